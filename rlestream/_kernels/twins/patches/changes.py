"""Moving a patch's changes between a slice and a buffer that holds them end to end.

That buffer may hold only a part of the changes: those that follow the first `skip` bytes.
"""

from collections.abc import Iterator

from ...layout import Room, Span
from ..vectors.spans import xor


def take_changes(
    src: Span, before: Room, spans: Span, unit: int, skip: int, is_xor: bool, size: int
) -> bytes:
    """Return `size` bytes of the changes that turn `before` into `src`, and make them there."""
    changes = bytearray(size)
    for in_slice, in_changes in _places(len(src), size, spans, unit, skip):
        new = bytes(src[in_slice])
        changes[in_changes] = xor(new, before[in_slice]) if is_xor else new
        before[in_slice] = new
    return bytes(changes)


def apply_changes(src: Span, dst: Room, spans: Span, unit: int, skip: int, is_xor: bool) -> None:
    """Copy `src` over the changed units of the slice `dst`, or XOR it into them."""
    for in_slice, in_changes in _places(len(dst), len(src), spans, unit, skip):
        changes = src[in_changes]
        dst[in_slice] = xor(changes, dst[in_slice]) if is_xor else changes


def copy_slice(src: Span, dst: Room) -> None:
    """Copy `src` to `dst`, which has the same size."""
    dst[:] = src


def _places(
    slice_size: int, changes_size: int, spans: Span, unit: int, skip: int
) -> Iterator[tuple[slice, slice]]:
    """Yield where the changed bytes of each span lie in the slice, and in the changes."""
    in_slice = in_changes = 0
    for kept_units, changed_units in zip(spans[::2], spans[1::2], strict=False):
        in_slice = min(in_slice + kept_units * unit, slice_size)
        changed = min(changed_units * unit, slice_size - in_slice)

        skipped = min(changed, skip)
        skip -= skipped
        in_slice += skipped

        size = min(changed - skipped, changes_size - in_changes)
        yield slice(in_slice, in_slice + size), slice(in_changes, in_changes + size)
        in_slice += size
        in_changes += size
