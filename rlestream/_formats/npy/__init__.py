"""The headers of `.npy` files. A header is untrusted, so this takes only what NumPy writes."""

import math
import sys
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._common.buffers import POINTERS
from ..base import CUT_SHORT_ADVICE, NPY_MAGIC
from . import dtypes, literals

NO_ARRAY = "the content is no array; decode it as bytes"
CUT_ARRAY = f"the content ends inside an array; {CUT_SHORT_ADVICE}"
_LENGTH_AT = len(NPY_MAGIC) + 2
#: This much of any header tells its length.
PREFIX_SIZE = _LENGTH_AT + 4
#: In characters. It is the most that np.load takes by default.
_LONGEST_HEADER = 10_000
#: By version: the bytes of the header's length, its encoding, and the most bytes to a character.
_VERSIONS = {b"\1\0": (2, "latin-1", 1), b"\2\0": (4, "latin-1", 1), b"\3\0": (4, "utf-8", 4)}
#: As np.save does, leave room for the outermost axis to grow, and align the data.
_AXIS_DIGITS, _ALIGNMENT = 21, 64


class Header(NamedTuple):
    shape: tuple[int, ...]
    is_fortran: bool
    dtype: np.dtype[Any]

    @property
    def size(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    def own_dtype(self) -> np.dtype[Any]:
        """A record's names can be changed in place, so each user gets a copy, as this makes."""
        return self.dtype if self.dtype.names is None else self.dtype.newbyteorder("|")

    def allocate(self) -> NDArray[Any]:
        # Unlike np.empty, this keeps strings of no width as they are.
        return np.ndarray(self.shape, self.own_dtype(), order="F" if self.is_fortran else "C")

    def stand_in(self) -> NDArray[Any]:
        """Return an array of this shape that takes no memory."""
        return np.broadcast_to(False, self.shape)


def bytes_of(array: NDArray[Any]) -> memoryview:
    """In the order of its memory, in which it must be contiguous."""
    return np.ndarray(array.nbytes, np.uint8, array).data


def write_header(header: Header) -> bytes:
    """Raise a TypeError unless the array would arrive as it is."""
    shape, is_fortran, dtype = header
    if dtype.hasobject:
        raise TypeError(POINTERS)
    try:
        descr = dtypes.describe(dtype)
        text = f"{{'descr': {descr!r}, 'fortran_order': {is_fortran}, 'shape': {shape}, }}"
        text += " " * (_AXIS_DIGITS - len(str(shape[-is_fortran])) if shape else 0)
        _check_length(text)
        version = b"\1\0" if max(text) <= "\xff" else b"\3\0"
        width, encoding, _ = _VERSIONS[version]
        body = text.encode(encoding)
        body += b" " * (_ALIGNMENT - (_LENGTH_AT + width + len(body) + 1) % _ALIGNMENT) + b"\n"
        written = NPY_MAGIC + version + len(body).to_bytes(width, "little") + body
        if _parse(written) == header:
            return written
        problem = "it would arrive as another; view it as a type that NumPy itself has"
    except (ValueError, TypeError) as error:
        problem = str(error)
    raise TypeError(f"a .npy header cannot describe the dtype {dtype.name}: {problem}")


def can_start_header(start: bytes) -> bool:
    return NPY_MAGIC.startswith(start[: len(NPY_MAGIC)])


def size_of_header(prefix: bytes) -> int:
    """Raise a ValueError unless this starts a header of a bearable size."""
    if not can_start_header(prefix):
        raise ValueError(NO_ARRAY)
    if (version := prefix[len(NPY_MAGIC) : _LENGTH_AT]) not in _VERSIONS:
        raise ValueError("an array's header has an unknown version")
    width, _, widest = _VERSIONS[version]
    length = int.from_bytes(prefix[_LENGTH_AT : _LENGTH_AT + width], "little")
    if not PREFIX_SIZE < length <= widest * _LONGEST_HEADER:
        raise ValueError(f"an array's header has {length} bytes, which is too few or too many")
    return _LENGTH_AT + width + length


@lru_cache(maxsize=16)
def read_header(data: bytes) -> Header:
    """Raise a ValueError, and nothing else, unless `data` is a header of plain data."""
    if size_of_header(data) != len(data):
        raise ValueError("an array's header has the wrong length")
    try:
        header = _parse(data)
    except (ValueError, TypeError) as error:
        raise ValueError(f"an array's header is bad: {error!s:.200}") from None
    if header.dtype.hasobject:
        raise ValueError("an array holds objects, which are never unpickled")
    return header


def _check_length(text: str) -> None:
    if len(text) > _LONGEST_HEADER:
        raise ValueError(f"it takes {len(text)} characters, which is too many")


def _parse(data: bytes) -> Header:
    width, encoding, _ = _VERSIONS[data[len(NPY_MAGIC) : _LENGTH_AT]]
    _check_length(text := data[_LENGTH_AT + width :].decode(encoding))
    fields = literals.parse_dict(text)
    if fields.keys() != {"descr", "fortran_order", "shape"}:
        raise ValueError("its keys are not descr, fortran_order and shape")
    header = Header(fields["shape"], fields["fortran_order"], dtypes.build(fields["descr"]))
    span = dtypes.count_items(header.shape) * max(1, header.dtype.itemsize)
    if span > sys.maxsize and not header.size:  # with bytes, it is over any limit
        raise ValueError("its shape is too large")
    np.empty([0] * len(header.shape))  # which raises if this NumPy has not so many axes
    if type(header.is_fortran) is not bool or type(fields["descr"]) is tuple:
        raise ValueError("no array has its order and dtype")
    return header
