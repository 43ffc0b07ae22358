"""Reading EDGES."""

from io import BytesIO
from itertools import pairwise

from ..frame.images import (
    EDGES_HEADER,
    GRID_HEADER,
    LONGEST_STEP,
    TAKE_NEW,
    TAKE_PREVIOUS,
    TAKE_RECENT,
    Grid,
    number_in_slot,
)
from ..vectors.spans import number
from .grid import read_grid
from .runs import get_count


def decode_edges(header: bytes, joined: bytes, size: int) -> bytes:
    item_size, _, row = grid = read_grid(header, size)
    items = grid.count_items(size)
    sizes = [number(header[at : at + 3]) for at in range(GRID_HEADER, EDGES_HEADER, 3)]
    extra_size = len(joined) - sum(sizes) - (size - items * item_size)
    if extra_size < 0:
        raise ValueError("its edges are cut short")
    if 2 * sizes[0] >= size:
        raise ValueError("it has too many edges")
    rest = BytesIO(joined)
    symbols, lengths, slots, values, extras = (rest.read(each) for each in (*sizes, extra_size))
    strays = _Strays(lengths, slots, extras)
    places, numbers = _place_edges(symbols, strays, row, items)
    if not strays.is_used_up() or len(values) != strays.new_values * item_size:
        raise ValueError("its edges do not add up")
    return paint(grid, [*places, items], numbers, values, rest.read())


def paint(grid: Grid, places: list[int], numbers: list[int], values: bytes, loose: bytes) -> bytes:
    """The places end with the count of items. `loose` holds the lead, and then the tail."""
    runs = (
        values[which * grid.item_size : (which + 1) * grid.item_size] * (end - start)
        for which, (start, end) in zip(numbers, pairwise(places), strict=True)
    )
    return b"".join([loose[: grid.lead], *runs, loose[grid.lead :]])


class _Strays:
    """What the edges without a partner draw on."""

    def __init__(self, *parts: bytes) -> None:
        self._lengths, self._slots, self._extras = map(BytesIO, parts)
        self.new_values = 1

    def length(self) -> int:
        if not (first := self._lengths.read(1)):
            raise ValueError("an edge has no length")
        return get_count(first[0], self._extras)

    def value_number(self, symbol: int, previous: int) -> int:
        last = self.new_values - 1
        if symbol == TAKE_PREVIOUS:
            return previous
        if symbol == TAKE_NEW:
            self.new_values += 1
            return last + 1
        if symbol == TAKE_RECENT and (slot := self._slots.read(1)):
            return number_in_slot(slot[0], last)
        raise ValueError("an edge has no value")

    def is_used_up(self) -> bool:
        return not (self._lengths.read() or self._slots.read() or self._extras.read())


def _place_edges(
    symbols: bytes, strays: _Strays, row: int, items: int
) -> tuple[list[int], list[int]]:
    """Return each edge's place, and the number of its value among the new ones."""
    places, numbers, cursor = [0], [0], 0
    for symbol in symbols:
        skipped, step = divmod(symbol, 16)
        if step:
            if (partner := cursor + skipped) >= len(places):
                raise ValueError("an edge has no partner")
            places.append(places[partner] + row + step - (LONGEST_STEP + 1))
            numbers.append(numbers[partner])
            cursor = partner + 1
        else:
            places.append(places[-1] + strays.length())
            numbers.append(strays.value_number(symbol, numbers[-2:][0]))
            while places[cursor] + row < places[-1]:
                cursor += 1
        if not places[-2] < places[-1] < items:
            raise ValueError("an edge is out of place")
    return places, numbers
