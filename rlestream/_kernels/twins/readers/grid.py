"""Reading the header that the image kinds share."""

from ...layout import ITEM_SIZES
from ..frame.images import GRID_HEADER, SHORTEST_ROW, Grid
from ..vectors.spans import number


def read_grid(header: bytes, size: int) -> Grid:
    item_size, lead, row = header[0], header[1], number(header[2:GRID_HEADER])
    has_items = item_size in ITEM_SIZES and lead < item_size and lead + item_size <= size
    if not has_items or row * item_size < SHORTEST_ROW:
        raise ValueError("its items or rows have an impossible size")
    return Grid(item_size, lead, row)
