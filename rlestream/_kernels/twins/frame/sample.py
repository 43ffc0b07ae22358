"""Judging a block from a few windows of it."""

from collections import Counter

from ...layout import ITEM_SIZES, Span
from ..vectors.spans import find_stretches

#: Which repeats become runs: all that pay, those of whole items, or long ones of whole items.
ANY_RUNS, WHOLE_RUNS, LONG_RUNS = range(3)

WINDOW = 64
_SAMPLE_WINDOWS = 64
_SAMPLE_WIDTH = 32


def sample_start(index: int, choices: int) -> int:
    return (index + 1) * 0x9E3779B9 % 2**32 * choices >> 32


def _sample_starts(windows: int, choices: int) -> list[int]:
    return [sample_start(index, choices) for index in range(windows)]


def is_clearly_less(estimate: int, other: int) -> bool:
    """Samples err by a few percent, so a step must promise more than that."""
    return 100 * estimate < 97 * other


def fewest_repeats(item_size: int, choice: int) -> int:
    """Return the fewest repeated bytes that are worth a run."""
    return -(-(12 if choice == LONG_RUNS else 4) // item_size) * item_size


def _window_saving(window: Span, item_size: int) -> int:
    matches, judged = fewest_repeats(item_size, ANY_RUNS), WINDOW - 8
    saving = 0
    for start, end in find_stretches(window[: WINDOW + item_size], item_size, matches):
        if start < judged:
            saving += min(end - item_size - matches + 1, judged) - start
            if start:
                saving += matches - 3
    return saving


def find_item_size(src: Span) -> int:
    """Return the item size whose runs save most in a sample; the smaller wins a near tie."""
    count = min(1 + len(src) // 64, 16) + len(src) // 8192
    starts = _sample_starts(count, max(0, len(src) - WINDOW - 8))
    windows = [src[start : start + WINDOW + 8] for start in starts]
    savings = {size: sum(_window_saving(each, size) for each in windows) for size in ITEM_SIZES}
    best = 1
    for size in ITEM_SIZES:
        if savings[size] > savings[best] + 12:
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
        return 8 * 256
    places = list(range(min(usable, _SAMPLE_WINDOWS * _SAMPLE_WIDTH)))
    if len(places) < usable:
        starts = _sample_starts(_SAMPLE_WINDOWS, usable - _SAMPLE_WIDTH)
        places = [start + offset for start in starts for offset in range(_SAMPLE_WIDTH)]
    counts = Counter((src[i + lag] - src[i]) % 256 if lag else src[i] for i in places)
    total = sum(count * _scaled_log(count) for count in counts.values())
    return _scaled_log(len(places)) - total // len(places)
