"""The frame's RESIDUALS payload: see docs/frame.md."""

from typing import Literal, NamedTuple

from .grid import GRID_HEADER, Grid

RESIDUALS_HEADER = GRID_HEADER + 2
FROM_ABOVE, FROM_GRADIENT, XOR_ABOVE = range(3)


class Prediction(NamedTuple):
    grid: Grid
    predictor: int
    order: Literal["little", "big"] = "little"

    def header(self) -> bytes:
        return self.grid.header() + bytes((self.predictor, self.order == "big"))

    def subtract(self, data: bytes) -> bytes:
        """The first item passes unchanged, as do the bytes that are no part of a whole one."""
        lead, items, tail = self.grid.split(data)
        numbers = [int.from_bytes(item, self.order) for item in items]
        residuals = (self._residual(numbers, at) for at in range(1, len(items)))
        return b"".join([lead, items[0], *residuals, tail])

    def _residual(self, numbers: list[int], at: int) -> bytes:
        size, guess = self.grid.item_size, self._guess(numbers, at)
        if self._is_xor(at):
            return bytes((numbers[at] ^ guess,))
        difference: int = (numbers[at] - guess) % 256**size
        if size > 1:  # with the sign in the lowest bit, small differences leave the high bytes zero
            is_negative = 2 * difference >= 256**size
            difference = 2 * (256**size - difference) - 1 if is_negative else 2 * difference
        return difference.to_bytes(size, "little")

    def add(self, data: bytes) -> bytes:
        lead, items, tail = self.grid.split(data)
        size, numbers = self.grid.item_size, [int.from_bytes(items[0], self.order)]
        for at in range(1, len(items)):
            residual, guess = int.from_bytes(items[at], "little"), self._guess(numbers, at)
            if size > 1:
                residual = residual >> 1 ^ -(residual & 1)
            numbers.append(guess ^ residual if self._is_xor(at) else (guess + residual) % 256**size)
        return b"".join([lead, *(each.to_bytes(size, self.order) for each in numbers), tail])

    def _is_xor(self, at: int) -> bool:
        return self.predictor == XOR_ABOVE and at > self.grid.row

    def _guess(self, numbers: list[int], at: int) -> int:
        above = at - self.grid.row
        if above <= 0:
            return numbers[at - 1]
        if self.predictor == FROM_GRADIENT:
            return numbers[above] + numbers[at - 1] - numbers[above - 1]
        return numbers[above]


def decode_residuals(header: bytes, residuals: bytes) -> bytes:
    grid, (predictor, order) = Grid.read(header, len(residuals)), header[GRID_HEADER:]
    last = XOR_ABOVE if grid.item_size == 1 else FROM_GRADIENT
    if grid.item_size == 3 or predictor > last or order > 1:
        raise ValueError("its predictor is unknown")
    return Prediction(grid, predictor, "big" if order else "little").add(residuals)
