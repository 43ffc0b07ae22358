"""Pixels that are wider than any item, such as three floats, or a flag for each class.

No kind of section has items so wide. But split into items, such a pixel is a few edges that repeat
from pixel to pixel and from row to row, and where they repeat they all get the same symbol.
"""

from ...layout import ITEM_SIZES
from ..frame.images import SHORTEST_ROW, Grid
from .labels import count_changes
from .rows import FEWEST_COLUMNS
from .spots import Spots

NARROWEST_PIXEL, WIDEST_PIXEL, FEWEST_PIXELS = 5, 1024, 8
#: A byte is much more like the one a pixel before it than like the one an item before it.
PIXEL_PERCENT = 75
#: A row this short may be a few pixels. Where those have a border, they are not alike.
LONGEST_FALSE_ROW = 128


def find_pixel(spots: Spots, item_size: int, row_bytes: int) -> int:
    """Return the bytes in a wide pixel, or 0. Whatever passed for a row holds whole pixels."""
    pixel, bound = 0, spots.difference_at(item_size) * PIXEL_PERCENT // 100
    if row_bytes > LONGEST_FALSE_ROW and spots.difference_at(row_bytes) >= bound:
        return 0
    widest = min(row_bytes, WIDEST_PIXEL) if row_bytes else SHORTEST_ROW - 1
    for size in range(NARROWEST_PIXEL, min(widest, len(spots.block) // FEWEST_PIXELS) + 1):
        if row_bytes % size or (difference := spots.difference_at(size)) >= bound:
            continue
        # Rows with upright edges are alike too, but not several rows apart.
        if size < SHORTEST_ROW or spots.difference_at(FEWEST_COLUMNS * size) < bound:
            pixel, bound = size, difference * PIXEL_PERCENT // 100
    return pixel


def split_pixels(spots: Spots, borders: Spots, pixel: int, found: Grid) -> Grid:
    """Return the grid that makes the changes from pixel to pixel cheapest."""
    changes, found = count_changes(spots, found, found.item_size)
    # If most items are edges, the item that was found is chance, and bytes would make too many.
    is_dense = 2 * changes > spots.count_items(found.item_size)
    splits = [
        count_changes(borders, Grid(size, 0, found.row_bytes // size), pixel)
        for size in ITEM_SIZES
        if not found.row_bytes % size and (size > 1 if is_dense else not size % found.item_size)
    ]
    # Each change costs its item, and a symbol.
    return min(splits, key=lambda each: each[0] * (each[1].item_size + 1), default=(0, found))[1]
