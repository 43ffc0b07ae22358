"""Finding the length of a block's rows.

Comparing windows at every lag would take too long. So single bytes vote, a vector of lags at a
time, and only the winners are measured. Short lags come first, and a clear one ends the search.
"""

from typing import NamedTuple

from ..frame.sample import WINDOW, is_clearly_less
from ..vectors.spans import number
from .grid import SHORTEST_ROW
from .spots import GREATEST_DIFFERENCE, Spots

_LONGEST_ROW = 64 << 10
_BALLOT = 128
_NOMINEES = 4


class _Guess(NamedTuple):
    lag: int = 0
    difference: int = 1 << 32

    def or_else(self, other: "_Guess") -> "_Guess":
        return other if is_clearly_less(other.difference, self.difference) else self


def _measure(spots: Spots, lag: int) -> _Guess:
    return _Guess(lag, spots.difference_at(lag))


def _find_tolerance(spots: Spots, item_size: int) -> int:
    """Return how far a byte may be from a voter's: not at all for labels, and else by the noise."""
    block = spots.block
    changes = [abs(block[at + item_size] - block[at + 2 * item_size]) for at in spots.places]
    if 2 * changes.count(0) >= len(changes):
        return 0
    return sum(min(change, 32) for change in changes) // len(changes)


def _count_votes(spots: Spots, item_size: int, first: int, lags: int) -> bytearray:
    """Two bytes vote for each spot, from either side, so that an edge may move a little."""
    block, tolerance, votes = spots.block, _find_tolerance(spots, item_size), 0
    for place in spots.places:
        for voter in place - 2 * item_size, place + item_size:
            if voter + first + lags <= len(block):
                low = block[voter] - tolerance
                is_like = bytes((byte - low) % 256 <= 2 * tolerance for byte in range(256))
                votes += number(block[voter + first : voter + first + lags].translate(is_like))
    return bytearray(votes.to_bytes(lags, "little"))


def _take_winner(votes: bytearray) -> int:
    index = votes.index(max(votes))
    neighbours = slice(max(0, index - 16), index + 16)
    votes[neighbours] = bytes(len(votes[neighbours]))
    return index


def _refine(spots: Spots, item_size: int, best: _Guess) -> _Guess:
    """The winner may be a few rows, or a few items off."""
    items = best.lag // item_size
    for parts in range(2, 6):
        if (lag := (items + parts // 2) // parts * item_size) >= SHORTEST_ROW:
            best = _measure(spots, lag).or_else(best)
    for step in -item_size, item_size:
        for _ in range(3):
            guess = _measure(spots, best.lag + step)
            if guess.lag < SHORTEST_ROW or guess.difference >= best.difference:
                break
            best = guess
    return best


def find_row(spots: Spots, item_size: int) -> int:
    """Return the bytes in a row, or 0."""
    longest = min(SHORTEST_ROW + _LONGEST_ROW, len(spots.block) // 4)
    nearby = spots.difference_at(item_size)
    far = spots.difference_at(longest // item_size * item_size)
    # Text and noise are no more like their neighbours than like anything else.
    most = len(spots.places) * WINDOW * GREATEST_DIFFERENCE
    is_smooth = 2 * nearby < most or 10 * nearby <= 9 * far

    best, contrast, first, lags = _Guess(), 0, SHORTEST_ROW, 1024
    while first + _BALLOT <= longest:
        lags = min(lags, (longest - first) // _BALLOT * _BALLOT)
        votes, guess = _count_votes(spots, item_size, first, lags), _Guess()
        for _ in range(_NOMINEES):
            lag = (first + _take_winner(votes) + item_size // 2) // item_size * item_size
            guess = guess.or_else(_measure(spots, lag))
        best = best.or_else(_refine(spots, item_size, guess))

        # A true row stands out from lags that end well inside a row.
        aside = max(1, best.lag // item_size * 3 // 8) * item_size
        contrast = min(spots.difference_at(best.lag + aside), spots.difference_at(best.lag - aside))
        # So does the pitch of print, but that is far less alike than the next item is.
        tenths = 7 if 4 * best.difference <= 5 * nearby else 5
        if 10 * best.difference <= tenths * contrast or not is_smooth:
            break
        first += lags
        lags = 3 * (first - SHORTEST_ROW)
    return best.lag if 10 * best.difference <= 9 * contrast else 0
