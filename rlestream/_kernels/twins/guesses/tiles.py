"""Telling a tile: a short block that is a whole image of labels, and whose shape the hints give.

Checking the hints against samples would take as long as coding such a block. So the encoder lists
the edges at once, and judges the hints by those.
"""

from ...layout import FIND_ROWS, BlockOptions
from ..frame.images import LONGEST_STEP, SHORTEST_ROW, Grid
from .rows import FEWEST_ROWS
from .sample import WINDOW, sample_start

#: Beyond this size, the search for rows takes little of a block's time.
LARGEST_TILE = 16 << 10
#: A shape that is much taller than it is wide is more likely a list of wide pixels.
MOST_ROWS_PER_COLUMN = 4
#: Measurements change at almost every item, which a few windows show before all are listed.
TILE_WINDOWS, ITEMS_PER_TILE_EDGE = 8, 4
#: With wrong rows, most edges are strays. So are all in the first row, hence the free ones.
EDGES_PER_STRAY, FREE_STRAYS = 2, 16


def _seem_edges_few(block: bytes, item_size: int) -> bool:
    choices = (len(block) - WINDOW) // item_size
    window_items = WINDOW // item_size
    changes = 0
    for index in range(TILE_WINDOWS):
        first = sample_start(index, choices)
        for at in range(first * item_size, (first + window_items) * item_size, item_size):
            changes += block[at : at + item_size] != block[at + item_size : at + 2 * item_size]
    return ITEMS_PER_TILE_EDGE * changes <= TILE_WINDOWS * window_items


def _hinted_row(size: int, options: BlockOptions) -> int:
    """Return the bytes in a row, if the hints describe the block as one image, and otherwise 0."""
    if options.last_axis_hint == options.item_hint:  # the last axis holds a pixel's channels
        return options.last_two_axes_hint
    return options.last_axis_hint if options.last_two_axes_hint in (0, size) else 0


def find_tile(block: bytes, options: BlockOptions) -> Grid | None:
    """Return the block's grid, if it seems to be a tile."""
    item_size = options.item_hint
    if len(block) > LARGEST_TILE or not item_size:
        return None
    if options.row_bytes != FIND_ROWS or options.item_size not in (0, item_size):
        return None
    row_bytes = _hinted_row(len(block), options)
    if row_bytes < SHORTEST_ROW or row_bytes % item_size or len(block) % row_bytes:
        return None
    rows = len(block) // row_bytes
    columns = row_bytes // item_size
    if not FEWEST_ROWS <= rows <= MOST_ROWS_PER_COLUMN * columns or columns <= LONGEST_STEP:
        return None
    return Grid(item_size, 0, columns) if _seem_edges_few(block, item_size) else None


def are_strays_few(strays: int, edges: int) -> bool:
    """Return whether a tile's edges bear out the rows that the hints gave."""
    return strays <= edges // EDGES_PER_STRAY + FREE_STRAYS
