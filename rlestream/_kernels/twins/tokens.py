"""Markers and packets. Each function returns the bytes that it read and wrote."""

import re
from collections.abc import Callable
from functools import cache, partial

from ..layout import Markers, Packets, Room, Span, Token
from .spans import copy, find_stretches


def encode_markers(
    src: Span, dst: Room, row: int, left: int, flush: bool, *dialect: int
) -> tuple[int, int]:
    return _encode_rows(partial(_marker_row, Markers(*dialect)), src, dst, row, left, flush)


def encode_packets(
    src: Span, dst: Room, row: int, left: int, flush: bool, *dialect: int
) -> tuple[int, int]:
    packets = Packets(*dialect)
    whole_items = src[: len(src) - len(src) % packets.item_size]
    return _encode_rows(partial(_packet_row, packets), whole_items, dst, row, left, flush)


def _encode_rows(
    encode_row: Callable[[bytes, bool, bytearray], int],
    src: Span,
    dst: Room,
    row: int,
    left: int,
    flush: bool,
) -> tuple[int, int]:
    """Code each row alone. An open row keeps back the token that more input could change."""
    out = bytearray()
    read = 0
    while read < len(src):
        line = bytes(src[read : read + left])
        is_open = len(line) < left and not flush
        read += encode_row(line, is_open, out)
        if is_open:
            break
        left = row
    copy(out, dst)
    return read, len(out)


def _marker_row(dialect: Markers, line: bytes, is_open: bool, out: bytearray) -> int:
    if is_open:
        last_run = len(line) - len(line.rstrip(line[-1:]))
        line = line[: len(line) - last_run % dialect.longest]
    run_or_high_byte = rb"(?s)(.)\1{1,%d}|[\x%02x-\xff]" % (dialect.longest - 1, dialect.threshold)
    out += re.sub(run_or_high_byte, lambda m: bytes((len(m[0]) + dialect.bias, m[0][0])), line)
    return len(line)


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


def decode_markers(src: Span, dst: Room, *dialect: int) -> tuple[int, int]:
    return _decode(Markers(*dialect), src, len(dst), dst)


def decode_packets(src: Span, dst: Room, *dialect: int) -> tuple[int, int]:
    return _decode(Packets(*dialect), src, len(dst), dst)


def measure_markers(src: Span, room: int, *dialect: int) -> tuple[int, int]:
    return _decode(Markers(*dialect), src, room, None)


def measure_packets(src: Span, room: int, *dialect: int) -> tuple[int, int]:
    return _decode(Packets(*dialect), src, room, None)


@cache
def _tokens(dialect: Markers | Packets) -> list[Token]:
    return [dialect.token(first) for first in range(256)]


def _decode(dialect: Markers | Packets, src: Span, room: int, dst: Room | None) -> tuple[int, int]:
    """Stop before a token that is incomplete, does not fit, or is the end mark."""
    tokens = _tokens(dialect)
    read = written = 0
    while read < len(src):
        header, body, repeats, ends_stream = tokens[src[read]]
        end, size = read + header + body, body * repeats
        if ends_stream or end > len(src) or written + size > room:
            break
        if dst is not None:
            dst[written : written + size] = bytes(src[read + header : end]) * repeats
        read, written = end, written + size
    return read, written
