"""Writing EDGES.

An edge is a place where the item changes. Most have a partner a row up, with the same value and a
step or two aside, and cost one symbol. The others, the strays, need a length and a value.
"""

from ...layout import EDGES
from ..frame.images import LONGEST_STEP, RECENT_VALUES, TAKE_NEW, TAKE_PREVIOUS, TAKE_RECENT, Grid
from ..guesses.sample import estimate_entropy
from ..vectors.spans import number
from .rowless import code_planes, code_residue
from .runs import put_count
from .sections import close_section

FEWEST_BYTES_PER_EDGE, CANDIDATES, HASH_BITS = 4, 4, 11
#: So near a candidate is taken with no look at the others.
NEARBY = 3
#: With more misses than this, as in dithering and small print, runs or residuals do better.
MOST_MISSES_EIGHTHS, FREE_MISSES = 7, 32
#: Shorter parts share a section, to save its header.
FEWEST_FOR_A_SECTION = 64
_VALUES = 3  # among the parts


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
            for candidate in range(cursor, min(cursor + CANDIDATES, here))
            if tags[candidate] == tags[here]
        }
        partner = cursor
        if abs(step := steps.get(cursor, LONGEST_STEP + 1)) > NEARBY and steps:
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


def _find_edges(block: bytes, grid: Grid) -> list[bytes]:
    """Return the payload's parts, or none if the block does not suit edges."""
    lead, items, tail = grid.split(block)
    places = [at for at, item in enumerate(items) if not at or item != items[at - 1]]
    if len(places) > len(items) * grid.item_size // max(FEWEST_BYTES_PER_EDGE, 2 * grid.item_size):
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
            slot = slot_of.get(key := _hash(value, HASH_BITS), 0)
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
    pays = misses <= len(places) * MOST_MISSES_EIGHTHS // 8 + FREE_MISSES
    return parts if pays and sum(map(len, parts)) < len(block) else []


def code_edges(block: bytes, grid: Grid) -> bytes:
    if not (parts := _find_edges(block, grid)):
        return b""
    payload = grid.header() + b"".join(len(part).to_bytes(3, "little") for part in parts[:4])
    for index, part in enumerate(parts):
        is_last = sum(map(len, parts[index:])) < FEWEST_FOR_A_SECTION
        if data := b"".join(parts[index:]) if is_last else part:
            if index == _VALUES and grid.item_size > 1:
                payload += code_planes(data, grid.item_size)
            else:
                payload += code_residue(data, estimate_entropy(data, 0))
        if is_last:
            break
    return close_section(EDGES, block, payload)
