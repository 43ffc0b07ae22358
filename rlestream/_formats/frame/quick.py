"""The quick paths of single calls. They need no machine, which costs more than a short message.

A quick decoder returns None unless all is well. The caller then starts again with a machine, which
finds out what is wrong and builds the error.
"""

from ... import _kernels
from ..._kernels.layout import BETWEEN_FRAMES, DECODE, METHOD_NAMES, BlockOptions, Span
from ..base import UNLIMITED
from .writer import encode_header, encode_spans

#: For less input than this, copying the output costs less than reserving room for it, which is one
#: more large allocation. "runs" is so fast that it notices the copy much sooner.
SHORT_FOR_RUNS = 64 << 10
_SHORT_FOR_OTHERS = 4 << 20


def encode_frame(data: Span, options: BlockOptions, header: bytes = b"") -> bytes:
    """Return a whole frame of `data`, after a block for an array's `header` if there is one."""
    prefix = b""
    chain = BETWEEN_FRAMES
    if header:
        prefix, chain = encode_header(header, chain)
    short = SHORT_FOR_RUNS if METHOD_NAMES[options.method] == "runs" else _SHORT_FOR_OTHERS
    if len(data) < short:
        blocks, _ = _kernels.active.encode_blocks(data, None, chain, True, options)
        return prefix + blocks
    frame, _ = encode_spans(prefix, [data], chain, True, options)
    return frame


def decode_frames(data: Span, limit: int, one_frame: bool) -> bytes | None:
    """Return the output of whole frames, if it is at most `limit` bytes."""
    decoded = _kernels.active.decode_blocks(data, BETWEEN_FRAMES, limit, one_frame)
    if decoded is None or not data:
        return None
    output, chain = decoded
    return output if chain == BETWEEN_FRAMES else None


def decode_frames_into(
    data: Span, room: memoryview, one_frame: bool, chain: int = BETWEEN_FRAMES
) -> int | None:
    """Decode to `room`, perhaps from within a frame, and return the size of the output."""
    read, size, chain, _ = _kernels.active.walk_blocks(
        data, room, chain, DECODE, UNLIMITED, len(room), one_frame
    )
    is_whole = 0 < read == len(data) and chain == BETWEEN_FRAMES
    return size if is_whole else None


def decode_again(blocks: bytes, chain: int, room: memoryview) -> None:
    """Decode `blocks` from within a frame, which are known to be sound and to fill `room`."""
    _kernels.active.walk_blocks(blocks, room, chain, DECODE, UNLIMITED, len(room), True)
