"""Choosing how to send a slice: whole, or as a patch that replaces or XORs. Any release may change
these choices."""

from ..._common.hints import Hints
from ..._kernels.layout import Comparison
from .patches import MOST_UNITS, Patch, without_last_kept

#: The frame's encoder looks for rows of these sizes.
_SHORTEST_ROW = 32
_LONGEST_ROW = 64 << 10
#: The unit of a slice that has no such rows. It holds whole items of every size.
_UNIT_WITHOUT_ROWS = 192
#: If a slice spans its last two axes this many times, those are taken for a row of pixels.
_FEWEST_ROWS = 16

#: A patch's own block takes about as many bytes as this many edges do.
_EDGES_PER_PATCH = 64
#: Leaving out the kept units puts rows next to each other that do not match, which makes the
#: changed units larger. This allows for their growing by one part in so many.
_GROWTH_DIVISOR = 8
#: An edge of an XOR is harder to predict, so XOR must leave under this share of the edges.
_XOR_PERCENT = 50
#: Up to this size, a block that repeats one byte is shorter than an empty patch.
_LARGEST_SHORT_BLANK = 32 << 10


def choose_unit(slice_size: int, hints: Hints) -> int:
    """Return the unit of a stack's patches: whole rows, so that the changes form an image."""
    has_rows_of_pixels = hints.last_two_axes * _FEWEST_ROWS <= slice_size
    candidates = [hints.last_two_axes, hints.last_axis]
    if not has_rows_of_pixels:
        candidates.reverse()
    rows = (size for size in candidates if _SHORTEST_ROW <= size <= _LONGEST_ROW)
    row = next(rows, _UNIT_WITHOUT_ROWS)
    rows_per_unit = -(-slice_size // (row * MOST_UNITS))
    return min(row * rows_per_unit, slice_size)


def choose_pixel_size(unit: int, hints: Hints) -> int:
    """Return how far apart two bytes must be for their difference to count as an edge."""
    is_last_axis_a_pixel = unit == hints.last_two_axes <= _LONGEST_ROW
    return hints.last_axis if is_last_axis_a_pixel else hints.item or 1


def may_be_shorter_whole(comparison: Comparison, slice_size: int) -> bool:
    """Return whether an unchanged slice may be blank, and so small that it needs no patch."""
    _, kept_edges, _, _ = comparison
    return not kept_edges and slice_size <= _LARGEST_SHORT_BLANK


def choose_patch(comparison: Comparison, unit: int) -> Patch | None:
    """Return the patch to send, or None if the whole slice is likely to be as small."""
    spans, kept_edges, new_edges, xor_edges = comparison
    is_xor = 100 * xor_edges < _XOR_PERCENT * new_edges
    saved_edges = kept_edges + new_edges - xor_edges if is_xor else kept_edges
    is_worthwhile = saved_edges >= _EDGES_PER_PATCH + new_edges // _GROWTH_DIVISOR
    # A slice with no change is always a patch, since only that bounds its size.
    if is_worthwhile or not any(spans[1::2]):
        return Patch(is_xor, unit, without_last_kept(spans))
    return None
