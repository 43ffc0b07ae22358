"""The frame's RUNS payload: see docs/frame.md."""

from io import BytesIO

from ...layout import ITEM_SIZES
from ..vectors.spans import find_stretches, number
from .sample import ANY_RUNS, fewest_repeats, find_item_size

RUNS_HEADER = 7
_TOO_MANY = 1 << 24  # for any block
_TWO_BYTE_COUNT = 240
_FOUR_BYTE_COUNT = 255


def put_count(count: int, extras: bytearray) -> int:
    if count < _TWO_BYTE_COUNT:
        return count
    high, low = divmod(count - _TWO_BYTE_COUNT, 256)
    if _TWO_BYTE_COUNT + high < _FOUR_BYTE_COUNT:
        extras.append(low)
        return _TWO_BYTE_COUNT + high
    extras += count.to_bytes(3, "little")
    return _FOUR_BYTE_COUNT


def encode_runs(src: bytes, item_size: int, choice: int) -> bytes:
    """Return the payload, or nothing if it would be no smaller than `src`."""
    item_size = item_size or find_item_size(src)
    literals, literal_counts, repeat_counts, extras = (bytearray() for _ in range(4))
    done = 0
    for start, end in find_stretches(src, item_size, fewest_repeats(item_size, choice)):
        start += item_size
        repeats = end - start
        if choice != ANY_RUNS:
            repeats -= repeats % item_size
        literals += src[done:start]
        literal_counts.append(put_count(start - done, extras))
        repeat_counts.append(put_count(repeats, extras))
        done = start + repeats
    literals += src[done:]
    header = item_size | len(literals) << 8 | len(repeat_counts) << 32
    parts = header.to_bytes(RUNS_HEADER, "little"), literals, literal_counts, repeat_counts, extras
    payload = b"".join(parts)
    return payload if len(payload) < len(src) else b""


def split_runs(payload: bytes) -> list[bytes]:
    """Return the literals, their counts, the repeat counts and the extras."""
    literal_size, runs = number(payload[1:4]), number(payload[4:7])
    if RUNS_HEADER + literal_size + 2 * runs > len(payload):
        raise ValueError("the runs are cut short")
    rest = BytesIO(payload[RUNS_HEADER:])
    return [rest.read(literal_size), rest.read(runs), rest.read(runs), rest.read()]


def get_count(first: int, extras: BytesIO) -> int:
    if first < _TWO_BYTE_COUNT:
        return first
    size = 3 if first == _FOUR_BYTE_COUNT else 1
    extra = extras.read(size)
    if len(extra) < size:
        return _TOO_MANY
    if first == _FOUR_BYTE_COUNT:
        return number(extra)
    return _TWO_BYTE_COUNT + (first - _TWO_BYTE_COUNT) * 256 + extra[0]


def decode_runs(payload: bytes, size: int) -> bytes:
    literals, literal_counts, repeat_counts, extra_bytes = split_runs(payload)
    if (item_size := payload[0]) not in ITEM_SIZES:
        raise ValueError("the item size is not 1, 2, 3, 4 or 8")
    extras = BytesIO(extra_bytes)
    out = bytearray()
    done = 0
    for literal_count, repeat_count in zip(literal_counts, repeat_counts, strict=True):
        count, repeats = get_count(literal_count, extras), get_count(repeat_count, extras)
        if len(out) + count < item_size:
            raise ValueError("a run has no item to repeat")
        if done + count > len(literals) or len(out) + count + repeats > size:
            raise ValueError("a run does not fit")
        out += literals[done : done + count]
        out += (out[-item_size:] * (repeats // item_size + 1))[:repeats]
        done += count
    out += literals[done:]
    if extras.read(1) or len(out) != size:
        raise ValueError("the runs do not add up to its size")
    return bytes(out)
