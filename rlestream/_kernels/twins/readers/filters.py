"""Joining planes and summing differences."""

from itertools import accumulate


def join_planes(planes: list[bytes]) -> bytes:
    data = bytearray(sum(map(len, planes)))
    for number, plane in enumerate(planes):
        data[number :: len(planes)] = plane
    return bytes(data)


def sum_differences(differences: bytes) -> bytes:
    return bytes(total % 256 for total in accumulate(differences))
