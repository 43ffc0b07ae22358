"""What each method makes of a block, and the frame around the blocks."""

from ...layout import (
    BETWEEN_FRAMES,
    CHECKSUM_SIZE,
    END_MARK,
    FIRST_CHAIN,
    FRAME_HEADER,
    METHOD_NAMES,
    RUNS,
    BlockOptions,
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


def _code_block(block: bytes, options: BlockOptions) -> bytes:
    method = METHOD_NAMES[options.method]
    if method == "runs":
        item_size = options.item_size or find_item_size(block, options.item_hint)
        return close_section(RUNS, block, encode_runs(block, item_size, ANY_RUNS))
    if method == "huffman":
        return code_bytes(block)
    if len(block) < FEWEST_FOR_ROWS or not options.row_bytes:
        return code_rowless(block, options.item_size)
    return code_image(block, options)


def encode_blocks(
    src: Span, scratch: bytearray | None, chain: int, finish: bool, options: BlockOptions
) -> tuple[bytes, int]:
    """Return the blocks of `src`, and the chain after them. With `finish`, end the frame.

    `src` may be any contiguous buffer. Only the C has a use for `scratch`, in which it keeps its
    working memory.
    """
    data = bytes(memoryview(src))
    starts = range(0, len(data), options.block_size)
    sections = [_code_block(data[start : start + options.block_size], options) for start in starts]
    if finish:
        sections.append(END_MARK)
    pieces = []
    for section in sections:
        if chain == BETWEEN_FRAMES:
            pieces.append(FRAME_HEADER)
            chain = FIRST_CHAIN
        chain = checksum(section, chain)
        pieces += section, chain.to_bytes(CHECKSUM_SIZE, "little")
    return b"".join(pieces), BETWEEN_FRAMES if finish else chain


def write_blocks(
    src: Span, dst: Room, chain: int, finish: bool, options: BlockOptions
) -> tuple[int, int]:
    """The same, to `dst`. Return their size, and the chain."""
    blocks, chain = encode_blocks(src, None, chain, finish, options)
    dst[: len(blocks)] = blocks
    return len(blocks), chain
