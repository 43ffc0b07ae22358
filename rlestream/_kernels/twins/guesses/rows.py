"""Finding the length of a block's rows.

Comparing windows at every lag would take too long. So single bytes vote, a vector of lags at a
time, and only the winners are measured. Short lags come first, and a clear one ends the search.
The `item_size` may be that of a wide pixel.
"""

from typing import NamedTuple

from ...layout import FIND_ROWS
from ..frame.images import SHORTEST_ROW, Grid
from ..vectors.spans import number
from .sample import WINDOW, is_clearly_less
from .spots import GREATEST_DIFFERENCE, Spots

FEWEST_FOR_ROWS, LONGEST_ROW, FEWEST_ROWS, FEWEST_COLUMNS = 1024, 64 << 10, 4, 4
#: In items from each spot in turn. Voters beside it let an edge move a little. The spot itself may
#: be the only byte there that is not zero.
VOTER_OFFSETS = (-2, 1), (-2, 0)
BALLOT, FIRST_LAGS, LAG_GROWTH, GREATEST_NOISE = 128, 1024, 3, 32
#: A winner's neighbours share its votes. It may be a few rows, or a few items off.
NOMINEES, NEIGHBOURS, MOST_ROWS_IN_ONE, MOST_NUDGES = 4, 16, 5, 3
#: Text and noise are no more like their neighbours than like anything else.
SMOOTH_PERCENT = 90
#: A true row stands out from lags that end well inside a row.
ASIDE_EIGHTHS, CLEAR_ROW_PERCENT, FAINT_ROW_PERCENT = 3, 70, 90
#: So does the pitch of print, but that is far less alike than the next item is.
LIKE_NEXT_PERCENT, CLEAR_PITCH_PERCENT = 125, 50
#: A hint that is far less alike than the next item may be many rows.
HINT_PERCENT = 300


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
    return sum(min(change, GREATEST_NOISE) for change in changes) // len(changes)


def _count_votes(spots: Spots, item_size: int, first: int, lags: int) -> bytearray:
    block, tolerance, votes = spots.block, _find_tolerance(spots, item_size), 0
    for index, place in enumerate(spots.places):
        for voter in (place + offset * item_size for offset in VOTER_OFFSETS[index % 2]):
            if voter + first + lags <= len(block):
                low = block[voter] - tolerance
                is_like = bytes((byte - low) % 256 <= 2 * tolerance for byte in range(256))
                votes += number(block[voter + first : voter + first + lags].translate(is_like))
    return bytearray(votes.to_bytes(lags, "little"))


def _take_winner(votes: bytearray) -> int:
    index = votes.index(max(votes))
    neighbours = slice(max(0, index - NEIGHBOURS), index + NEIGHBOURS)
    votes[neighbours] = bytes(len(votes[neighbours]))
    return index


def _refine(spots: Spots, item_size: int, best: _Guess) -> _Guess:
    items = best.lag // item_size
    for parts in range(2, MOST_ROWS_IN_ONE + 1):
        if (lag := (items + parts // 2) // parts * item_size) >= SHORTEST_ROW:
            best = _measure(spots, lag).or_else(best)
    for step in -item_size, item_size:
        for _ in range(MOST_NUDGES):
            guess = _measure(spots, max(0, best.lag + step))
            if guess.lag < SHORTEST_ROW or guess.difference >= best.difference:
                break
            best = guess
    return best


def _elect(spots: Spots, item_size: int, first: int, lags: int) -> _Guess:
    votes, best = _count_votes(spots, item_size, first, lags), _Guess()
    for _ in range(NOMINEES):
        lag = first + _take_winner(votes)
        best = best.or_else(_measure(spots, (lag + item_size // 2) // item_size * item_size))
        best = best.or_else(_measure(spots, lag))  # within wide pixels, the item may be chance
    return _refine(spots, item_size, best)


def _is_within(difference: int, percent: int, other: int) -> bool:
    return 100 * difference <= percent * other


def _contrast_of(spots: Spots, item_size: int, lag: int) -> int:
    aside = max(1, lag // item_size * ASIDE_EIGHTHS // 8) * item_size
    return min(spots.difference_at(lag + aside), spots.difference_at(max(0, lag - aside)))


def _search_row(spots: Spots, item_size: int) -> int:
    shortest = max(SHORTEST_ROW, FEWEST_COLUMNS * item_size)
    longest = min(SHORTEST_ROW + LONGEST_ROW, len(spots.block) // FEWEST_ROWS)
    nearby = spots.difference_at(item_size)
    far = spots.difference_at(longest // item_size * item_size)
    most = len(spots.places) * WINDOW * GREATEST_DIFFERENCE
    is_smooth = 2 * nearby < most or _is_within(nearby, SMOOTH_PERCENT, far)

    best, contrast, first, lags = _Guess(), 0, shortest, FIRST_LAGS
    while first + BALLOT <= longest:
        lags = min(lags, (longest - first) // BALLOT * BALLOT)
        best = best.or_else(_elect(spots, item_size, first, lags))
        contrast = _contrast_of(spots, item_size, best.lag)
        is_like_next = _is_within(best.difference, LIKE_NEXT_PERCENT, nearby)
        clear = CLEAR_ROW_PERCENT if is_like_next else CLEAR_PITCH_PERCENT
        if _is_within(best.difference, clear, contrast) or not is_smooth:
            break
        first += lags
        lags = LAG_GROWTH * (first - shortest)
    # Some wide pixels are as alike as the lags beside them, but far more than the next item.
    stands_out = _is_within(best.difference, FAINT_ROW_PERCENT, contrast)
    return best.lag if stands_out or 2 * best.difference < nearby else 0


def find_row(spots: Spots, item_size: int, given: int, axis: int, two_axes: int) -> int:
    """Return the bytes in a row, or 0. A hint spares the search only if it is clearly a row."""
    if given != FIND_ROWS:
        return given if given <= spots.longest_lag else 0
    if not spots.places:
        return 0
    hint = axis if axis >= SHORTEST_ROW and axis > item_size else two_axes
    if not SHORTEST_ROW <= hint <= spots.longest_lag:
        return _search_row(spots, item_size)
    guess = _refine(spots, item_size, _measure(spots, hint))
    is_near = _is_within(guess.difference, HINT_PERCENT, spots.difference_at(item_size))
    contrast = _contrast_of(spots, item_size, guess.lag)
    is_clear = _is_within(guess.difference, CLEAR_ROW_PERCENT, contrast)
    if 2 * guess.lag > hint and is_near and is_clear:
        return guess.lag
    found = _search_row(spots, item_size)
    if not _is_within(guess.difference, FAINT_ROW_PERCENT, contrast):
        return found
    return guess.or_else(_measure(spots, found)).lag if found else guess.lag


def grid_of(item_size: int, row_bytes: int) -> Grid:
    row_bytes *= -(-SHORTEST_ROW // row_bytes)
    item_size = 1 if row_bytes % item_size else item_size
    return Grid(item_size, 0, row_bytes // item_size)
