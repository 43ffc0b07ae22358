"""Listing the places where an image's items change."""

from typing import NamedTuple

from ..frame.images import RECENT_VALUES, Grid, most_edges
from ..vectors.spans import number

HASH_BITS = 11


class EdgeList(NamedTuple):
    places: list[int]
    values: list[bytes]
    #: The lead, and then the tail.
    loose: bytes


def list_edges(block: bytes, grid: Grid, is_wide: bool) -> EdgeList | None:
    """Within wide pixels, as many edges pay as EDGES allows."""
    lead, items, tail = grid.split(block)
    places = [at for at, item in enumerate(items) if not at or item != items[at - 1]]
    size = len(items) * grid.item_size
    if len(places) > (size // 2 if is_wide else most_edges(grid.item_size, size)):
        return None
    return EdgeList(places, [items[place] for place in places], lead + tail)


def hash_value(value: bytes, bits: int) -> int:
    return number(value) * 0x9E3779B97F4A7C15 % 2**64 >> 64 - bits


class RecentValues:
    """The new values. A hash finds one's slot while it has it, or else it is new again."""

    def __init__(self) -> None:
        self.values: list[bytes] = []
        self._in_slot: dict[int, bytes] = {}
        self._slot_of: dict[int, int] = {}

    def remember(self, value: bytes) -> int:
        self._slot_of[hash_value(value, HASH_BITS)] = slot = len(self.values) % RECENT_VALUES
        self._in_slot[slot] = value
        self.values.append(value)
        return len(self.values) - 1

    def find_slot(self, value: bytes) -> int | None:
        slot = self._slot_of.get(hash_value(value, HASH_BITS), 0)
        return slot if self._in_slot[slot] == value else None
