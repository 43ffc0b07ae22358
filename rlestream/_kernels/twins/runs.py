"""The frame's RUNS payload: see docs/frame.md."""

from io import BytesIO

from ..layout import ANY_RUNS, ITEM_SIZES, LARGEST_BLOCK, RUNS_HEADER, Room, Span
from .sample import fewest_repeats, find_item_size
from .spans import copy, copy_if_smaller, find_stretches, number

_TWO_BYTE_COUNT = 240
_FOUR_BYTE_COUNT = 255


def _put_count(count: int, extras: bytearray) -> int:
    if count < _TWO_BYTE_COUNT:
        return count
    high, low = divmod(count - _TWO_BYTE_COUNT, 256)
    if _TWO_BYTE_COUNT + high < _FOUR_BYTE_COUNT:
        extras.append(low)
        return _TWO_BYTE_COUNT + high
    extras += count.to_bytes(3, "little")
    return _FOUR_BYTE_COUNT


def encode_runs(src: Span, dst: Room, item_size: int, choice: int) -> int:
    """Return the payload's size, or 0 if it would be no smaller than `src`."""
    item_size = item_size or find_item_size(src)
    literals, literal_counts, repeat_counts, extras = (bytearray() for _ in range(4))
    done = 0
    for start, end in find_stretches(src, item_size, fewest_repeats(item_size, choice)):
        start += item_size
        repeats = end - start
        if choice != ANY_RUNS:
            repeats -= repeats % item_size
        literals += src[done:start]
        literal_counts.append(_put_count(start - done, extras))
        repeat_counts.append(_put_count(repeats, extras))
        done = start + repeats
    literals += src[done:]
    header = item_size | len(literals) << 8 | len(repeat_counts) << 32
    parts = header.to_bytes(RUNS_HEADER, "little"), literals, literal_counts, repeat_counts, extras
    return copy_if_smaller(b"".join(parts), dst, len(src))


def _get_count(first: int, extras: BytesIO) -> int:
    if first < _TWO_BYTE_COUNT:
        return first
    size = 3 if first == _FOUR_BYTE_COUNT else 1
    extra = extras.read(size)
    if len(extra) < size:
        return LARGEST_BLOCK + 1
    if first == _FOUR_BYTE_COUNT:
        return number(extra)
    return _TWO_BYTE_COUNT + (first - _TWO_BYTE_COUNT) * 256 + extra[0]


def decode_runs(src: Span, dst: Room) -> None:
    """Fill `dst`, or raise ValueError."""
    if len(src) < RUNS_HEADER:
        raise ValueError("the runs are cut short")
    item_size, literal_size, runs = src[0], number(src[1:4]), number(src[4:7])
    if item_size not in ITEM_SIZES:
        raise ValueError("the item size is not 1, 2, 3, 4 or 8")
    if RUNS_HEADER + literal_size + 2 * runs > len(src):
        raise ValueError("the runs are cut short")

    rest = BytesIO(src[RUNS_HEADER:])
    literals, literal_counts, repeat_counts = (
        rest.read(literal_size),
        rest.read(runs),
        rest.read(runs),
    )
    out = bytearray()
    done = 0
    for literal_count, repeat_count in zip(literal_counts, repeat_counts, strict=True):
        size, repeats = _get_count(literal_count, rest), _get_count(repeat_count, rest)
        if len(out) + size < item_size:
            raise ValueError("a run has no item to repeat")
        if done + size > literal_size or len(out) + size + repeats > len(dst):
            raise ValueError("a run does not fit")
        out += literals[done : done + size]
        out += (out[-item_size:] * (repeats // item_size + 1))[:repeats]
        done += size
    out += literals[done:]
    if rest.read(1) or len(out) != len(dst):
        raise ValueError("the runs do not add up to its size")
    copy(out, dst)
