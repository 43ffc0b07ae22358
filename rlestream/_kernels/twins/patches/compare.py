"""Finding the units in which a slice differs from the one before it.

The count of edges in some bytes tells roughly how large they will be once they are encoded. So the
edges in a sample of the units show how best to send the slice, at no cost of trial encodings.
"""

from ...layout import Comparison, Span
from ..vectors.spans import xor

#: One in so many units of each kind is sampled. These are prime, so as to be out of step with
#: tiles and with lines of text.
KEPT_STRIDE = 7
CHANGED_STRIDE = 5
_LARGEST_COUNT = 255


def compare_slices(src: Span, before: Span, unit: int, pixel_size: int) -> Comparison:
    """Compare `src` with `before`, which has the same size. The spans cover all of it."""
    new_slice = bytes(src)
    old_slice = bytes(before)
    spans = bytearray()
    kept_units = changed_units = 0
    kept_edges = new_edges = xor_edges = 0
    for at in range(0, len(new_slice), unit):
        new = new_slice[at : at + unit]
        old = old_slice[at : at + unit]
        if new == old:
            _add_kept_unit(spans)
            if kept_units % KEPT_STRIDE == 0:
                kept_edges += KEPT_STRIDE * _count_edges(new, pixel_size)
            kept_units += 1
        else:
            _add_changed_unit(spans)
            if changed_units % CHANGED_STRIDE == 0:
                new_edges += CHANGED_STRIDE * _count_edges(new, pixel_size)
                xor_edges += CHANGED_STRIDE * _count_edges(xor(new, old), pixel_size)
            changed_units += 1
    return bytes(spans), kept_edges, new_edges, xor_edges


def _add_kept_unit(spans: bytearray) -> None:
    if not spans or spans[-1] or spans[-2] == _LARGEST_COUNT:
        spans += bytes(2)
    spans[-2] += 1


def _add_changed_unit(spans: bytearray) -> None:
    if not spans or spans[-1] == _LARGEST_COUNT:
        spans += bytes(2)
    spans[-1] += 1


def _count_edges(data: bytes, pixel_size: int) -> int:
    """Return how many bytes differ from the byte one pixel later."""
    differences = xor(data[:-pixel_size], data[pixel_size:])
    return len(differences) - differences.count(0)
