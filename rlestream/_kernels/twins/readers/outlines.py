"""Reading OUTLINES."""

from bisect import bisect_right

from ..frame import outlines as rules
from ..frame.images import GRID_HEADER, most_edges, number_in_slot
from ..frame.outlines import OUTLINES_HEADER, Model, Name, Outlines
from ..vectors.spans import number
from .edges import paint
from .grid import read_grid


class _SymbolReader:
    """A range decoder. The code is how far into the range the stream's number lies."""

    def __init__(self, stream: bytes) -> None:
        self._stream, self._model = stream, Model()
        self._code, self._range, self._position = 0, 2**64 - 1, 0
        self._was_out_of_range = False
        self._take_bytes(8)

    def symbol(self, *tables: Name) -> int:
        bounds = self._model.bounds(*tables)
        symbol = bisect_right(bounds, self._find_slot(rules.ODDS_BITS)) - 1
        self._narrow(bounds[symbol], bounds[symbol + 1])
        self._model.learn(symbol, *tables)
        return symbol

    def distance(self, table: Name) -> int:
        kind = self.symbol(table)
        rest = self._find_slot(rules.bits_of_class(kind))
        self._narrow(rest, rest + 1)
        return (1 << kind) + rest

    def ends_here(self) -> bool:
        spare = rules.spare_bits(self._range)
        is_used_up = self._position - spare // 8 == len(self._stream)
        return is_used_up and not (self._was_out_of_range or self._code >> spare)

    def _find_slot(self, bits: int) -> int:
        self._range >>= bits
        excess, slot = divmod(self._code // self._range, 1 << bits)
        self._was_out_of_range |= excess > 0
        return slot

    def _narrow(self, start: int, end: int) -> None:
        self._code -= self._range * start
        self._range *= end - start
        if self._range < 2**32:
            self._range <<= 32
            self._take_bytes(4)

    def _take_bytes(self, count: int) -> None:
        word = self._stream[self._position : self._position + count].ljust(count, b"\0")
        self._code = (self._code << 8 * count | int.from_bytes(word, "big")) % 2**64
        self._position += count


def _read_new_value(reader: _SymbolReader, before: bytes) -> bytes:
    nibbles = [reader.symbol(("value", ("nibble", i))) for i in range(2 * len(before))]
    changes = zip(before, nibbles[::2], nibbles[1::2], strict=True)
    return bytes((byte + low + 16 * high) % 256 for byte, low, high in changes)


def _read_value(reader: _SymbolReader, so_far: Outlines, values: list[bytes]) -> int:
    slot = (choice := reader.symbol(so_far.table_for_value())) - 1
    if choice == rules.NEW_VALUE:
        values.append(_read_new_value(reader, values[-1]))
        return len(values) - 1
    if choice == rules.OTHER_SLOT:
        high = reader.symbol(("value", "high"))
        slot = 16 * high + reader.symbol(("value", ("low", high)))
    return number_in_slot(slot, len(values) - 1)


def _read_edge(reader: _SymbolReader, so_far: Outlines, symbol: int, values: list[bytes]) -> None:
    if symbol < rules.FAR_WITH:
        along = symbol if symbol <= rules.SHORT_STEP else rules.SHORT_STEP - symbol
        return so_far.follow_candidate(along * so_far.past.way)
    distance = reader.distance(so_far.table_for_distance(symbol))
    if symbol < rules.SKIP:
        way = so_far.past.way if symbol == rules.FAR_WITH else -so_far.past.way
        return so_far.follow_candidate(way * (rules.SHORT_STEP + distance))
    is_near, is_back = symbol == rules.STRAY_NEAR, symbol == rules.STRAY_BACK
    place = (
        so_far.expected + rules.NEAR_BIAS - distance if is_near else so_far.places[-1] + distance
    )
    so_far.add_stray(place, None if is_back else _read_value(reader, so_far, values))


def decode_outlines(payload: bytes, size: int) -> bytes:
    if len(payload) < OUTLINES_HEADER:
        raise ValueError("its edges are cut short")
    grid, count = read_grid(payload, size), 1 + number(payload[GRID_HEADER:OUTLINES_HEADER])
    if size < rules.FEWEST_FOR_OUTLINES or count > most_edges(grid.item_size, size):
        raise ValueError("it has too many edges, or too few bytes")
    items = grid.count_items(size)
    if (start := OUTLINES_HEADER + size - items * grid.item_size) > len(payload):
        raise ValueError("its edges are cut short")

    reader, so_far = _SymbolReader(payload[start:]), Outlines(grid.row)
    values = [_read_new_value(reader, bytes(grid.item_size))]
    while len(so_far.places) < count:
        symbol = reader.symbol(*so_far.tables_for_symbol())
        if symbol < rules.STRAY_AFTER and not so_far.has_candidate:
            raise ValueError("an edge has no partner")
        if symbol > rules.STRAY_BACK:
            raise ValueError("an edge has an unknown symbol")
        if symbol == rules.SKIP:
            so_far.skip_candidate()
            continue
        _read_edge(reader, so_far, symbol, values)
        if not so_far.places[-2] < so_far.places[-1] < items:
            raise ValueError("an edge is out of place")
    if not reader.ends_here():
        raise ValueError("its edges do not add up")
    loose = payload[OUTLINES_HEADER:start]
    return paint(grid, [*so_far.places, items], so_far.numbers, b"".join(values), loose)
