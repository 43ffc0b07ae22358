"""Byte planes and differences."""

from itertools import accumulate, pairwise


def split_planes(data: bytes, item_size: int) -> list[bytes]:
    """Return the first byte of every item, then the second of every item, and so on."""
    return [data[plane::item_size] for plane in range(item_size)]


def join_planes(planes: list[bytes]) -> bytes:
    data = bytearray(sum(map(len, planes)))
    for number, plane in enumerate(planes):
        data[number :: len(planes)] = plane
    return bytes(data)


def take_differences(data: bytes) -> bytes:
    return bytes((byte - before) % 256 for before, byte in pairwise(b"\0" + data))


def sum_differences(differences: bytes) -> bytes:
    return bytes(total % 256 for total in accumulate(differences))
