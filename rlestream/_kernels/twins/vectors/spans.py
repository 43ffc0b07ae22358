"""Small operations on bytes and bits that the twins share."""

import re
from collections.abc import Iterator
from zlib import crc32

from ...layout import Room, Span


def copy(src: Span, dst: Room) -> None:
    dst[: len(src)] = src


def number(src: Span) -> int:
    return int.from_bytes(src, "little")


def xor(first: Span, second: Span) -> bytes:
    """Return the XOR of two spans of one size."""
    return (number(first) ^ number(second)).to_bytes(len(first), "little")


def find_stretches(src: Span, item_size: int, matches: int) -> Iterator[tuple[int, int]]:
    """Yield the spans of equal items, aligned or not, with `matches` or more repeated bytes."""
    if len(src) > item_size:
        changes = xor(src[:-item_size], src[item_size:])
        for zeros in re.finditer(b"\0{%d,}" % matches, changes):
            yield zeros.start(), zeros.end() + item_size


def pack_bits(bits: str) -> bytes:
    size = -(-len(bits) // 8)
    return int(bits.ljust(8 * size, "0") or "0", 2).to_bytes(size, "big")


def unpack_bits(src: Span) -> str:
    return f"{int.from_bytes(src, 'big'):0{8 * len(src)}b}" if src else ""


def checksum(src: Span, earlier: int) -> int:
    return crc32(src, earlier)
