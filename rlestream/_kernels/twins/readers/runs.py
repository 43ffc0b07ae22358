"""Reading RUNS."""

from io import BytesIO

from ...layout import ITEM_SIZES
from ..frame.runs import FOUR_BYTE_COUNT, TWO_BYTE_COUNT, split_runs
from ..vectors.spans import number

_TOO_MANY = 1 << 24  # for any block


def get_count(first: int, extras: BytesIO) -> int:
    if first < TWO_BYTE_COUNT:
        return first
    size = 3 if first == FOUR_BYTE_COUNT else 1
    extra = extras.read(size)
    if len(extra) < size:
        return _TOO_MANY
    if first == FOUR_BYTE_COUNT:
        return number(extra)
    return TWO_BYTE_COUNT + (first - TWO_BYTE_COUNT) * 256 + extra[0]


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
