"""Writing OUTLINES."""

from ...layout import OUTLINES
from ..frame import outlines as rules
from ..frame.images import Grid, number_in_slot
from ..frame.outlines import Model, Name, Outlines
from .edge_list import EdgeList, RecentValues
from .sections import close_section

#: So small a step is taken with no look at the others. Runs within reach count as touching.
SURE_STEP, REACH, LONGEST_FAR_STEP = 1, 2, 255
#: A candidate is skipped if one of the next few will do.
LOOKAHEAD = 2
#: A region mostly starts on a border, and then its place is best told from the candidate's.
NEAR_STRAY = 8
#: What the symbols of one edge, and the end, may take.
MOST_BYTES_AT_ONCE = 64


class SymbolWriter:
    """A range encoder. The stream is one big-endian number, of which `_low` is the next 8 bytes."""

    def __init__(self) -> None:
        self._model = Model()
        self._low, self._range = 0, 2**64 - 1
        self.stream = bytearray()

    def symbol(self, symbol: int, *tables: Name) -> None:
        self._keep(rules.ODDS_BITS, *self._model.bounds(*tables)[symbol : symbol + 2])
        self._model.learn(symbol, *tables)

    def distance(self, number: int, table: Name) -> None:
        self.symbol(kind := rules.number_class(number), table)
        rest = number - (1 << kind)
        self._keep(rules.bits_of_class(kind), rest, rest + 1)

    def finish(self) -> bytes:
        spare = rules.spare_bits(self._range)
        self._raise_low(-self._low % (1 << spare))
        return bytes(self.stream + self._low.to_bytes(8, "big")[: 8 - spare // 8])

    def _keep(self, bits: int, start: int, end: int) -> None:
        unit = self._range >> bits
        self._raise_low(unit * start)
        self._range = unit * (end - start)
        if self._range < 2**32:
            self.stream += self._low.to_bytes(8, "big")[:4]
            self._low, self._range = self._low % 2**32 << 32, self._range << 32

    def _raise_low(self, more: int) -> None:
        carry, self._low = divmod(self._low + more, 2**64)
        at = len(self.stream)
        while carry:
            at -= 1
            carry, self.stream[at] = divmod(self.stream[at] + 1, 256)


def _put_new_value(writer: SymbolWriter, recent: RecentValues, value: bytes) -> int:
    before = recent.values[-1] if recent.values else bytes(len(value))
    for i, (byte, earlier) in enumerate(zip(value, before, strict=True)):
        high, low = divmod((byte - earlier) % 256, 16)
        writer.symbol(low, ("value", ("nibble", 2 * i)))
        writer.symbol(high, ("value", ("nibble", 2 * i + 1)))
    return recent.remember(value)


def _put_value(writer: SymbolWriter, table: Name, recent: RecentValues, value: bytes) -> int:
    if (slot := recent.find_slot(value)) is None:
        writer.symbol(rules.NEW_VALUE, table)
        return _put_new_value(writer, recent, value)
    writer.symbol(min(1 + slot, rules.OTHER_SLOT), table)
    if 1 + slot >= rules.OTHER_SLOT:
        writer.symbol(slot // 16, ("value", "high"))
        writer.symbol(slot % 16, ("value", ("low", slot // 16)))
    return number_in_slot(slot, len(recent.values) - 1)


def _may_continue(listed: EdgeList, here: int, above: int, row: int) -> bool:
    """Whether one outline may pass through both: they are close, or the runs on each side touch."""

    def step(lower: int, upper: int) -> int:
        return listed.places[lower] - listed.places[upper] - row

    if above >= here or listed.values[above] != listed.values[here]:
        return False
    if not REACH < abs(step(here, above)) <= LONGEST_FAR_STEP:
        return abs(step(here, above)) <= REACH
    if step(here, above) > 0:
        return step(here, above + 1) < REACH and step(here - 1, above) < REACH
    touches_after = here + 1 == len(listed.places) or step(here + 1, above) > -REACH
    return touches_after and (not above or step(here, above - 1) > -REACH)


def _choose_symbol(listed: EdgeList, so_far: Outlines, row: int) -> int:
    (places, values, _), here, above = listed, len(so_far.places), so_far.cursor
    is_near = False
    if so_far.has_candidate:
        step, rival = places[here] - so_far.expected, above + 2
        has_rival = (
            abs(step) > SURE_STEP
            and rival < here
            and values[rival] == values[here]
            and abs(places[here] - places[rival] - row) < abs(step)
        )
        if not has_rival and _may_continue(listed, here, above, row):
            is_against = step * so_far.past.way < 0
            if abs(step) > rules.SHORT_STEP:
                return rules.FAR_WITH + is_against
            return abs(step) + rules.SHORT_STEP * is_against
        others = (_may_continue(listed, here, above + 1 + i, row) for i in range(LOOKAHEAD))
        if step >= rules.NEAR_BIAS or any(others):
            return rules.SKIP
        is_near = -step < min(NEAR_STRAY, places[here] - places[here - 1])
    if here > 1 and values[here] == values[here - 2]:
        return rules.STRAY_BACK
    return rules.STRAY_NEAR if is_near else rules.STRAY_AFTER


def code_outlines(block: bytes, grid: Grid, listed: EdgeList) -> bytes:
    writer, recent, so_far = SymbolWriter(), RecentValues(), Outlines(grid.row)
    _put_new_value(writer, recent, listed.values[0])
    while (here := len(so_far.places)) < len(listed.places):
        if len(writer.stream) >= len(block) - len(listed.loose) - MOST_BYTES_AT_ONCE:
            return b""
        place, symbol = listed.places[here], _choose_symbol(listed, so_far, grid.row)
        writer.symbol(symbol, *so_far.tables_for_symbol())
        if symbol < rules.SKIP:
            if (far := abs(step := place - so_far.expected) - rules.SHORT_STEP) > 0:
                writer.distance(far, so_far.table_for_distance(symbol))
            so_far.follow_candidate(step)
        elif symbol == rules.SKIP:
            so_far.skip_candidate()
        else:
            is_near, number = symbol == rules.STRAY_NEAR, None
            away = (
                so_far.expected + rules.NEAR_BIAS - place if is_near else place - so_far.places[-1]
            )
            writer.distance(away, so_far.table_for_distance(symbol))
            if symbol != rules.STRAY_BACK:
                number = _put_value(writer, so_far.table_for_value(), recent, listed.values[here])
            so_far.add_stray(place, number)
    header = grid.header() + (len(listed.places) - 1).to_bytes(3, "little")
    return close_section(OUTLINES, block, header + listed.loose + writer.finish())
