"""Converting a caller's value to a NumPy array, without silently losing a mask."""

from collections import deque
from typing import Any

import numpy as np
from numpy.ma import MaskedArray
from numpy.typing import ArrayLike, NDArray

LOST_MASK = "a masked array would lose its mask: use filled(), or take its data and mask apart"
_NUMBERS = frozenset({bool, int, float, complex})


def as_array(value: ArrayLike) -> NDArray[Any]:
    """Return `value` as an array, as `np.asarray` does.

    Raises:
        TypeError: `value` has masked items, or is an object that NumPy can only wrap, such as a
            generator.
    """
    if type(value) is np.ndarray:
        return value
    parts = _without_masks(value)
    array = np.asarray(parts)
    if isinstance(parts, np.ndarray):
        return array
    if array.dtype.hasobject and not array.ndim:
        name = type(value).__name__
        raise TypeError(f"expected an array, not {name}; if it holds several, give one at a time")
    if array.dtype.names is not None:
        # NumPy does not initialize the padding between the fields of a new array of records, and
        # whatever that memory held before must not be sent or saved.
        array = np.zeros(array.shape, array.dtype)
        array[...] = parts
    return array


def _without_masks(value: Any) -> Any:
    """Return `value` with each array-like part of it converted, or raise if any item is masked.

    The parts are converted one by one, since `np.asarray` on the whole would drop their masks.
    """
    if isinstance(value, list | tuple | deque) and not hasattr(value, "__array__"):
        # map() keeps this scan in C, where a long list of numbers would otherwise be slow.
        if _NUMBERS.issuperset(map(type, value)):
            return value
        return [_without_masks(item) for item in value]
    if isinstance(value, np.generic) or not hasattr(value, "__array__"):
        return value
    if hasattr(value, "__dask_graph__"):  # Dask's own __array__ would drop the mask
        value = value.compute()
    array = np.asanyarray(value)
    # The mask is searched as bytes, since any() fails on the mask of an array of records.
    if isinstance(array, MaskedArray) and 1 in array.mask.tobytes():
        raise TypeError(LOST_MASK)
    return array
