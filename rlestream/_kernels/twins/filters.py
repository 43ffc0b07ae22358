"""Byte planes and differences. Each function writes as many bytes as it reads."""

from itertools import accumulate, chain, pairwise

from ..layout import Room, Span


def split_planes(src: Span, dst: Room, item_size: int) -> None:
    """Write the first byte of every item, then the second of every item, and so on."""
    dst[:] = b"".join(bytes(src[plane::item_size]) for plane in range(item_size))


def join_planes(src: Span, dst: Room, item_size: int) -> None:
    end = 0
    for plane in range(item_size):
        start, end = end, end + len(range(plane, len(src), item_size))
        memoryview(dst)[plane::item_size] = src[start:end]


def take_differences(src: Span, dst: Room) -> None:
    dst[:] = bytes((byte - before) % 256 for before, byte in pairwise(chain((0,), src)))


def sum_differences(src: Span, dst: Room) -> None:
    dst[:] = bytes(total % 256 for total in accumulate(src))
