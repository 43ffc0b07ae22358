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
from ..frame.images import Grid
from ..guesses.labels import find_labels
from ..guesses.rows import find_grid
from ..guesses.sample import ANY_RUNS
from ..vectors.spans import checksum
from .edge_list import list_edges
from .edges import code_edges, find_parts
from .huffman import code_bytes
from .outlines import code_outlines
from .residuals import code_residuals
from .rowless import code_rowless
from .runs import encode_runs
from .sections import close_section


def _code_labels(block: bytes, grid: Grid, method: int) -> bytes:
    if not (listed := list_edges(block, grid)) or not (parts := find_parts(block, grid, listed)):
        return b""
    edges = code_edges(block, grid, parts)
    # Both are made, since no sample can promise that the model wins.
    outlines = METHOD_NAMES[method] == "smallest" and code_outlines(block, grid, listed)
    return min(edges, outlines or edges, key=len)


def _code_image(block: bytes, method: int, item_size: int, row_bytes: int) -> bytes:
    """Edges for labels, and residuals for measurements. Samples rule each out before it costs."""
    if not (found := find_grid(block, item_size, row_bytes)):
        return b""
    labels = find_labels(*found)
    return (labels and _code_labels(block, labels, method)) or code_residuals(*found)


def _code_block(block: bytes, method: int, item_size: int, row_bytes: int) -> bytes:
    """An `item_size` of 0 is found for each block, and so are `row_bytes` of FIND_ROWS."""
    if METHOD_NAMES[method] == "runs":
        return close_section(RUNS, block, encode_runs(block, item_size, ANY_RUNS))
    if METHOD_NAMES[method] == "huffman":
        return code_bytes(block)
    return _code_image(block, method, item_size, row_bytes) or code_rowless(block, item_size)


def encode_blocks(
    src: Span, scratch: bytearray | None, state: int, finish: bool, *options: int
) -> tuple[bytes, int]:
    """Return the blocks of `src`, and the state after them.

    The options are those of _code_block, and then the size of a block. Only the C has a use
    for `scratch`, in which it keeps its working memory.
    """
    *coding, size = options
    sections = [
        _code_block(bytes(src[start : start + size]), *coding) for start in range(0, len(src), size)
    ] + [END_MARK] * finish
    pieces = []
    for section in sections:
        if state == BETWEEN_FRAMES:
            pieces.append(FRAME_HEADER)
            state = checksum(FRAME_HEADER, 0)
        state = checksum(section, state)
        pieces += section, state.to_bytes(CHECKSUM_SIZE, "little")
    return b"".join(pieces), BETWEEN_FRAMES if finish else state


def write_blocks(src: Span, dst: Room, state: int, finish: bool, *options: int) -> tuple[int, int]:
    """The same, to `dst`. Return their size, and the state."""
    blocks, state = encode_blocks(src, None, state, finish, *options)
    dst[: len(blocks)] = blocks
    return len(blocks), state
