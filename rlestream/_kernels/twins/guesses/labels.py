"""Telling an image of labels, whose edges go on from row to row."""

from collections.abc import Iterator

from ..frame.images import LONGEST_STEP, Grid
from .sample import WINDOW
from .spots import Spots

PARTNER_REACH = 2
#: The denser the edges, the more a vain try costs, so the more of them must have partners.
ITEMS_PER_DENSE_EDGE, PARTNER_THIRDS, DENSE_PARTNER_THIRDS = 6, 1, 2


def _changes(spots: Spots, grid: Grid) -> Iterator[int]:
    """Yield the places in the windows where an item differs from the one before."""
    block, size = spots.block, grid.item_size
    for start in spots.item_windows(grid):
        for at in range(start + size, start + WINDOW + 1, size):
            if block[at : at + size] != block[at - size : at]:
                yield at


def _has_partner(block: bytes, grid: Grid, at: int) -> bool:
    size, steps = grid.item_size, range(-PARTNER_REACH, PARTNER_REACH + 1)
    return any(
        block[at : at + size] == block[above : above + size] != block[above - size : above]
        for above in (at - grid.row_bytes + step * size for step in steps)
    )


def find_labels(spots: Spots, grid: Grid) -> Grid | None:
    """Return the grid for the block's edges, if it seems to suit them."""
    block, size = spots.block, grid.item_size
    # Items that are cut in the wrong place change twice at each edge.
    fewest, lead = min((len([*_changes(spots, Grid(size, lead, 0))]), lead) for lead in range(size))
    grid = grid._replace(lead=lead)
    is_dense = ITEMS_PER_DENSE_EDGE * fewest > len(spots.places) * (WINDOW // size)
    thirds = DENSE_PARTNER_THIRDS if is_dense else PARTNER_THIRDS
    if 3 * sum(_has_partner(block, grid, at) for at in _changes(spots, grid)) < thirds * fewest:
        return None
    return grid._replace(row=2 * grid.row) if grid.row <= LONGEST_STEP else grid
