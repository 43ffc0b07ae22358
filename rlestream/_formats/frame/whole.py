"""Coding a whole input with no machine, which would cost more than a short message does."""

from collections.abc import Callable
from typing import Any

from ... import _kernels
from ..._hints import NO_HINTS, Hints
from ..._kernels.layout import BETWEEN_FRAMES, HEADER_SIZE, METHOD_NAMES, Span
from .. import base
from .shares import encode_in_threads, threads_for
from .writer import block_options, encode_lead, encode_spans

#: For less input than this, copying the output costs less than reserving room for it, which is one
#: more large allocation. Only beside "runs" is a long copy noticed.
_SHORT_FOR_RUNS, _SHORT_FOR_OTHERS = 64 << 10, 4 << 20


def frame_encoder(threads: int = 1, **coding: Any) -> Callable[..., bytes]:
    """The function may be given a lead too, which gets a block of its own before the data."""
    given = block_options(**coding)
    short = _SHORT_FOR_RUNS if METHOD_NAMES[given[0]] == "runs" else _SHORT_FOR_OTHERS

    def encode(data: Span, hints: Hints = NO_HINTS, lead: bytes = b"") -> bytes:
        state, options = BETWEEN_FRAMES, given + hints
        if lead:
            lead, state = encode_lead(lead, state)
        if len(data) < short:
            return lead + _kernels.active.encode_blocks(data, None, state, True, *options)[0]
        if (count := threads_for(len(data), threads)) > 1:
            return encode_in_threads(memoryview(data), options, count, lead[HEADER_SIZE:])
        return encode_spans(b"", data, state, True, options, lead)[0]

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
