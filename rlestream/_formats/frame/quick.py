"""The quick paths of single calls. They use no machine, which costs more than a short message."""

from collections.abc import Callable
from typing import Any

from ... import _kernels
from ..._common.buffers import Buffer, bytes_if_short
from ..._common.hints import NO_HINTS, Hints
from ..._kernels.layout import BETWEEN_FRAMES, DECODE, METHOD_NAMES, Span
from ..base import LONGEST_AT_ONCE, UNLIMITED
from .writer import block_options, encode_header, encode_spans

#: For less input than this, copying the output costs less than reserving room for it, which is one
#: more large allocation. Only beside "runs" is a long copy noticed.
_SHORT_FOR_RUNS, _SHORT_FOR_OTHERS = 64 << 10, 4 << 20


def frame_encoder(general: Callable[..., bytes], **coding: Any) -> Callable[..., bytes]:
    """Return a function like `general`, which it calls only for what is too long for one step."""
    given = block_options(**coding)
    short = _SHORT_FOR_RUNS if METHOD_NAMES[given[0]] == "runs" else _SHORT_FOR_OTHERS

    def encode(data: Buffer, header: bytes = b"", hints: Hints = NO_HINTS) -> bytes:
        if (span := bytes_if_short(data, LONGEST_AT_ONCE)) is None:
            return general(data, header, hints)
        coded, chain = encode_header(header, BETWEEN_FRAMES) if header else (b"", BETWEEN_FRAMES)
        if len(span) < short:
            return coded + _kernels.active.encode_blocks(span, None, chain, True, *given + hints)[0]
        return encode_spans(coded, [span], chain, True, given + hints)[0]

    return encode


def decode_frames(data: Span, limit: int, one_frame: bool) -> bytes | None:
    """Return None unless all is well. A machine then finds out what is wrong."""
    done = _kernels.active.decode_blocks(data, BETWEEN_FRAMES, limit, one_frame)
    return done[0] if done and done[1] == BETWEEN_FRAMES and data else None


def decode_frames_into(
    data: Span, room: memoryview, one_frame: bool, chain: int = BETWEEN_FRAMES
) -> int | None:
    """The same, to `room`, and perhaps from within a frame. Return the size of the output."""
    walk = _kernels.active.walk_blocks
    read, size, chain, _ = walk(data, room, chain, DECODE, UNLIMITED, len(room), one_frame)
    return size if 0 < read == len(data) and chain == BETWEEN_FRAMES else None
