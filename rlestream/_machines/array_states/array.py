"""The state after the header of a single array."""

from copy import copy
from typing import Any, Self

from numpy.typing import NDArray

from ..._formats import npy
from .base import Arrived, Content, DataState, PartialArray


def fits(out: NDArray[Any], header: npy.Header) -> bool:
    """Return whether the array of `header` can be decoded straight to `out`."""
    in_order = out.flags.f_contiguous if header.is_fortran else out.flags.c_contiguous
    return in_order and out.shape == header.shape and out.dtype == header.dtype


def check_fit(out: NDArray[Any], header: npy.Header) -> None:
    """Raise ValueError unless the array of `header` can be decoded straight to `out`."""
    if not fits(out, header):
        raise ValueError(
            f"out must have the shape {header.shape} and the dtype {header.dtype}, "
            f"and be contiguous in {'Fortran' if header.is_fortran else 'C'} order; "
            f"it has {out.shape}, {out.dtype} and the strides {out.strides}"
        )


class ArrayState(DataState):
    """Fills one array: `out` if it is given, or else a new one."""

    def __init__(self, header: npy.Header, out: NDArray[Any] | None) -> None:
        super().__init__(header)
        if out is not None:
            check_fit(out, header)
        self._partial = PartialArray(header, header.allocate() if out is None else out)

    @property
    def is_inside_array(self) -> bool:
        return True

    def advance(self, content: Content, limit: int, input_limit: int) -> Arrived:
        self.is_over = self._partial.fill(content, limit, input_limit)
        return (self._partial.array,) if self.is_over else ()

    def copy(self) -> Self:
        clone = copy(self)
        clone._partial = self._partial.copy()
        return clone
