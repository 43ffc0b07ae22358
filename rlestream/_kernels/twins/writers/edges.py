"""Writing EDGES.

An edge is a place where the item changes. Most have a partner a row up, with the same value and a
step or two aside, and cost one symbol. The others, the strays, need a length and a value.
"""

from ...layout import EDGES, STORED
from ..frame.images import (
    EXTRAS,
    LENGTHS,
    LONGEST_STEP,
    SLOTS,
    TAKE_NEW,
    TAKE_PREVIOUS,
    TAKE_RECENT,
    VALUES,
    Grid,
)
from ..guesses.sample import estimate_entropy
from ..vectors.spans import number
from .edge_list import EdgeList, RecentValues, hash_value
from .huffman import code_bytes
from .rowless import code_pattern, code_planes, code_residue
from .runs import put_count
from .sections import close_section

CANDIDATES = 4
#: So near a candidate is taken with no look at the others.
NEARBY = 3
#: With more misses than this, as in dithering and small print, runs or residuals do better.
MOST_MISSES_EIGHTHS, FREE_MISSES = 7, 32
#: A shorter part is stored: building its table takes time, and the table leaves little to save.
FEWEST_FOR_CODES = 48
#: Shorter parts share a section, to save its header.
FEWEST_FOR_A_SECTION = 64
#: In a shorter part, runs would hardly pay for their own sections.
FEWEST_FOR_RUNS = 256


def _find_partners(places: list[int], values: list[bytes], row: int) -> list[int | None]:
    """Return the symbol of each edge after the first, or None for a stray."""
    # The C compares long values by a hash first.
    tags = [hash_value(value, 32) if len(value) == 8 else number(value) for value in values]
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


def find_parts(block: bytes, grid: Grid, listed: EdgeList) -> list[bytes]:
    """Return the payload's parts, or none if the block does not suit edges."""
    places, values, loose = listed
    symbols, lengths, slots, extras = (bytearray() for _ in range(4))
    recent = RecentValues()
    recent.remember(values[0])
    misses = 0
    for here, symbol in enumerate(_find_partners(places, values, grid.row), 1):
        if symbol is None:
            value = values[here]
            lengths.append(put_count(places[here] - places[here - 1], extras))
            if here > 1 and value == values[here - 2]:
                symbol = TAKE_PREVIOUS
            elif grid.item_size > 1 and (slot := recent.find_slot(value)) is not None:
                symbol = TAKE_RECENT
                slots.append(slot)
            else:
                symbol = TAKE_NEW
                recent.remember(value)
            if places[here] >= grid.row:
                misses += 1 if symbol == TAKE_PREVIOUS else 2
        symbols.append(symbol)

    parts = list(map(bytes, (symbols, lengths, slots, b"".join(recent.values), extras, loose)))
    pays = misses <= len(places) * MOST_MISSES_EIGHTHS // 8 + FREE_MISSES
    return parts if pays and sum(map(len, parts)) < len(block) else []


def _code_part(index: int, part: bytes, item_size: int, is_wide: bool) -> bytes:
    """Return a section for a part, or nothing if it is too short to try.

    Only some parts get sections within sections, since a block may hold just 64.
    """
    if len(part) < FEWEST_FOR_CODES:
        return b""
    if is_wide and index <= SLOTS:
        return code_pattern(part)
    if index <= LENGTHS and len(part) >= FEWEST_FOR_RUNS:
        return code_residue(part, estimate_entropy(part, 0))
    if index == VALUES and item_size > 1 and not is_wide:
        return code_planes(part, item_size)
    return code_bytes(part)


def _store(data: bytes) -> bytes:
    return close_section(STORED, data, b"") if data else b""


def code_edges(block: bytes, grid: Grid, parts: list[bytes], is_wide: bool) -> bytes:
    payload = grid.header() + b"".join(len(part).to_bytes(3, "little") for part in parts[:EXTRAS])
    # Parts in a row whose own sections would not pay for their headers share a stored one.
    waiting = b""
    for index in range(len(parts)):
        rest = b"".join(parts[index:])
        is_last = len(rest) < FEWEST_FOR_A_SECTION
        part = rest if is_last else parts[index]
        section = _code_part(index, part, grid.item_size, is_wide)
        if 0 < len(section) <= len(part):
            payload += _store(waiting) + section
            waiting = b""
        else:
            waiting += part
        if is_last:
            break
    return close_section(EDGES, block, payload + _store(waiting))
