"""Choosing among the kinds that see a block as an image."""

from ...layout import HEADER_SIZE, METHOD_NAMES, BlockOptions
from ..frame.images import LENGTHS, SHORTEST_ROW, Grid, most_edges
from ..frame.runs import RUNS_HEADER
from ..guesses.labels import find_labels
from ..guesses.pixels import find_pixel, split_pixels
from ..guesses.rows import find_row, grid_of
from ..guesses.spots import Spots, find_spots
from ..guesses.tiles import are_strays_few, find_tile
from .edge_list import EdgeList, list_edges
from .edges import code_edges, find_parts
from .huffman import code_constant
from .outlines import code_outlines
from .residuals import code_residuals
from .rowless import code_rowless

#: Once edges leave less than a block over this, residuals are unlikely to beat them.
SMALL_DIVISOR = 64
#: How much more alike than bytes the items must be, for their size to be passed on.
SURE_ITEM_PERCENT = 75


def _or_outlines(section: bytes, block: bytes, grid: Grid, listed: EdgeList, method: int) -> bytes:
    """Return OUTLINES in place of `section`, if they are allowed and smaller."""
    is_few = len(listed.places) <= most_edges(grid.item_size, len(block))
    if METHOD_NAMES[method] != "smallest" or not is_few:
        return section
    # Both are made, since no sample can promise that the model wins.
    return min(section, code_outlines(block, grid, listed) or section, key=len)


def _code_labels(spots: Spots, found: Grid, is_wide: bool, method: int) -> bytes:
    block, grid = spots.block, find_labels(spots, found)
    listed = grid and list_edges(block, grid, is_wide)
    if not (grid and listed and (parts := find_parts(block, grid, listed))):
        return b""
    return _or_outlines(code_edges(block, grid, parts, is_wide), block, grid, listed, method)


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


def _code_tile(block: bytes, options: BlockOptions) -> bytes:
    """Take the grid from the hints, with no search, and let the edges themselves confirm it."""
    grid = find_tile(block, options)
    listed = grid and list_edges(block, grid, is_wide=False)
    if not grid or not listed:
        return b""
    parts = find_parts(block, grid, listed)
    count = len(listed.places)
    if not parts or not are_strays_few(len(parts[LENGTHS]), count):
        return b""
    if count == 1:
        return code_rowless(block, grid.item_size)
    section = code_edges(block, grid, parts, is_wide=False)
    # A few edges may be smaller as runs, whose header is shorter. Each is an item and two counts.
    size_as_runs = HEADER_SIZE + RUNS_HEADER + count * (grid.item_size + 2)
    if size_as_runs < len(section):
        section = min(section, code_rowless(block, grid.item_size), key=len)
    return _or_outlines(section, block, grid, listed, options.method)


def code_image(block: bytes, options: BlockOptions) -> bytes:
    """Edges for labels, and residuals for measurements. Samples rule each out before it costs."""
    section = code_constant(block) or _code_tile(block, options)
    if section:
        return section
    spots = find_spots(block, 0)
    if not spots.places:
        return code_rowless(block, options.item_size)
    item_size = options.item_size or spots.find_item(options.item_hint)
    rows = options.row_bytes, options.last_axis_hint, options.last_two_axes_hint
    row_bytes = find_row(spots, item_size, *rows)
    if pixel := find_pixel(spots, item_size, row_bytes):
        section = _code_wide(spots, item_size, pixel, options.method, *rows)
    elif row_bytes:
        grid = grid_of(item_size, row_bytes)
        section = _code_labels(spots, grid, False, options.method) or code_residuals(spots, grid)
    # Left to itself, it would take the zeros within wide numbers for runs of single bytes.
    is_sure = 100 * spots.difference_at(item_size) < SURE_ITEM_PERCENT * spots.difference_at(1)
    return section or code_rowless(
        block, item_size if is_sure or item_size == options.item_hint else options.item_size
    )
