"""Choosing how to send each slice of a stack: whole, or as a patch that replaces or XORs.

Any release may change these choices.
"""

from ..._common.hints import Hints
from ..._kernels.layout import CHECKSUM_SIZE, HEADER_SIZE, Comparison
from .patches import HEAD_SIZE, MOST_UNITS, Patch, without_last_kept

#: The frame's encoder looks for rows of up to this size.
_LONGEST_ROW = 64 << 10
#: What stands in for a row in a slice that has none. It holds whole items of every size.
_DEFAULT_ROW = 192
#: Shorter rows are grouped into units of at least this size, which the kernel compares faster.
_SHORTEST_UNIT = 128
#: If a slice spans its last two axes this many times, those are taken for a row of pixels.
_FEWEST_ROWS = 16

#: The size of the block for a patch that changes nothing.
_EMPTY_PATCH_SIZE = HEADER_SIZE + HEAD_SIZE + CHECKSUM_SIZE
#: A patch's own block takes about as many bytes as this many edges do.
_EDGES_PER_PATCH = 64
#: Leaving out the kept units puts rows next to each other that do not match, which makes the
#: changed units larger. This allows for their growing by one part in so many.
_GROWTH_DIVISOR = 8
#: An edge of an XOR is harder to predict, and counts as this many edges of the slice itself.
_XOR_WEIGHT = 2
#: The most slices to send whole before a patch is tried again.
_LONGEST_PAUSE = 15


def choose_unit_and_pixel(slice_size: int, hints: Hints) -> tuple[int, int]:
    """Return the sizes of a patch's unit, and of a pixel, between two of which an edge may lie.

    The unit is whole rows, so that the changes form an image.
    """
    row = hints.last_axis
    pixel = hints.item or 1
    is_last_axis_short = row < _SHORTEST_UNIT or hints.last_two_axes * _FEWEST_ROWS <= slice_size
    if is_last_axis_short and 0 < hints.last_two_axes <= _LONGEST_ROW:
        row = hints.last_two_axes
        pixel = hints.last_axis
    elif not 0 < row <= _LONGEST_ROW:
        row = _DEFAULT_ROW
    least_unit = max(_SHORTEST_UNIT, -(-slice_size // MOST_UNITS))
    rows_per_unit = -(-least_unit // row)
    return min(row * rows_per_unit, slice_size), pixel


class PatchChooser:
    """Chooses by counting edges, and checks that against the sizes that come out.

    Edges can mislead: a ramp has one at every pixel, yet costs almost nothing until XOR turns it
    into noise. So if a patch comes out larger than the last whole slice, the encoder also tries
    its slice whole. While whole slices keep winning, patches are tried less and less often.
    """

    def __init__(self, whole_size: int = 0, pause: int = 0, next_pause: int = 0) -> None:
        #: The encoded size of the last slice that was encoded whole.
        self.whole_size = whole_size
        #: How many more patches to forgo, and how many to forgo if the next one loses.
        self._pause = pause
        self._next_pause = next_pause

    def save(self) -> tuple[int, int, int]:
        """Return the arguments for a chooser that goes on as this one would."""
        return self.whole_size, self._pause, self._next_pause

    def choose(self, comparison: Comparison, unit: int) -> Patch | None:
        """Return the patch to encode, or None to send the slice whole."""
        if unit < HEAD_SIZE:  # so the unit is all of a slice that is too small for patches
            return None
        spans, kept_edges, new_edges, xor_edges = comparison
        if not new_edges and not any(spans[1::2]):
            # No patch is sent that is larger than `whole_size`. So if that is less than any patch,
            # it is the size of the previous slice, which this one repeats.
            return None if 0 < self.whole_size < _EMPTY_PATCH_SIZE else Patch(False, unit, b"")

        is_xor = _XOR_WEIGHT * xor_edges < new_edges
        saved_edges = kept_edges + new_edges - xor_edges if is_xor else kept_edges
        if saved_edges < _EDGES_PER_PATCH + new_edges // _GROWTH_DIVISOR:
            return None
        if self._pause:
            self._pause -= 1
            return None
        return Patch(is_xor, unit, without_last_kept(spans))

    def accepts(self, patch_size: int) -> bool:
        """Return whether to send a patch that has come out at this size, and if so, note that."""
        if patch_size > self.whole_size:
            return False
        self._next_pause = 0
        return True

    def record_loss(self, patch: Patch) -> None:
        """Note that a slice came out smaller whole than as `patch`."""
        if patch.spans:  # one that changes nothing only loses to a tiny blank slice
            self._pause = self._next_pause
            self._next_pause = min(2 * self._next_pause + 1, _LONGEST_PAUSE)
