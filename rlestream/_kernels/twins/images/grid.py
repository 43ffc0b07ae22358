"""A block seen as an image, and the header that EDGES and RESIDUALS share: see docs/frame.md."""

from typing import NamedTuple, Self

from ...layout import ITEM_SIZES
from ..vectors.spans import number

GRID_HEADER = 5
SHORTEST_ROW = 32


class Grid(NamedTuple):
    """After `lead` bytes come whole items, `row` to a row, and then perhaps a part of one."""

    item_size: int
    lead: int
    row: int

    @classmethod
    def read(cls, header: bytes, size: int) -> Self:
        item_size, lead, row = header[0], header[1], number(header[2:GRID_HEADER])
        has_items = item_size in ITEM_SIZES and lead < item_size and lead + item_size <= size
        if not has_items or row * item_size < SHORTEST_ROW:
            raise ValueError("its items or rows have an impossible size")
        return cls(item_size, lead, row)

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
