"""Packets: flagbit, packbits, pdf and tga."""

from functools import partial

from ...layout import Packets, Room, Span
from ..vectors.spans import find_stretches
from .decoding import decode_tokens
from .rows import encode_rows


def encode_packets(
    src: Span, dst: Room, row: int, left: int, flush: bool, *dialect: int
) -> tuple[int, int]:
    packets = Packets(*dialect)
    whole_items = src[: len(src) - len(src) % packets.item_size]
    return encode_rows(partial(_packet_row, packets), whole_items, dst, row, left, flush)


def _packet_row(dialect: Packets, line: bytes, is_open: bool, out: bytearray) -> int:
    size, longest = dialect.item_size, dialect.longest
    shortest = 3 if size == 1 else 2
    total = len(line) // size

    def put_literals(start: int, end: int) -> None:
        for first in range(start, end, longest):
            count = min(longest, end - first)
            out.append(count - dialect.literal_bias)
            out.extend(line[first * size : (first + count) * size])

    done = 0
    for start, end in find_stretches(line, size, (shortest - 1) * size):
        start, end = -(-start // size), end // size
        if end - start < shortest:
            continue
        put_literals(done, start)
        done = start
        fewest = longest if is_open and end == total else shortest
        while (count := min(longest, end - done)) >= fewest:
            out.append((count + 0x80 - dialect.run_bias) ^ dialect.run_flip)
            out += line[start * size : (start + 1) * size]
            done += count
    count = total - done
    if is_open:
        # A literal is settled once it is full and no run can start inside it.
        count = max(0, count - (shortest - 1)) // longest * longest
    put_literals(done, done + count)
    return (done + count) * size


def decode_packets(src: Span, dst: Room | int, *dialect: int) -> tuple[int, int]:
    return decode_tokens(Packets(*dialect), src, dst)
