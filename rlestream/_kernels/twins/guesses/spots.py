"""Judging a block by a few spots where it changes. Flat stretches say nothing about its shape."""

from typing import NamedTuple

from ...layout import ITEM_SIZES
from ..frame.images import Grid
from .sample import WINDOW, is_clearly_less, sample_start

FEWEST_SPOTS, MOST_SPOTS, BYTES_PER_SPOT = 8, 32, 256
MOST_TRIES, BYTES_PER_TRY = 1024, 64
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

    @property
    def longest_lag(self) -> int:
        return len(self.block) * LONGEST_LAG_EIGHTHS // 8

    def count_items(self, item_size: int) -> int:
        return len(self.places) * (WINDOW // item_size)

    def windows(self, lag: int) -> list[int]:
        """Return where each spot's window starts, moved on by `lag` if none lies that far back."""
        return [at - WINDOW // 2 + (lag if at < lag + MARGIN else 0) for at in self.places]

    def item_windows(self, grid: Grid) -> list[int]:
        """The same, each moved to the start of an item that has a row above it."""
        return [at - at % grid.item_size + grid.lead for at in self.windows(grid.row_bytes)]

    def difference_at(self, lag: int) -> int:
        if lag > self.longest_lag:
            return 0xFFFF
        return sum(
            min(abs(self.block[at] - self.block[at - lag]), GREATEST_DIFFERENCE)
            for start in self.windows(lag)
            for at in range(start, start + WINDOW)
        )

    def find_item(self, hint: int) -> int:
        best, lowest = hint or 1, self.difference_at(hint or 1)
        for size in ITEM_SIZES:
            if is_clearly_less(difference := self.difference_at(size), lowest):
                best, lowest = size, difference
        return best


def _first_change(block: bytes, start: int, lag: int) -> int | None:
    """Return the first place in a window that differs from the one `lag` before it."""
    return next((at for at in range(start, start + WINDOW) if block[at] != block[at - lag]), None)


def find_spots(block: bytes, pixel: int) -> Spots:
    """Look all over the block for changes from one wide `pixel` to the next, or with 0, for any."""
    lag, margin, places = pixel or COMMON_LAG, MARGIN + 2 * pixel, list[int]()
    choices = len(block) - 2 * margin - COMMON_LAG - WINDOW
    for index in range(min(MOST_TRIES, len(block) // BYTES_PER_TRY)):
        start = margin + COMMON_LAG + sample_start(index, choices)
        starts_run = any(block.startswith(block[start : start + 8], start + on) for on in (8, 3))
        # What repeats at COMMON_LAG but is no run of items is a run of wide pixels.
        if at := _first_change(block, start, lag) or (not pixel and not starts_run and start):
            # A change shows for a while, so it may have started earlier.
            earlier = _first_change(block, at - COMMON_LAG, lag)
            places.append(min(earlier or at, at))
        if len(places) == min(MOST_SPOTS, FEWEST_SPOTS + len(block) // BYTES_PER_SPOT):
            break
    return Spots(block, places)
