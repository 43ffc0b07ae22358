"""The headers of `.npy` files. NumPy writes and parses them, and this distrusts what it is fed."""

import ast
import math
import re
from copy import deepcopy
from functools import lru_cache
from io import BytesIO
from typing import Any, NamedTuple

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

NO_ARRAY = "the content is no array; decode it as bytes"
#: In characters. It is the most that np.load takes by default.
_LONGEST_HEADER = 10_000
#: By version: the bytes of the header's length, its encoding, and the most bytes to a character.
_VERSIONS = {b"\1\0": (2, "latin-1", 1), b"\2\0": (4, "latin-1", 1), b"\3\0": (4, "utf-8", 4)}
#: This much of any header tells its length.
PREFIX_SIZE = npy.MAGIC_LEN + 4
# With no operator, call or index, Python's parser recurses only for brackets, which it counts.
_LITERALS = re.compile(
    r"""(?: [\s(\[{,:]
      | (?: [\d)\]}] | True | False | None | '(?:[^'\\]|\\.)*+' | "(?:[^"\\]|\\.)*+" )
        (?!\s*+[(\[])
    )*+""",
    re.VERBOSE,
)
#: Types as NumPy writes them. It takes many more, and dies of a division by zero on "M8[s/0]".
_TYPE = re.compile(r"[<>|=]?[A-Za-z?]\d*(\[([1-9]\d{0,9})?[A-Za-z]{1,2}\])?", re.ASCII)


class Header(NamedTuple):
    shape: tuple[int, ...]
    is_fortran: bool
    dtype: np.dtype[Any]

    @property
    def size(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    def allocate(self) -> NDArray[Any]:
        # The names of a record can be changed in place, so no two arrays may share them.
        dtype = self.dtype if self.dtype.names is None else deepcopy(self.dtype)
        # Unlike np.empty, this keeps strings of no width as they are.
        return np.ndarray(self.shape, dtype, order="F" if self.is_fortran else "C")


class _InAscii(str):
    """NumPy offers no writer of version 3, but any name can be escaped in version 1."""

    def __repr__(self) -> str:
        return self


def write_header(header: Header) -> bytes:
    """Raise a TypeError unless the array would arrive as it is."""
    dtype, file = header.dtype, BytesIO()
    if dtype.hasobject:
        raise TypeError(
            f"an array of {dtype} holds pointers, not data: convert it to a dtype of fixed size, "
            "or give several arrays to an ArrayEncoder one at a time"
        )
    try:
        descr = _InAscii(ascii(npy.dtype_to_descr(dtype)))
        fields = {"descr": descr, "fortran_order": header.is_fortran, "shape": header.shape}
        npy.write_array_header_1_0(file, fields)
        if read_header(file.getvalue()) == header:
            return file.getvalue()
        problem = "it would arrive as another"
    except ValueError as error:
        problem = str(error)
    raise TypeError(f"a .npy header cannot describe the dtype {dtype!s:.200}: {problem}")


def can_start_header(start: bytes) -> bool:
    return npy.MAGIC_PREFIX.startswith(start[: len(npy.MAGIC_PREFIX)])


def size_of_header(prefix: bytes) -> int:
    """Raise a ValueError unless this starts a header of a bearable size."""
    if not can_start_header(prefix):
        raise ValueError(NO_ARRAY)
    if (version := prefix[len(npy.MAGIC_PREFIX) : npy.MAGIC_LEN]) not in _VERSIONS:
        raise ValueError("an array's header has an unknown version")
    width, _, widest = _VERSIONS[version]
    length = int.from_bytes(prefix[npy.MAGIC_LEN :][:width], "little")
    if not PREFIX_SIZE < length <= widest * _LONGEST_HEADER:
        raise ValueError(f"an array's header has {length} bytes, which is too few or too many")
    return npy.MAGIC_LEN + width + length


@lru_cache(maxsize=16)
def read_header(data: bytes) -> Header:
    """Raise a ValueError, and nothing else, unless this describes an array of plain data."""
    size_of_header(data)
    width, encoding, _ = _VERSIONS[data[len(npy.MAGIC_PREFIX) : npy.MAGIC_LEN]]
    try:
        text = data[npy.MAGIC_LEN + width :].decode(encoding)
        if len(text) > _LONGEST_HEADER or not _LITERALS.fullmatch(text):
            raise ValueError("it is too long, or holds more than literals")
        if not _is_plain(ast.literal_eval(text)["descr"]):
            raise ValueError("its dtype is not one that NumPy writes")
        escaped = text.encode("ascii", "backslashreplace")
        file = BytesIO(len(escaped).to_bytes(4, "little") + escaped)
        header = Header(*npy.read_array_header_2_0(file, max_header_size=len(escaped)))
    except Exception as error:
        problem = str(error).partition(":")[0]  # what follows may be all of the header
        raise ValueError(f"an array's header is bad: {problem:.200}") from None
    if header.dtype.hasobject:
        raise ValueError("an array holds objects, which are never unpickled")
    if header.dtype.subdtype or header.size < 0:
        raise ValueError("an array's header is bad: no array has its dtype")
    return header


def _is_plain(descr: Any) -> bool:
    if isinstance(descr, str):
        return bool(_TYPE.fullmatch(descr))
    if isinstance(descr, list):  # of fields, each with its name first
        return all(isinstance(field, tuple) and _is_plain(field[1:]) for field in descr)
    # NumPy would take anything but numbers in place of a shape for another type.
    kind, *shapes = descr
    lengths = [each for shape in shapes for each in (shape if type(shape) is tuple else [shape])]
    return type(descr) is tuple and _is_plain(kind) and all(type(each) is int for each in lengths)
