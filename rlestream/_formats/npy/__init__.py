"""The headers of `.npy` files. A header is untrusted, so this takes only what NumPy writes."""

import math
import sys
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._common.buffers import POINTERS
from ..base import CUT_SHORT_ADVICE
from ..npy_text import NO_ARRAY as NO_ARRAY
from ..npy_text import PREFIX_SIZE as PREFIX_SIZE
from ..npy_text import can_start_header as can_start_header
from ..npy_text import literals, pack, parse_fields
from ..npy_text import size_of_header as size_of_header
from . import dtypes

CUT_ARRAY = f"the content ends inside an array; {CUT_SHORT_ADVICE}"

#: As np.save does, we leave room for the outermost axis to grow to this many digits.
_AXIS_DIGITS = 21


class Header(NamedTuple):
    """What a header says about the bytes after it."""

    shape: tuple[int, ...]
    is_fortran: bool
    dtype: np.dtype[Any]
    #: Whether any number of arrays of this shape follow, up to the end of the frame. The header's
    #: text then has -1 before the lengths of `shape`.
    is_stack: bool = False
    #: Whether the slices of that stack may be sent as patches. The text then has -2 for the -1.
    has_patches: bool = False

    @property
    def nbytes(self) -> int:
        """The size of the array, or of one slice of a stack."""
        return math.prod(self.shape) * self.dtype.itemsize

    def own_dtype(self) -> np.dtype[Any]:
        """Return the dtype for a caller. A record's is copied, since its names can be changed."""
        if self.dtype.names is None:
            return self.dtype
        return self.dtype.newbyteorder("|")  # which changes nothing, and copies nested records too

    def allocate(self) -> NDArray[Any]:
        """Return an array to decode to."""
        # Unlike np.empty, this keeps strings of no width as they are.
        return np.ndarray(self.shape, self.own_dtype(), order="F" if self.is_fortran else "C")

    def stand_in(self) -> NDArray[Any]:
        """Return an array of this shape that takes no memory."""
        return np.broadcast_to(False, self.shape)


def is_plain_number(dtype: np.dtype[Any]) -> bool:
    """Return whether a contiguous array of this dtype can go to a kernel without `bytes_of`."""
    return dtype.kind in "biufc" and dtype.isnative and dtype.names is None


def bytes_of(array: NDArray[Any]) -> memoryview:
    """Return a view of the memory of an array that is contiguous, in C or Fortran order."""
    return np.ndarray(array.nbytes, np.uint8, array).data


def write_header(header: Header, indent: int = 0) -> bytes:
    """Return the bytes of a header, or raise TypeError unless the array would arrive as it is.

    With no `indent`, they are those that np.save writes. It adds spaces before the shape's entry.
    """
    if header.dtype.hasobject:
        raise TypeError(POINTERS)
    try:
        written = pack(_text_of(header, indent))
        if _parse(written) == header:
            return written
        problem = "it would arrive as another; view it as a type that NumPy itself has"
    except (ValueError, TypeError) as error:
        problem = str(error)
    raise TypeError(f"a .npy header cannot describe the dtype {header.dtype.name}: {problem}")


def _text_of(header: Header, indent: int) -> str:
    """Return the text of a header, which is a dict literal. See `write_header` for `indent`."""
    shape = header.shape
    if header.is_stack:
        shape = (literals.PATCHED_STACK if header.has_patches else literals.PLAIN_STACK, *shape)
    descr = dtypes.describe(header.dtype)
    text = f"{{'descr': {descr!r}, 'fortran_order': {header.is_fortran}, "
    text += " " * indent
    text += f"'shape': {shape}, }}"
    if shape:
        outermost = shape[-1] if header.is_fortran else shape[0]
        text += " " * (_AXIS_DIGITS - len(str(outermost)))
    return text


@lru_cache(maxsize=16)
def read_header(data: bytes) -> Header:
    """Parse a header of plain data. Raise ValueError, and nothing else, if `data` is not one."""
    if size_of_header(data) != len(data):
        raise ValueError("an array's header has the wrong length")
    try:
        header = _parse(data)
    except (ValueError, TypeError) as error:
        raise ValueError(f"an array's header is bad: {error!s:.200}") from None
    if header.dtype.hasobject:
        raise ValueError("an array holds objects, which are never unpickled")
    return header


def _parse(data: bytes) -> Header:
    fields = parse_fields(data)
    if type(fields["fortran_order"]) is not bool or type(fields["descr"]) is tuple:
        raise ValueError("no array has its order and dtype")

    shape = fields["shape"]
    first_length = shape[0] if shape and type(shape) is tuple else None
    has_patches = first_length == literals.PATCHED_STACK
    is_stack = has_patches or first_length == literals.PLAIN_STACK
    if is_stack:
        shape = shape[1:]
    dtype = dtypes.build(fields["descr"])
    header = Header(shape, fields["fortran_order"], dtype, is_stack, has_patches)
    _check_shape(header)
    return header


def _check_shape(header: Header) -> None:
    """Raise ValueError if no array, or no stack, can have the header's shape and order."""
    # An array with bytes that is this large is refused later, as being over every limit.
    span = dtypes.nonzero_product(header.shape) * max(1, header.dtype.itemsize)
    if span > sys.maxsize and not header.nbytes:
        raise ValueError("its shape is too large")
    np.empty([0] * len(header.shape))  # which raises if this NumPy allows fewer axes
    if header.is_stack and not header.nbytes:
        raise ValueError("it starts a stack whose slices have no bytes")
    if header.is_stack and header.is_fortran:
        raise ValueError("it starts a stack that is not in C order")
