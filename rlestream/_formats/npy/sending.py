"""Getting an array ready to be encoded."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.ma import MaskedArray
from numpy.typing import ArrayLike, NDArray

from ..._common.buffers import LazyBytes
from ..._common.conversion import LOST_MASK, as_array
from ..._common.hints import Hints, hints_for
from . import Header, sliceable, write_header

#: Something whose bytes, taken in C order, are those that follow an array's header.
ArrayData: TypeAlias = NDArray[Any] | LazyBytes


class LazyArray:
    """A base for arrays that are not in memory, and so must be read a part at a time."""

    def _read_lazily(self, keep_order: bool) -> tuple[Header, LazyBytes]:
        """Return the header and the data, as `split` does, without reading the data yet."""
        raise NotImplementedError


def with_default_method(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return a copy of `options` that names a method. For arrays the default is "best"."""
    method = options.get("method")
    return {**options, "method": "best" if method is None else method}


def split(array: ArrayLike, keep_order: bool = True) -> tuple[Header, ArrayData]:
    """Return the header and the data of anything that is like an array, or raise TypeError.

    An array in Fortran order stays so if `keep_order` is true. Every other is in C order. The data
    of a large array that can be sliced, and is not NumPy's, is read only as it is needed.
    """
    if isinstance(array, LazyArray):
        return array._read_lazily(keep_order)
    if isinstance(array, MaskedArray):
        raise TypeError(LOST_MASK)  # even while nothing is masked, so that the mistake shows early
    if not isinstance(array, np.ndarray) and (lazy := sliceable.read_lazily(array, keep_order)):
        return lazy
    array = as_array(array)
    is_fortran = keep_order and array.flags.fnc
    header = Header(array.shape, is_fortran, array.dtype)
    return header, array.T if is_fortran else array


def describe(header: Header) -> tuple[bytes, Hints]:
    """Return a header's bytes and the hints for its array, or raise TypeError."""
    # A record's names can be changed in place, so it cannot be the key of a cache.
    if header.dtype.names is not None or header.dtype.metadata:
        return _describe(header)
    return _describe_with_cache(header, header.dtype.str)


def _describe(header: Header) -> tuple[bytes, Hints]:
    return write_header(header), hints_for(header.shape, header.dtype.itemsize, header.is_fortran)


@lru_cache(maxsize=16)
def _describe_with_cache(header: Header, spelling: str) -> tuple[bytes, Hints]:
    """Save about 40 µs for each array. `spelling` tells apart dtypes that compare equal."""
    return _describe(header)


def check_first_slice(header: Header) -> Header:
    """Return the header that all slices of a stack must match, or raise ValueError."""
    if not header.nbytes:
        raise ValueError(
            f"a slice of a stack cannot be empty, but this one has {_shape_and_dtype(header)}"
        )
    return header._replace(dtype=header.own_dtype())


def check_next_slice(header: Header, first: Header) -> None:
    """Raise ValueError unless a slice has the shape and the dtype of the first in its stack."""
    if header.shape != first.shape or header.dtype != first.dtype:
        raise ValueError(
            f"the slices of this stack have {_shape_and_dtype(first)}, "
            f"but this one has {_shape_and_dtype(header)}"
        )


def _shape_and_dtype(header: Header) -> str:
    return f"the shape {header.shape} and the dtype {header.dtype}"


def hints_for_slice(header: Header) -> Hints:
    """Return the hints for the slices of a stack.

    A slice that is one record is mostly an image with a few numbers beside it, so the hints are
    then those for its largest field.
    """
    dtype: np.dtype[Any] = header.dtype
    if dtype.names and header.nbytes == dtype.itemsize:
        largest = max((dtype[name] for name in dtype.names), key=lambda field: field.itemsize)
        return hints_for(largest.shape, largest.base.itemsize)
    return hints_for(header.shape, dtype.itemsize)
