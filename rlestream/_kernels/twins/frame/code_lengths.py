"""The table of a Huffman segment: choosing code lengths, and writing and reading them."""

from collections import Counter
from collections.abc import Mapping
from heapq import heappop, heappush
from itertools import count

from ...layout import Span

LONGEST_CODE = 11
_CODE_SPACE = 1 << LONGEST_CODE
_REPEAT_NIBBLE = 12
_FEWEST_REPEATS = 3
_MOST_REPEATS = _FEWEST_REPEATS + 63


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
    for _ in range(sum(_CODE_SPACE >> depth for depth in at_depth.elements()) - _CODE_SPACE):
        depth = max(depth for depth in range(LONGEST_CODE) if at_depth[depth])
        at_depth.subtract((LONGEST_CODE, depth))
        at_depth[depth + 1] += 2
    lengths = dict(zip(values, sorted(at_depth.elements(), reverse=True), strict=True))
    return [lengths.get(value, 0) for value in range(256)]


def canonical_codes(lengths: list[int]) -> dict[int, str]:
    codes = {}
    place = 0
    for length, value in sorted((length, value) for value, length in enumerate(lengths) if length):
        codes[value] = f"{place:0{LONGEST_CODE}b}"[:length]
        place += _CODE_SPACE >> length
    return codes


def write_lengths(lengths: list[int]) -> bytes:
    rest = bytes(lengths).rstrip(b"\0")
    digits, previous = "", b"\0"
    while rest:
        same = min(len(rest) - len(rest.lstrip(previous)), _MOST_REPEATS)
        if same >= _FEWEST_REPEATS:
            digits += f"{_REPEAT_NIBBLE * 16 + same - _FEWEST_REPEATS:x}"
            rest = rest[same:]
        else:
            digits += f"{rest[0]:x}"
            previous, rest = rest[:1], rest[1:]
    return bytes.fromhex(digits + "0" * (len(digits) % 2))


def read_lengths(src: Span) -> tuple[list[int], int]:
    """Return the lengths of a complete code and the bytes that they took, or raise ValueError."""
    nibbles = [nibble for byte in src[:129] for nibble in divmod(byte, 16)] + [0, 0]
    lengths: list[int] = []
    index = space = length = 0
    while space < _CODE_SPACE:
        nibble, repeats = nibbles[index], 1
        index += 1
        if nibble < _REPEAT_NIBBLE:
            length = nibble
        else:
            repeats = _FEWEST_REPEATS + (nibble - _REPEAT_NIBBLE) * 16 + nibbles[index]
            index += 1
        lengths += [length] * repeats
        if len(lengths) > 256 or index > 2 * len(src):
            raise ValueError("a Huffman code is incomplete")
        if length:
            space += repeats * (_CODE_SPACE >> length)
    if space > _CODE_SPACE:
        raise ValueError("a Huffman code is over-full")
    return lengths, (index + 1) // 2
