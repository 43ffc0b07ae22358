"""The layout of a patch, which docs/frame.md specifies.

A slice that is sent whole has no head, so that unrelated slices cost no more than in a plain stack.
A mark at the start tells a patch from such a slice.
"""

from struct import Struct
from typing import NamedTuple

from ..._kernels.layout import Span

MARK = b"\x9a\x50\xc7"
#: The mark, the operation, the unit, and the count of spans.
_HEAD = Struct("<3sBIH")
#: A slice that is smaller than this is always sent whole.
HEAD_SIZE = _HEAD.size
#: Each span is a count of units to keep, and a count of units to change.
_SPAN_SIZE = 2
_LARGEST_COUNT = 255
#: A span holds at least one unit, so a head can count the spans of this many units.
MOST_UNITS = 0xFFFF


class Patch(NamedTuple):
    """Says which units of a slice change, and how. Their bytes, the changes, follow it."""

    #: Whether the changes are XORed with the old bytes, rather than replacing them.
    is_xor: bool
    unit: int
    spans: bytes

    def pack(self) -> bytes:
        """Return the head and the spans."""
        return _HEAD.pack(MARK, self.is_xor, self.unit, len(self.spans) // _SPAN_SIZE) + self.spans

    def size_of_changes(self, slice_size: int) -> int:
        """Return the count of bytes that follow the spans, or raise ValueError if they are bad."""
        spans = self.spans
        excess = sum(spans) * self.unit - slice_size  # only a short last unit may leave any
        if excess >= self.unit:
            raise ValueError("a patch reaches past the end of its slice")
        if spans and not spans[-1]:
            raise ValueError("a patch ends with a span that changes nothing")
        return sum(spans[1::_SPAN_SIZE]) * self.unit - max(excess, 0)


def starts_with_mark(data: Span) -> bool:
    """Return whether a reader would take `data` for a patch."""
    # The first byte mostly decides, and testing it alone saves a twentieth of a small slice's time.
    return len(data) >= HEAD_SIZE and data[0] == MARK[0] and data[: len(MARK)] == MARK


def size_of_patch(head: Span, slice_size: int) -> int:
    """Return the size of a head and its spans, or raise ValueError if the head is bad."""
    _, operation, unit, span_count = _HEAD.unpack_from(head)
    if operation > 1:
        raise ValueError("a patch has an unknown operation")
    if not 1 <= unit <= slice_size:
        raise ValueError(f"a patch has a unit of {unit} bytes, which does not fit its slice")
    return HEAD_SIZE + _SPAN_SIZE * int(span_count)


def unpack(data: Span) -> Patch:
    """Return the patch whose head and spans are `data`. `size_of_patch` has checked the head."""
    _, operation, unit, _ = _HEAD.unpack_from(data)
    return Patch(bool(operation), unit, bytes(data[HEAD_SIZE:]))


def without_last_kept(spans: bytes) -> bytes:
    """Return `spans` without those at the end that change nothing, which a patch leaves out."""
    changed_counts = spans[1::_SPAN_SIZE].rstrip(b"\0")
    return spans[: _SPAN_SIZE * len(changed_counts)]


def replacing_all(slice_size: int, unit: int) -> Patch:
    """Return the patch whose changes are the whole slice."""
    units = -(-slice_size // unit)
    full_spans, rest = divmod(units, _LARGEST_COUNT)
    spans = bytes([0, _LARGEST_COUNT]) * full_spans + bytes([0, rest])
    return Patch(False, unit, without_last_kept(spans))
