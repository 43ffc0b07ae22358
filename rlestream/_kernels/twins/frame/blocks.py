"""A frame's blocks, each a section and room for the checksum that the caller deals with."""

from ...layout import CHECKSUM_SIZE, METHOD_NAMES, RESIDUALS, RUNS, Room, Span
from ..images.choices import code_best
from ..vectors.spans import copy
from .best import code_bytes
from .runs import encode_runs
from .sample import ANY_RUNS
from .sections import SectionDecoder, close_section, take_section


def encode_blocks(
    src: Span, dst: Room, method: int, item_size: int, row_bytes: int, block_size: int
) -> int:
    """Return the bytes written. An `item_size` of 0 is found for each block, as is FIND_ROWS."""
    out = bytearray()
    for start in range(0, len(src), block_size):
        block = bytes(src[start : start + block_size])
        if METHOD_NAMES[method] == "best":
            out += code_best(block, item_size, row_bytes)
        elif METHOD_NAMES[method] == "huffman":
            out += code_bytes(block)
        else:
            out += close_section(RUNS, block, encode_runs(block, item_size, ANY_RUNS))
        out += bytes(CHECKSUM_SIZE)
    copy(out, dst)
    return len(out)


def decode_blocks(src: Span, dst: Room) -> tuple[int, int, str | None]:
    """Return the bytes read and written for the good blocks, and what is wrong with the next."""
    read = written = 0
    try:
        while read < len(src):
            block, rest = take_section(memoryview(src)[read:], RESIDUALS)
            if len(rest) < CHECKSUM_SIZE or block.size > len(dst) - written:
                raise ValueError("it does not fit")
            dst[written : written + block.size] = SectionDecoder().decode(block)
            read, written = len(src) - len(rest) + CHECKSUM_SIZE, written + block.size
    except ValueError as problem:
        return read, written, str(problem)
    return read, written, None
