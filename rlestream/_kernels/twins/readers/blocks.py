"""Walking over frames, their blocks and their checksums."""

from sys import maxsize
from zlib import crc32

from ...layout import (
    BETWEEN_FRAMES,
    CHECKSUM_SIZE,
    DECODE,
    END,
    END_MARK,
    FIRST_CHAIN,
    FRAME_HEADER,
    HEADER_SIZE,
    MEASURE,
    OUTLINES,
    Room,
    Span,
    Walk,
)
from ..vectors.spans import number
from .sections import Section, SectionDecoder, take_section


def _take_block(src: memoryview) -> tuple[Section, memoryview] | None:
    """Return a whole block or end mark with a sound header, and the rest from its checksum on."""
    try:
        is_end = src[:HEADER_SIZE] == END_MARK
        taken = (
            (Section(END, 0, src[:0]), src[HEADER_SIZE:]) if is_end else take_section(src, OUTLINES)
        )
    except ValueError:
        return None
    return taken if len(taken[1]) >= CHECKSUM_SIZE else None


def walk_blocks(
    src: Span,
    dst: Room | None,
    chain: int,
    action: int,
    goal: int,
    limit: int,
    one_frame: bool,
    scratch: bytearray | None = None,
) -> Walk:
    """Measure, check or decode whole blocks; c/kernels.h says where it stops.

    `dst` may be any contiguous buffer, and None unless the action is to decode.
    """
    view = memoryview(src)
    read = written = 0
    while written < goal:
        if chain == BETWEEN_FRAMES:
            if view[read : read + HEADER_SIZE] != FRAME_HEADER:
                break
            chain, read = FIRST_CHAIN, read + HEADER_SIZE
        if not (taken := _take_block(view[read:])):
            break
        block, rest = taken
        end, stored = len(src) - len(rest), number(rest[:CHECKSUM_SIZE])
        if action != MEASURE and crc32(view[read:end], chain) != stored:
            return read, written, chain, "its checksum does not match"
        if written + block.size > limit:
            break
        if action == DECODE and block.kind != END:
            assert dst is not None
            room = memoryview(dst).cast("B")
            try:
                room[written : written + block.size] = SectionDecoder().decode(block)
            except ValueError as problem:
                return read, written, chain, str(problem)
        read, written = end + CHECKSUM_SIZE, written + block.size
        chain = BETWEEN_FRAMES if block.kind == END else stored
        if block.kind == END and one_frame:
            break
    return read, written, chain, None


def decode_blocks(src: Span, chain: int, limit: int, one_frame: bool) -> tuple[bytes, int] | None:
    """Return the output and the chain, or None unless a walk takes all of `src`."""
    read, size, _, _ = walk_blocks(src, None, chain, MEASURE, maxsize, limit, one_frame)
    if read < len(src):
        return None
    output = bytearray(size)
    read, written, chain, _ = walk_blocks(src, output, chain, DECODE, maxsize, size, one_frame)
    return (bytes(output), chain) if (read, written) == (len(src), size) else None
