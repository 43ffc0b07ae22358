"""Writing RUNS."""

from ..frame.runs import FOUR_BYTE_COUNT, RUNS_HEADER, TWO_BYTE_COUNT
from ..guesses.sample import ANY_RUNS, fewest_repeats, find_item_size
from ..vectors.spans import find_stretches


def put_count(count: int, extras: bytearray) -> int:
    if count < TWO_BYTE_COUNT:
        return count
    high, low = divmod(count - TWO_BYTE_COUNT, 256)
    if TWO_BYTE_COUNT + high < FOUR_BYTE_COUNT:
        extras.append(low)
        return TWO_BYTE_COUNT + high
    extras += count.to_bytes(3, "little")
    return FOUR_BYTE_COUNT


def encode_runs(src: bytes, item_size: int, choice: int) -> bytes:
    """Return the payload, or nothing if it would be no smaller than `src`."""
    item_size = item_size or find_item_size(src, 0)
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
