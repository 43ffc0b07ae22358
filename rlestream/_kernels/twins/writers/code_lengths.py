"""The table of a Huffman segment: choosing code lengths, and writing them."""

from collections import Counter
from collections.abc import Mapping
from heapq import heappop, heappush
from itertools import count

from ..frame.huffman import CODE_SPACE, FEWEST_REPEATS, LONGEST_CODE, REPEAT_NIBBLE

#: The format allows 66, but the C compares a window of 64 at once.
MOST_REPEATS = 64


def _leaf_depths(sorted_weights: list[int]) -> list[int]:
    age = count()
    trees = [(weight, next(age), [0]) for weight in sorted_weights]
    while len(trees) > 1:
        (weight, _, depths), (other_weight, _, other_depths) = heappop(trees), heappop(trees)
        deeper = [depth + 1 for depth in depths + other_depths]
        heappush(trees, (weight + other_weight, next(age), deeper))
    return trees[0][2]


def choose_lengths(counts: Mapping[int, int]) -> list[int]:
    """Return each byte value's code length, 0 if it has none. At least two must occur."""
    values = sorted(counts, key=lambda value: (counts[value], value))
    depths = _leaf_depths([counts[value] for value in values])
    at_depth = Counter(min(depth, LONGEST_CODE) for depth in depths)
    # Lifting the deepest leaves overfills the code. Pair each with a shallower leaf instead.
    for _ in range(sum(CODE_SPACE >> depth for depth in at_depth.elements()) - CODE_SPACE):
        depth = max(depth for depth in range(LONGEST_CODE) if at_depth[depth])
        at_depth.subtract((LONGEST_CODE, depth))
        at_depth[depth + 1] += 2
    lengths = dict(zip(values, sorted(at_depth.elements(), reverse=True), strict=True))
    return [lengths.get(value, 0) for value in range(256)]


def write_lengths(lengths: list[int]) -> bytes:
    rest = bytes(lengths).rstrip(b"\0")
    digits, previous = "", b"\0"
    while rest:
        same = min(len(rest) - len(rest.lstrip(previous)), MOST_REPEATS)
        if same >= FEWEST_REPEATS:
            digits += f"{REPEAT_NIBBLE * 16 + same - FEWEST_REPEATS:x}"
            rest = rest[same:]
        else:
            digits += f"{rest[0]:x}"
            previous, rest = rest[:1], rest[1:]
    return bytes.fromhex(digits + "0" * (len(digits) % 2))
