"""Judging a block from a few windows of it."""

from collections import Counter

from ...layout import ITEM_SIZES, Span
from ..vectors.spans import find_stretches

#: Which repeats become runs: all that pay, those of whole items, or long ones of whole items.
ANY_RUNS, WHOLE_RUNS, LONG_RUNS = range(3)

WINDOW = 64
#: Samples err by a few percent, so a step must promise more than that.
CLEAR_PERCENT = 97
#: In bytes. A run costs two counts, and must save one more.
SHORTEST_RUN, SHORTEST_LONG_RUN, RUN_COST = 4, 12, 3
#: Where a window happens to start can sway what it saves by a few bytes.
FIRST_WINDOWS, BYTES_PER_WINDOW, CHANCE_SAVING = 16, 8192, 12
SAMPLE_WINDOWS, SAMPLE_WIDTH = 64, 32
BIT = 256  # the unit of entropy


def sample_start(index: int, choices: int) -> int:
    return (index + 1) * 0x9E3779B9 % 2**32 * choices >> 32


def _sample_starts(windows: int, choices: int) -> list[int]:
    return [sample_start(index, choices) for index in range(windows)]


def is_clearly_less(estimate: int, other: int) -> bool:
    return 100 * estimate < CLEAR_PERCENT * other


def fewest_repeats(item_size: int, choice: int) -> int:
    """Return the fewest repeated bytes that are worth a run."""
    return -(-(SHORTEST_LONG_RUN if choice == LONG_RUNS else SHORTEST_RUN) // item_size) * item_size


def _window_saving(window: Span, item_size: int) -> int:
    matches, judged = fewest_repeats(item_size, ANY_RUNS), WINDOW - 8
    saving = 0
    for start, end in find_stretches(window[: WINDOW + item_size], item_size, matches):
        if start < judged:
            saving += min(end - item_size - matches + 1, judged) - start
            if start:
                saving += matches - RUN_COST
    return saving


def find_item_size(src: Span, hint: int) -> int:
    """Return the item size whose runs save most; the hint or the smaller wins a near tie."""
    count = min(1 + len(src) // WINDOW, FIRST_WINDOWS)
    count += 0 if hint else len(src) // BYTES_PER_WINDOW
    starts = _sample_starts(count, max(0, len(src) - WINDOW - 8))
    windows = [src[start : start + WINDOW + 8] for start in starts]
    savings = {size: sum(_window_saving(each, size) for each in windows) for size in ITEM_SIZES}
    best = hint or 1
    for size in ITEM_SIZES:
        if savings[size] > savings[best] + CHANCE_SAVING:
            best = size
    return best


def _scaled_log(number: int) -> int:
    whole = number.bit_length() - 1
    fraction = (number << 8 >> whole) - 256
    return 256 * whole + fraction + (fraction * (256 - fraction) * 89 >> 16)


def estimate_entropy(src: Span, lag: int) -> int:
    """Return the bits per 256 bytes of `src`, or of its differences at a `lag` other than 0."""
    usable = len(src) - lag
    if usable <= 0:
        return 8 * BIT
    places = list(range(min(usable, SAMPLE_WINDOWS * SAMPLE_WIDTH)))
    if len(places) < usable:
        starts = _sample_starts(SAMPLE_WINDOWS, usable - SAMPLE_WIDTH)
        places = [start + offset for start in starts for offset in range(SAMPLE_WIDTH)]
    counts = Counter((src[i + lag] - src[i]) % 256 if lag else src[i] for i in places)
    total = sum(count * _scaled_log(count) for count in counts.values())
    return _scaled_log(len(places)) - total // len(places)
