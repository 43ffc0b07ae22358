"""What an array's shape and dtype tell an encoder."""

from collections.abc import Sequence

from .._kernels.layout import FIND_ROWS, ITEM_SIZES

#: The bytes in an item, in the last axis, and in the last two axes; each 0 if it is not known.
Hints = tuple[int, int, int]
NO_HINTS = 0, 0, 0


def hints_for(shape: Sequence[int], item_size: int, is_fortran: bool = False) -> Hints:
    """Whether the innermost axis is a row or a pixel, only the data can tell.

    So a hint is only the kernels' first guess for each block, and a given option outranks it.
    """
    lengths = [length for length in (shape[::-1] if is_fortran else shape) if length > 1]
    *_, rows, columns = 0, 0, *lengths[1:]
    axis = columns * item_size
    item = axis if rows and columns <= 4 and axis in ITEM_SIZES else item_size
    is_telling = item in ITEM_SIZES and (item > 1 or axis)  # plain bytes may be anything
    return item if is_telling else 0, min(axis, FIND_ROWS), min(rows * axis, FIND_ROWS)
