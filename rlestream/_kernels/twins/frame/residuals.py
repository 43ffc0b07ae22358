"""The RESIDUALS payload."""

from typing import Literal, NamedTuple

from .images import GRID_HEADER, Grid

RESIDUALS_HEADER = GRID_HEADER + 2
FROM_ABOVE, FROM_GRADIENT, XOR_ABOVE = range(3)


class Prediction(NamedTuple):
    grid: Grid
    predictor: int
    order: Literal["little", "big"] = "little"

    def is_xor(self, at: int) -> bool:
        return self.predictor == XOR_ABOVE and at > self.grid.row

    def guess(self, numbers: list[int], at: int) -> int:
        above = at - self.grid.row
        if above <= 0:
            return numbers[at - 1]
        if self.predictor == FROM_GRADIENT:
            return numbers[above] + numbers[at - 1] - numbers[above - 1]
        return numbers[above]
