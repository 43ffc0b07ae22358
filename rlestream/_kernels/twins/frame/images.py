"""A block seen as an image, and the EDGES payload."""

from typing import NamedTuple

GRID_HEADER = 5
SHORTEST_ROW = 32
EDGES_HEADER = GRID_HEADER + 12
LONGEST_STEP = 7
RECENT_VALUES = 256
TAKE_PREVIOUS, TAKE_RECENT, TAKE_NEW = 0x00, 0x10, 0x20
#: The parts of an EDGES payload, in order.
SYMBOLS, LENGTHS, SLOTS, VALUES, EXTRAS, LOOSE_BYTES = range(6)


class Grid(NamedTuple):
    """After `lead` bytes come whole items, `row` to a row, and then perhaps a part of one."""

    item_size: int
    lead: int
    row: int

    def header(self) -> bytes:
        return bytes((self.item_size, self.lead)) + self.row.to_bytes(3, "little")

    @property
    def row_bytes(self) -> int:
        return self.row * self.item_size

    def count_items(self, size: int) -> int:
        return (size - self.lead) // self.item_size

    def split(self, data: bytes) -> tuple[bytes, list[bytes], bytes]:
        """Return the lead, the items and the tail."""
        end = self.lead + self.count_items(len(data)) * self.item_size
        items = [data[at : at + self.item_size] for at in range(self.lead, end, self.item_size)]
        return data[: self.lead], items, data[end:]


def number_in_slot(slot: int, last: int) -> int:
    """Return the number of the last new value in a slot."""
    if slot > last:
        raise ValueError("an edge has no value")
    return last - (last - slot) % RECENT_VALUES


def most_edges(item_size: int, size: int) -> int:
    """No more may occur in OUTLINES, and in EDGES more pay only within wide pixels."""
    return size // max(4, 2 * item_size)
