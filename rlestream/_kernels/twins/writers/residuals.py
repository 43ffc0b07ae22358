"""Writing RESIDUALS, and choosing their prediction."""

from collections.abc import Iterator
from itertools import product
from typing import Literal

from ...layout import RESIDUALS
from ..frame.images import Grid
from ..frame.residuals import FROM_ABOVE, FROM_GRADIENT, XOR_ABOVE, Prediction
from ..guesses.sample import WINDOW, estimate_entropy, is_clearly_less
from ..guesses.spots import FEWEST_SPOTS, Spots
from ..vectors.spans import number
from .rowless import code_rowless
from .sections import close_section

#: Whole items of any size.
SAMPLE_BYTES = 48
#: It stands for each byte that a run would take.
RUN_MARK = 0x80


def _subtract_predictions(how: Prediction, data: bytes) -> bytes:
    """The first item passes unchanged, as do the bytes that are no part of a whole one."""
    lead, items, tail = how.grid.split(data)
    numbers = [int.from_bytes(item, how.order) for item in items]
    residuals = (_residual(how, numbers, at) for at in range(1, len(items)))
    return b"".join([lead, items[0], *residuals, tail])


def _residual(how: Prediction, numbers: list[int], at: int) -> bytes:
    size, guess = how.grid.item_size, how.guess(numbers, at)
    if how.is_xor(at):
        return bytes((numbers[at] ^ guess,))
    difference: int = (numbers[at] - guess) % 256**size
    if size > 1:  # with the sign in the lowest bit, small differences leave the high bytes zero
        is_negative = 2 * difference >= 256**size
        difference = 2 * (256**size - difference) - 1 if is_negative else 2 * difference
    return difference.to_bytes(size, "little")


def _gather(spots: Spots, grid: Grid, how: Prediction | None) -> Iterator[bytes]:
    """Yield the windows' residuals, or with no `how`, the bytes themselves."""
    for start in spots.item_windows(grid):
        if how:
            size, row = how.grid.item_size, how.grid.row
            # This window and the one above, each after one more item, are an image of two rows.
            rows = (spots.block[at - size : at + WINDOW] for at in (start - row * size, start))
            pair = how._replace(grid=Grid(size, 0, WINDOW // size + 1))
            yield _subtract_predictions(pair, b"".join(rows))[-WINDOW:]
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
        for at in range(SAMPLE_BYTES)
    ]
    forms = [bytes(byte for _, byte in pairs)]
    if not how or how.grid.item_size == 1:
        forms.append(bytes(RUN_MARK if byte == before else byte for before, byte in pairs))
        forms.append(bytes((byte - before) % 256 for before, byte in pairs))
    return sum(
        min(estimate_entropy(form[plane::size], 0) for form in forms) for plane in range(size)
    )


def _find_prediction(spots: Spots, grid: Grid) -> Prediction | None:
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
    return best


def code_residuals(spots: Spots, grid: Grid) -> bytes:
    if len(spots.places) < FEWEST_SPOTS or not (how := _find_prediction(spots, grid)):
        return b""
    header = how.grid.header() + bytes((how.predictor, how.order == "big"))
    inner = code_rowless(_subtract_predictions(how, spots.block), grid.item_size)
    return close_section(RESIDUALS, spots.block, header + inner)
