"""Telling an image of labels, whose edges go on from row to row."""

from collections.abc import Iterator

from ..frame.images import LONGEST_STEP, Grid
from .sample import WINDOW
from .spots import Spots

PARTNER_REACH = 2
#: The denser the edges, the more a vain try costs, so the more of them must have partners.
ITEMS_PER_DENSE_EDGE, PARTNER_THIRDS, DENSE_PARTNER_THIRDS = 6, 1, 2


def _changes(spots: Spots, grid: Grid, lag: int) -> Iterator[int]:
    """Yield the places in the windows where an item differs from the one `lag` bytes before."""
    block, size = spots.block, grid.item_size
    for start in spots.item_windows(grid):
        for at in range(start + size, start + WINDOW + 1, size):
            if block[at : at + size] != block[at - lag : at - lag + size]:
                yield at


def count_changes(spots: Spots, grid: Grid, lag: int) -> tuple[int, Grid]:
    """Return the fewest, and the grid with that lead. Items that are cut wrongly change twice."""
    size = grid.item_size
    leads = ((grid.lead + turn) % size for turn in range(size))
    counts = {lead: len([*_changes(spots, Grid(size, lead, 0), lag)]) for lead in leads}
    return min(counts.values()), grid._replace(lead=min(counts, key=counts.__getitem__))


def _has_partner(block: bytes, grid: Grid, at: int) -> bool:
    size, steps = grid.item_size, range(-PARTNER_REACH, PARTNER_REACH + 1)
    return any(
        block[at : at + size] == block[above : above + size] != block[above - size : above]
        for above in (at - grid.row_bytes + step * size for step in steps)
    )


def find_labels(spots: Spots, grid: Grid) -> Grid | None:
    """Return the grid for the block's edges, if it seems to suit them."""
    block, size = spots.block, grid.item_size
    fewest, grid = count_changes(spots, grid, size)
    is_dense = ITEMS_PER_DENSE_EDGE * fewest > spots.count_items(size)
    thirds = DENSE_PARTNER_THIRDS if is_dense else PARTNER_THIRDS
    partners = sum(_has_partner(block, grid, at) for at in _changes(spots, grid, size))
    if 3 * partners < thirds * fewest:
        return None
    return grid._replace(row=2 * grid.row) if grid.row <= LONGEST_STEP else grid
