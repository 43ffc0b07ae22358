"""Frames, their blocks and their checksums: see docs/frame.md."""

from sys import maxsize
from zlib import crc32

from ...layout import (
    BETWEEN_FRAMES,
    CHECKSUM_SIZE,
    DECODE,
    END,
    END_MARK,
    FRAME_HEADER,
    HEADER_SIZE,
    MEASURE,
    METHOD_NAMES,
    RESIDUALS,
    RUNS,
    Room,
    Span,
)
from ..images.choices import code_best
from ..vectors.spans import number
from .best import code_bytes
from .runs import encode_runs
from .sample import ANY_RUNS
from .sections import Section, SectionDecoder, close_section, take_section


def checksum(src: Span, earlier: int) -> int:
    return crc32(src, earlier)


def _encode_block(block: bytes, method: int, item_size: int, row_bytes: int) -> bytes:
    """An `item_size` of 0 is found for each block, and so are `row_bytes` of FIND_ROWS."""
    if METHOD_NAMES[method] == "best":
        return code_best(block, item_size, row_bytes)
    if METHOD_NAMES[method] == "huffman":
        return code_bytes(block)
    return close_section(RUNS, block, encode_runs(block, item_size, ANY_RUNS))


def encode_blocks(src: Span, state: int, finish: bool, *options: int) -> tuple[bytes, int]:
    """Return the blocks of `src`, and the state after them.

    The options are those of _encode_block, and then the size of a block.
    """
    *coding, size = options
    sections = [
        _encode_block(bytes(src[start : start + size]), *coding)
        for start in range(0, len(src), size)
    ] + [END_MARK] * finish
    pieces = []
    for section in sections:
        if state == BETWEEN_FRAMES:
            pieces.append(FRAME_HEADER)
            state = crc32(FRAME_HEADER)
        state = crc32(section, state)
        pieces += section, state.to_bytes(CHECKSUM_SIZE, "little")
    return b"".join(pieces), BETWEEN_FRAMES if finish else state


def write_blocks(src: Span, dst: Room, state: int, finish: bool, *options: int) -> tuple[int, int]:
    """The same, to `dst`. Return their size, and the state."""
    blocks, state = encode_blocks(src, state, finish, *options)
    dst[: len(blocks)] = blocks
    return len(blocks), state


def _take_block(src: memoryview) -> tuple[Section, memoryview] | None:
    """Return a whole block or end mark with a sound header, and the rest from its checksum on."""
    try:
        is_end = src[:HEADER_SIZE] == END_MARK
        taken = (
            (Section(END, 0, src[:0]), src[HEADER_SIZE:])
            if is_end
            else take_section(src, RESIDUALS)
        )
    except ValueError:
        return None
    return taken if len(taken[1]) >= CHECKSUM_SIZE else None


def walk_blocks(
    src: Span, dst: Room, state: int, action: int, goal: int, limit: int, one_frame: bool
) -> tuple[int, int, int, str | None]:
    """Measure, check or decode whole blocks; c/kernels.h says where it stops.

    Return the bytes read and written for the good ones, the state, and what is wrong with the next.
    """
    view, read, written = memoryview(src), 0, 0
    while written < goal:
        if state == BETWEEN_FRAMES:
            if view[read : read + HEADER_SIZE] != FRAME_HEADER:
                break
            state, read = crc32(FRAME_HEADER), read + HEADER_SIZE
        if not (taken := _take_block(view[read:])):
            break
        block, rest = taken
        end, stored = len(src) - len(rest), number(rest[:CHECKSUM_SIZE])
        if action != MEASURE and crc32(view[read:end], state) != stored:
            return read, written, state, "its checksum does not match"
        if written + block.size > limit:
            break
        if action == DECODE and block.kind != END:
            try:
                dst[written : written + block.size] = SectionDecoder().decode(block)
            except ValueError as problem:
                return read, written, state, str(problem)
        read, written = end + CHECKSUM_SIZE, written + block.size
        state = BETWEEN_FRAMES if block.kind == END else stored
        if block.kind == END and one_frame:
            break
    return read, written, state, None


def decode_blocks(src: Span, state: int, limit: int, one_frame: bool) -> tuple[bytes, int] | None:
    """Return the output and the state, or None unless a walk takes all of `src`."""
    read, size, _, _ = walk_blocks(src, bytearray(), state, MEASURE, maxsize, limit, one_frame)
    if read < len(src):
        return None
    output = bytearray(size)
    read, written, state, _ = walk_blocks(src, output, state, DECODE, maxsize, size, one_frame)
    return (bytes(output), state) if (read, written) == (len(src), size) else None
