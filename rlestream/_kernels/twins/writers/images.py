"""Choosing among the kinds that see a block as an image."""

from ...layout import METHOD_NAMES
from ..frame.images import SHORTEST_ROW, Grid, most_edges
from ..guesses.labels import find_labels
from ..guesses.pixels import find_pixel, split_pixels
from ..guesses.rows import find_row, grid_of
from ..guesses.spots import Spots, find_spots
from .edge_list import list_edges
from .edges import code_edges, find_parts
from .outlines import code_outlines
from .residuals import code_residuals
from .rowless import code_rowless

#: Once edges leave less than a block over this, residuals are unlikely to beat them.
SMALL_DIVISOR = 64
#: How much more alike than bytes the items must be, for their size to be passed on.
SURE_ITEM_PERCENT = 75


def _code_labels(spots: Spots, found: Grid, is_wide: bool, method: int) -> bytes:
    block, grid = spots.block, find_labels(spots, found)
    listed = grid and list_edges(block, grid, is_wide)
    if not (grid and listed and (parts := find_parts(block, grid, listed))):
        return b""
    edges = code_edges(block, grid, parts, is_wide)
    is_few = len(listed.places) <= most_edges(grid.item_size, len(block))
    # Both are made, since no sample can promise that the model wins.
    outlines = METHOD_NAMES[method] == "smallest" and is_few and code_outlines(block, grid, listed)
    return min(edges, outlines or edges, key=len)


def _code_wide(spots: Spots, item_size: int, pixel: int, method: int, *rows: int) -> bytes:
    """Samples tell little about wide pixels, so this makes a few sections and keeps the least."""
    borders = find_spots(spots.block, pixel)
    row_bytes = find_row(borders, pixel, *rows)
    made: list[bytes] = []
    # A pixel that is long enough may be a row after all.
    for lag in filter(None, (row_bytes, pixel if not row_bytes or pixel >= SHORTEST_ROW else 0)):
        grid = grid_of(item_size, lag)
        split = split_pixels(spots, borders, pixel, grid)
        made.append(_code_labels(spots, split, True, method))
        if split.item_size < item_size:  # the zeros in whole floats become edges that look alike
            made.append(_code_labels(spots, grid, True, method))
        is_small = any(0 < len(each) < len(spots.block) // SMALL_DIVISOR for each in made)
        if not is_small or METHOD_NAMES[method] == "smallest":  # which must try all that best does
            made.append(code_residuals(spots, grid))
    return min(filter(None, made), key=len, default=b"")


def code_image(block: bytes, method: int, given_item: int, item_hint: int, *rows: int) -> bytes:
    """Edges for labels, and residuals for measurements. Samples rule each out before it costs."""
    if not (spots := find_spots(block, 0)).places:
        return code_rowless(block, given_item)
    item_size, section = given_item or spots.find_item(item_hint), b""
    row_bytes = find_row(spots, item_size, *rows)
    if pixel := find_pixel(spots, item_size, row_bytes):
        section = _code_wide(spots, item_size, pixel, method, *rows)
    elif row_bytes:
        grid = grid_of(item_size, row_bytes)
        section = _code_labels(spots, grid, False, method) or code_residuals(spots, grid)
    # Left to itself, it would take the zeros within wide numbers for runs of single bytes.
    is_sure = 100 * spots.difference_at(item_size) < SURE_ITEM_PERCENT * spots.difference_at(1)
    return section or code_rowless(
        block, item_size if is_sure or item_size == item_hint else given_item
    )
