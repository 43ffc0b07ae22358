"""Judging a block by a few spots where it changes. Flat stretches say nothing about its shape."""

from itertools import islice
from typing import NamedTuple

from ...layout import ITEM_SIZES
from ..frame.images import Grid
from .sample import WINDOW, is_clearly_less, sample_start

FEWEST_SPOTS, MOST_SPOTS, BYTES_PER_SPOT = 8, 32, 256
MOST_TRIES, BYTES_PER_TRY = 1024, 32
#: A multiple of every item size.
COMMON_LAG = 24
MARGIN = WINDOW
#: Past this, bytes are simply unlike, and how much so is chance.
GREATEST_DIFFERENCE = 16
#: With more of the block, a window might have no other that far before or after it.
LONGEST_LAG_EIGHTHS = 3


class Spots(NamedTuple):
    block: bytes
    places: list[int]

    def windows(self, lag: int) -> list[int]:
        """Return where each spot's window starts, moved on by `lag` if none lies that far back."""
        return [at - WINDOW // 2 + (lag if at < lag + MARGIN else 0) for at in self.places]

    def item_windows(self, grid: Grid) -> list[int]:
        """The same, each moved to the start of an item that has a row above it."""
        return [at - at % grid.item_size + grid.lead for at in self.windows(grid.row_bytes)]

    def difference_at(self, lag: int) -> int:
        return sum(
            min(abs(self.block[at] - self.block[at - lag]), GREATEST_DIFFERENCE)
            for start in self.windows(lag)
            for at in range(start, start + WINDOW)
        )

    def find_item(self) -> int:
        best, lowest = 1, self.difference_at(1)
        for size in ITEM_SIZES[1:]:
            if is_clearly_less(difference := self.difference_at(size), lowest):
                best, lowest = size, difference
        return best


def _first_change(block: bytes, start: int) -> int | None:
    """Return the first place in a window that differs from an earlier item."""
    places = range(start, start + WINDOW)
    return next((at for at in places if block[at] != block[at - COMMON_LAG]), None)


def find_spots(block: bytes) -> Spots:
    """Look at windows all over the block, until enough of them have a change."""
    choices = len(block) - 2 * MARGIN - COMMON_LAG - WINDOW
    starts = (
        MARGIN + COMMON_LAG + sample_start(index, choices)
        for index in range(min(MOST_TRIES, len(block) // BYTES_PER_TRY))
    )
    changes = filter(None, (_first_change(block, start) for start in starts))
    wanted = islice(changes, min(MOST_SPOTS, FEWEST_SPOTS + len(block) // BYTES_PER_SPOT))
    # A change shows for COMMON_LAG bytes, so it may have started earlier.
    return Spots(block, [_first_change(block, at - COMMON_LAG) or at for at in wanted])
