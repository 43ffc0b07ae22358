"""Making a NumPy array of what a caller gives, with nothing lost or added."""

from collections import deque
from typing import Any

import numpy as np
from numpy.ma import MaskedArray
from numpy.typing import ArrayLike, NDArray

LOST_MASK = "a masked array would lose its mask: use filled(), or take its data and mask apart"
_NUMBERS = frozenset({bool, int, float, complex})


def as_array(value: ArrayLike) -> NDArray[Any]:
    """Work as np.asarray does, but raise a TypeError for masked items, and for what is no array."""
    if type(value) is np.ndarray:
        return value
    parts = _without_masks(value)
    array = np.asarray(parts)
    if isinstance(parts, np.ndarray):
        return array
    if array.dtype.hasobject and not array.ndim:
        name = type(value).__name__
        raise TypeError(f"expected an array, not {name}; if it holds several, give one at a time")
    if array.dtype.names is not None:  # NumPy left old memory between the fields of its new array
        array = np.zeros(array.shape, array.dtype)
        array[...] = parts
    return array


def _without_masks(value: Any) -> Any:
    """Convert each part by itself, since np.asarray would drop a mask that shows only then."""
    if isinstance(value, list | tuple | deque) and not hasattr(value, "__array__"):
        is_flat = _NUMBERS.issuperset(map(type, value))
        return value if is_flat else [_without_masks(each) for each in value]
    if isinstance(value, np.generic) or not hasattr(value, "__array__"):
        return value
    # Dask drops the mask in its own __array__.
    array = np.asanyarray(value.compute() if hasattr(value, "__dask_graph__") else value)
    # As bytes, since a mask of records has no any().
    if isinstance(array, MaskedArray) and 1 in array.mask.tobytes():
        raise TypeError(LOST_MASK)
    return array
