"""Finding the units in which a slice differs from the one before it."""

from ...layout import Span

_LARGEST_COUNT = 255


def list_changes(src: Span, before: Span, unit: int) -> bytes:
    """Return spans that cover all of `src`. Each is two bytes: units to keep, and to change."""
    new = memoryview(src).tobytes()  # it may be an array of any shape
    old = bytes(before)
    spans = bytearray()
    kept = changed = 0
    for at in range(0, len(new), unit):
        is_kept = new[at : at + unit] == old[at : at + unit]
        fits = not changed and kept < _LARGEST_COUNT if is_kept else changed < _LARGEST_COUNT
        if not fits:
            spans += bytes([kept, changed])
            kept = changed = 0
        if is_kept:
            kept += 1
        else:
            changed += 1
    if kept or changed:
        spans += bytes([kept, changed])
    return bytes(spans)
