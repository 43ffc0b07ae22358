"""What an array's shape and dtype suggest to an encoder."""

from collections.abc import Sequence
from typing import NamedTuple

from .._kernels.layout import FIND_ROWS, ITEM_SIZES, BlockOptions

#: A last axis that is no longer than this may hold the channels of a pixel, such as RGBA.
_MOST_CHANNELS = 4


class Hints(NamedTuple):
    """Sizes in bytes, each 0 if it is not known.

    Only the data can tell whether the last axis is a row or a pixel. So hints are only the
    kernels' first guess for each block, and an option that the caller gives outranks them.
    """

    #: The likely size of an item: that of the dtype, or of a whole pixel such as RGBA.
    item: int = 0
    #: The bytes spanned by the innermost axis, and by the innermost two. Either may be a row.
    last_axis: int = 0
    last_two_axes: int = 0


NO_HINTS = Hints()


def hints_for(shape: Sequence[int], item_size: int, is_fortran: bool = False) -> Hints:
    """Return the hints for an array. "Last" means innermost in memory."""
    outermost_first = shape[::-1] if is_fortran else shape
    lengths = [length for length in outermost_first if length > 1]
    # The outermost axis spans all of the data, so it is no row.
    inner_lengths = lengths[1:]
    last = inner_lengths[-1] if inner_lengths else 0
    second_last = inner_lengths[-2] if len(inner_lengths) > 1 else 0
    last_axis = last * item_size

    is_pixel = second_last and last <= _MOST_CHANNELS and last_axis in ITEM_SIZES
    item = last_axis if is_pixel else item_size
    is_plain_bytes = item == 1 and not last_axis  # which may hold items of any size
    if is_plain_bytes or item not in ITEM_SIZES:
        item = 0
    return Hints(item, min(last_axis, FIND_ROWS), min(second_last * last_axis, FIND_ROWS))


def with_hints(options: BlockOptions, hints: Hints) -> BlockOptions:
    """Return `options` with `hints` in place of its own."""
    return BlockOptions(
        options.method,
        options.item_size,
        options.row_bytes,
        options.block_size,
        hints.item,
        hints.last_axis,
        hints.last_two_axes,
    )
