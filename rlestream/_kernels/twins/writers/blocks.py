"""What each method makes of a block, and the frame around the blocks."""

from ...layout import (
    BETWEEN_FRAMES,
    CHECKSUM_SIZE,
    END_MARK,
    FRAME_HEADER,
    METHOD_NAMES,
    RUNS,
    Room,
    Span,
)
from ..guesses.rows import FEWEST_FOR_ROWS
from ..guesses.sample import ANY_RUNS, find_item_size
from ..vectors.spans import checksum
from .huffman import code_bytes
from .images import code_image
from .rowless import code_rowless
from .runs import encode_runs
from .sections import close_section


def _code_block(block: bytes, method: int, item_size: int, row_bytes: int, *hints: int) -> bytes:
    """An `item_size` of 0 is found for each block, and so are `row_bytes` of FIND_ROWS."""
    item_hint, *row_hints = hints or (0, 0, 0)
    if METHOD_NAMES[method] == "runs":
        item_size = item_size or find_item_size(block, item_hint)
        return close_section(RUNS, block, encode_runs(block, item_size, ANY_RUNS))
    if METHOD_NAMES[method] == "huffman":
        return code_bytes(block)
    if len(block) < FEWEST_FOR_ROWS or not row_bytes:
        return code_rowless(block, item_size)
    return code_image(block, method, item_size, item_hint, row_bytes, *row_hints)


def encode_blocks(
    src: Span, scratch: bytearray | None, chain: int, finish: bool, *options: int
) -> tuple[bytes, int]:
    """Return the blocks of `src`, and the chain after them.

    The options are c/kernels.h's block_options. Only the C has a use for `scratch`, in which it
    keeps its working memory.
    """
    coding, size = options[:3] + options[4:], options[3]
    sections = [
        _code_block(bytes(src[start : start + size]), *coding) for start in range(0, len(src), size)
    ] + [END_MARK] * finish
    pieces = []
    for section in sections:
        if chain == BETWEEN_FRAMES:
            pieces.append(FRAME_HEADER)
            chain = checksum(FRAME_HEADER, 0)
        chain = checksum(section, chain)
        pieces += section, chain.to_bytes(CHECKSUM_SIZE, "little")
    return b"".join(pieces), BETWEEN_FRAMES if finish else chain


def write_blocks(src: Span, dst: Room, chain: int, finish: bool, *options: int) -> tuple[int, int]:
    """The same, to `dst`. Return their size, and the chain."""
    blocks, chain = encode_blocks(src, None, chain, finish, *options)
    dst[: len(blocks)] = blocks
    return len(blocks), chain
