"""Coding a whole input with no machine, which would cost more than a short message does."""

from collections.abc import Callable
from typing import Any

from ... import _kernels
from ..._hints import Hints
from ..._kernels.layout import BETWEEN_FRAMES, METHOD_NAMES, Span
from .. import base
from .writer import block_options, encode_header, encode_spans

#: For less input than this, copying the output costs less than reserving room for it, which is one
#: more large allocation. Only beside "runs" is a long copy noticed.
_SHORT_FOR_RUNS, _SHORT_FOR_OTHERS = 64 << 10, 4 << 20


def frame_encoder(**coding: Any) -> Callable[[Span, bytes, Hints], bytes]:
    given = block_options(**coding)
    short = _SHORT_FOR_RUNS if METHOD_NAMES[given[0]] == "runs" else _SHORT_FOR_OTHERS

    def encode(data: Span, header: bytes, hints: Hints) -> bytes:
        coded, state = encode_header(header, BETWEEN_FRAMES) if header else (b"", BETWEEN_FRAMES)
        if len(data) < short:
            return coded + _kernels.active.encode_blocks(data, None, state, True, *given, *hints)[0]
        return encode_spans(coded, [data], state, True, given + hints)[0]

    return encode


def frame_decoder(
    multi_frame: bool = True, max_size: int | None = None
) -> Callable[..., bytes | None]:
    """The function returns None unless all is well. A machine then finds out what is wrong."""
    if max_size is not None:
        max_size = min(max_size, base.UNLIMITED)

    def decode(data: Span, most: int = base.UNLIMITED) -> bytes | None:
        limit = base.LARGEST_UNBOUNDED_OUTPUT if max_size is None else max_size
        limit = limit if limit < most else most
        done = _kernels.active.decode_blocks(data, BETWEEN_FRAMES, limit, not multi_frame)
        return done[0] if done and done[1] == BETWEEN_FRAMES and data else None

    return decode
