"""Reading RESIDUALS."""

from ..frame.images import GRID_HEADER
from ..frame.residuals import FROM_GRADIENT, XOR_ABOVE, Prediction
from .grid import read_grid


def _add_predictions(how: Prediction, data: bytes) -> bytes:
    lead, items, tail = how.grid.split(data)
    size, numbers = how.grid.item_size, [int.from_bytes(items[0], how.order)]
    for at in range(1, len(items)):
        residual, guess = int.from_bytes(items[at], "little"), how.guess(numbers, at)
        if size > 1:
            residual = residual >> 1 ^ -(residual & 1)
        numbers.append(guess ^ residual if how.is_xor(at) else (guess + residual) % 256**size)
    return b"".join([lead, *(each.to_bytes(size, how.order) for each in numbers), tail])


def decode_residuals(header: bytes, residuals: bytes) -> bytes:
    grid, (predictor, order) = read_grid(header, len(residuals)), header[GRID_HEADER:]
    last = XOR_ABOVE if grid.item_size == 1 else FROM_GRADIENT
    if grid.item_size == 3 or predictor > last or order > 1:
        raise ValueError("its predictor is unknown")
    return _add_predictions(Prediction(grid, predictor, "big" if order else "little"), residuals)
