"""Getting an array ready to be encoded."""

from functools import lru_cache
from typing import Any

from numpy.ma import MaskedArray
from numpy.typing import ArrayLike, NDArray

from ..._common.conversion import LOST_MASK, as_array
from ..._common.hints import Hints, hints_for
from . import Header, write_header


def prepare(array: ArrayLike) -> tuple[NDArray[Any], bytes, Hints]:
    """Return the data to send in C order, its header and its hints, or raise a TypeError."""
    if isinstance(array, MaskedArray):
        raise TypeError(LOST_MASK)  # even while nothing is masked, so that this shows early
    array = as_array(array)
    header = Header(array.shape, array.flags.fnc, array.dtype)
    # Dtypes that differ may compare equal, and a record's names can be changed in place.
    is_plain = array.dtype.names is None and not array.dtype.metadata
    described = _described(header, array.dtype.str) if is_plain else describe(header)
    return array.T if header.is_fortran else array, *described


def describe(header: Header) -> tuple[bytes, Hints]:
    return write_header(header), hints_for(header.shape, header.dtype.itemsize, header.is_fortran)


#: This saves about 40 µs for each array of a feed. The spelling tells equal dtypes apart.
_described = lru_cache(maxsize=16)(lambda header, spelling: describe(header))
