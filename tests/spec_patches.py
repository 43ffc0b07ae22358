"""A reader of stacks with patches, written from docs/frame.md alone."""

from tests.spec_decoder import Reader
from tests.spec_outlines import require

MARK = bytes.fromhex("9A 50 C7")
HEAD_SIZE = 10


def slices(content, size, seen=None):
    """Yield the slices in the `content` that follows a header, or raise ValueError.

    Add to `seen` how each slice was sent.
    """
    seen = set() if seen is None else seen
    reader = Reader(content)
    current = bytearray(size)
    while reader.left():
        if size >= HEAD_SIZE and content.startswith(MARK, reader.at):
            apply_patch(reader, current, seen)
        else:
            current[:] = reader.take(size)
            seen.add("whole")
        yield bytes(current)


def apply_patch(reader, current, seen):
    reader.take(len(MARK))
    operation, unit, span_count = reader.number(1), reader.number(4), reader.number(2)
    require(operation in (0, 1), "unknown operation")
    require(1 <= unit <= len(current), "bad unit")
    counts = reader.take(2 * span_count)
    require(sum(counts) <= -(-len(current) // unit), "too many units")
    require(not counts or counts[-1], "the last span changes nothing")
    seen.add(["replace", "xor"][operation] if counts else "unchanged")

    at = 0
    for keep, change in zip(counts[::2], counts[1::2], strict=True):
        start = at + keep * unit
        at = start + change * unit
        if at > len(current):
            seen.add("short unit")
        for place in range(start, min(at, len(current))):
            byte = reader.number(1)
            current[place] = current[place] ^ byte if operation else byte
