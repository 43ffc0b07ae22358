"""Writing the frame's EDGES payload.

An edge is a place where the item changes. Most have a partner a row up, with the same value and a
step or two aside, and cost one symbol. The others, the strays, need a length and a value.
"""

from ..frame.runs import put_count
from ..vectors.spans import number
from .edges import LONGEST_STEP, RECENT_VALUES, TAKE_NEW, TAKE_PREVIOUS, TAKE_RECENT
from .grid import Grid

_CANDIDATES = 4
#: So near a candidate is taken with no look at the others.
_NEARBY = 3
_HASH_BITS = 11


def _hash(value: bytes, bits: int) -> int:
    return number(value) * 0x9E3779B97F4A7C15 % 2**64 >> 64 - bits


def _find_partners(places: list[int], values: list[bytes], row: int) -> list[int | None]:
    """Return the symbol of each edge after the first, or None for a stray."""
    # The C compares long values by a hash first.
    tags = [_hash(value, 32) if len(value) == 8 else number(value) for value in values]
    symbols: list[int | None] = []
    cursor = 0
    for here, place in list(enumerate(places))[1:]:
        steps = {
            candidate: place - row - places[candidate]
            for candidate in range(cursor, min(cursor + _CANDIDATES, here))
            if tags[candidate] == tags[here]
        }
        partner = cursor
        if abs(step := steps.get(cursor, LONGEST_STEP + 1)) > _NEARBY and steps:
            partner, step = min(steps.items(), key=lambda pair: abs(pair[1]))
            # A partner far ahead may belong to the next edge but one, which would then lose it.
            if here + 2 < len(places) and -2 * step > places[here + 2] - place:
                step = LONGEST_STEP + 1
        if abs(step) <= LONGEST_STEP and values[partner] == values[here]:
            symbols.append(16 * (partner - cursor) + step + LONGEST_STEP + 1)
            cursor = partner + 1
        else:
            symbols.append(None)
            while places[cursor] + row < place:
                cursor += 1
    return symbols


def find_edges(block: bytes, grid: Grid) -> list[bytes]:
    """Return the payload's parts, or none if the block does not suit edges."""
    lead, items, tail = grid.split(block)
    places = [at for at, item in enumerate(items) if not at or item != items[at - 1]]
    if len(places) > len(items) * grid.item_size // max(4, 2 * grid.item_size):
        return []
    values = [items[place] for place in places]

    symbols, lengths, slots, extras = (bytearray() for _ in range(4))
    new_values, recent = [values[0]], {0: values[0]}
    slot_of: dict[int, int] = {}
    misses = 0
    for here, symbol in enumerate(_find_partners(places, values, grid.row), 1):
        if symbol is None:
            value = values[here]
            lengths.append(put_count(places[here] - places[here - 1], extras))
            slot = slot_of.get(key := _hash(value, _HASH_BITS), 0)
            if here > 1 and value == values[here - 2]:
                symbol = TAKE_PREVIOUS
            elif grid.item_size > 1 and recent[slot] == value:
                symbol = TAKE_RECENT
                slots.append(slot)
            else:
                symbol = TAKE_NEW
                slot_of[key] = slot = len(new_values) % RECENT_VALUES
                recent[slot] = value
                new_values.append(value)
            if places[here] >= grid.row:
                misses += 1 if symbol == TAKE_PREVIOUS else 2
        symbols.append(symbol)

    parts = list(map(bytes, (symbols, lengths, slots, b"".join(new_values), extras, lead + tail)))
    # With more misses than this, as in dithering and small print, runs or residuals do better.
    pays = misses <= len(places) * 7 // 8 + 32 and sum(map(len, parts)) < len(block)
    return parts if pays else []


def edges_header(parts: list[bytes], grid: Grid) -> bytes:
    return grid.header() + b"".join(len(part).to_bytes(3, "little") for part in parts[:4])
