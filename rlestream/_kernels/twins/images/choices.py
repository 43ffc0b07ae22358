"""What "best" does with a block: edges for labels, residuals for measurements, or else no rows.

Samples rule a coding out before it costs time. Each code_ function returns one section, or nothing
if the block does not suit it.
"""

from collections.abc import Iterator
from itertools import product
from typing import Literal

from ...layout import EDGES, FIND_ROWS, RESIDUALS
from ..frame.best import code_planes, code_residue, code_rowless
from ..frame.sample import WINDOW, estimate_entropy, is_clearly_less
from ..frame.sections import close_section
from ..vectors.spans import number
from .edges import LONGEST_STEP
from .find_edges import edges_header, find_edges
from .grid import SHORTEST_ROW, Grid
from .residuals import FROM_ABOVE, FROM_GRADIENT, XOR_ABOVE, Prediction
from .row_length import find_row
from .spots import Spots, find_spots

_FEWEST_FOR_ROWS = 1024
#: Shorter parts share a section, to save its header.
_FEWEST_FOR_A_SECTION = 64
#: Whole items of any size.
_SAMPLE_BYTES = 48
_VALUES = 3  # among the parts of the edges


def code_best(block: bytes, item_size: int, row_bytes: int) -> bytes:
    return _code_rows(block, item_size, row_bytes) or code_rowless(block, item_size)


def _code_rows(block: bytes, item_size: int, row_bytes: int) -> bytes:
    may_have_rows = row_bytes == FIND_ROWS or 0 < row_bytes <= len(block) * 3 // 8
    if len(block) < _FEWEST_FOR_ROWS or not may_have_rows:
        return b""
    if not (spots := find_spots(block)).places:
        return b""
    item_size = item_size or spots.find_item()
    if row_bytes == FIND_ROWS and not (row_bytes := find_row(spots, item_size)):
        return b""
    row_bytes *= -(-SHORTEST_ROW // row_bytes)
    if row_bytes % item_size:
        item_size = 1
    grid = Grid(item_size, 0, row_bytes // item_size)
    return _code_edges(spots, grid) or _code_residuals(spots, grid)


def _window_starts(spots: Spots, grid: Grid) -> list[int]:
    """Each spot's window, moved to the start of an item that has a row above it."""
    return [at - at % grid.item_size + grid.lead for at in spots.windows(grid.row_bytes)]


def _changes(spots: Spots, grid: Grid) -> Iterator[int]:
    """Yield the places in the windows where an item differs from the one before."""
    block, size = spots.block, grid.item_size
    for start in _window_starts(spots, grid):
        for at in range(start + size, start + WINDOW + 1, size):
            if block[at : at + size] != block[at - size : at]:
                yield at


def _has_partner(block: bytes, grid: Grid, at: int) -> bool:
    size = grid.item_size
    return any(
        block[at : at + size] == block[above : above + size] != block[above - size : above]
        for above in (at - grid.row_bytes + step * size for step in range(-2, 3))
    )


def _code_edges(spots: Spots, grid: Grid) -> bytes:
    block, size = spots.block, grid.item_size
    # Items that are cut in the wrong place change twice at each edge.
    fewest, lead = min((len([*_changes(spots, Grid(size, lead, 0))]), lead) for lead in range(size))
    grid = grid._replace(lead=lead)
    # The denser the edges, the more a vain try costs.
    thirds = 2 if 6 * fewest > len(spots.places) * (WINDOW // size) else 1
    if 3 * sum(_has_partner(block, grid, at) for at in _changes(spots, grid)) < thirds * fewest:
        return b""
    if grid.row <= LONGEST_STEP:
        grid = grid._replace(row=2 * grid.row)
    if not (parts := find_edges(block, grid)):
        return b""

    payload = edges_header(parts, grid)
    for index, part in enumerate(parts):
        is_last = sum(map(len, parts[index:])) < _FEWEST_FOR_A_SECTION
        if data := b"".join(parts[index:]) if is_last else part:
            if index == _VALUES and size > 1:
                payload += code_planes(data, size)
            else:
                payload += code_residue(data, estimate_entropy(data, 0))
        if is_last:
            break
    return close_section(EDGES, block, payload)


def _gather(spots: Spots, grid: Grid, how: Prediction | None) -> Iterator[bytes]:
    """Yield the windows' residuals, or with no `how`, the bytes themselves."""
    for start in _window_starts(spots, grid):
        if how:
            size, row = how.grid.item_size, how.grid.row
            # This window and the one above, each after one more item, are an image of two rows.
            rows = (spots.block[at - size : at + WINDOW] for at in (start - row * size, start))
            pair = how._replace(grid=Grid(size, 0, WINDOW // size + 1))
            yield pair.subtract(b"".join(rows))[-WINDOW:]
        else:
            yield spots.block[start : start + WINDOW]


def _find_numbers(spots: Spots, grid: Grid) -> Prediction:
    """Return the lead and the byte order that make the numbers most like those above them."""
    size = grid.item_size

    def bits(how: Prediction) -> int:
        return sum(
            (number(window[at : at + size]) | 1).bit_length()
            for window in _gather(spots, how.grid, how)
            for at in range(0, WINDOW // 2, size)
        )

    orders: tuple[Literal["little", "big"], ...] = "little", "big"
    choices = [
        Prediction(grid._replace(lead=lead), FROM_ABOVE, order)
        for order, lead in product(orders, range(size))
    ]
    return min(choices, key=bits)


def _sample_cost(spots: Spots, grid: Grid, how: Prediction | None) -> int:
    """Return the entropy of each plane in the best of the forms that code_rowless may give it."""
    size = grid.item_size
    pairs = [
        (window[at], window[at + size])
        for window in _gather(spots, grid, how)
        for at in range(_SAMPLE_BYTES)
    ]
    forms = [bytes(byte for _, byte in pairs)]
    if not how or how.grid.item_size == 1:
        forms.append(bytes(0x80 if byte == before else byte for before, byte in pairs))  # as runs
        forms.append(bytes((byte - before) % 256 for before, byte in pairs))
    return sum(
        min(estimate_entropy(form[plane::size], 0) for form in forms) for plane in range(size)
    )


def _code_residuals(spots: Spots, grid: Grid) -> bytes:
    if len(spots.places) < 8:
        return b""
    # Channels are predicted byte by byte, and packed bits by their XOR.
    choices = [Prediction(Grid(1, 0, grid.row_bytes), FROM_ABOVE)]
    if grid.item_size == 1:
        choices.append(choices[0]._replace(predictor=XOR_ABOVE))
    elif grid.item_size != 3:
        numbers = _find_numbers(spots, grid)
        choices[:0] = numbers, numbers._replace(predictor=FROM_GRADIENT)
        grid = numbers.grid
    best, lowest = None, _sample_cost(spots, grid, None)
    for how in choices:
        if is_clearly_less(cost := _sample_cost(spots, grid, how), lowest):
            best, lowest = how, cost
    if not best:
        return b""
    inner = code_rowless(best.subtract(spots.block), grid.item_size)
    return close_section(RESIDUALS, spots.block, best.header() + inner)
