"""A saved array, read by slices."""

import math
import os
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ...._common.buffers import LazyBytes
from ...._formats import npy
from ...._formats.npy.sending import LazyArray
from ...files.file_objects import File
from .shared_file import SharedFile
from .stored_array import StoredArray

_NOT_COMPARED = "an ArrayFile cannot be compared elementwise; index it first, as file[...]"


class ArrayFile(LazyArray):
    """The first array in a file, as `open` returns it. An index decodes only the blocks it needs.

    Index it as an array, with integers, slices, `...` and None; the first place may also hold a
    list or an array of integers, or a boolean mask. Each result is a new copy. Any other index
    raises IndexError, and reaching a damaged or missing part of the file raises a `DecodeError`.
    `len()`, iteration and `np.asarray` work too, but operators such as `==` do not.

    Threads may read it at once. If it was opened from a path, it also works in forked processes,
    and is pickled as that path. Use it in a `with` statement, or call `close`.

    Args:
        file: A path, or a binary file object that can seek.

    Raises:
        io.UnsupportedOperation: The file cannot seek. Use `load` instead.
        DecodeError: The file does not start with the header of an array.
        OSError: The file cannot be opened or read.
    """

    def __init__(self, file: File) -> None:
        self._stored = StoredArray(SharedFile(file))
        self._token = os.urandom(16).hex()

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each axis. That of a stack changes only in `refresh`."""
        return self._stored.snapshot.header.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of the items."""
        return self._stored.snapshot.header.own_dtype()

    @property
    def ndim(self) -> int:
        """The number of axes."""
        return len(self.shape)

    @property
    def size(self) -> int:
        """The number of items."""
        return math.prod(self.shape)

    @property
    def nbytes(self) -> int:
        """The size of the whole array once it is decoded."""
        return self._stored.snapshot.header.nbytes

    def refresh(self) -> bool:
        """Read a stack's count again, and return whether its writer has closed it.

        For any other file, such as one from `save`, this just returns True.

        Raises:
            CorruptError: The file now holds another array, or a counted slice is damaged.
            TruncatedError: A counted slice is missing.
            ValueError: This object is closed.
        """
        stored = self._stored
        stored.file.check_open()
        if not stored.snapshot.layout:
            return True
        return stored.update_count() and stored.snapshot.is_closed_stack()

    def close(self) -> None:
        """Close the file, unless it was given as a file object.

        A read in another thread then gives either its result or the ValueError of a closed file.
        """
        self._stored.file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("len() of an array with no axes")
        return self.shape[0]

    def __iter__(self) -> Iterator[Any]:
        return (self[index] for index in range(len(self)))

    def __getitem__(self, index: Any) -> Any:
        return self._stored.snapshot[index]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        if copy is False:
            raise ValueError("an ArrayFile must be decoded to a new array, so copy=False fails")
        return np.asarray(self[...], dtype)

    def __eq__(self, other: object) -> Any:
        return True if other is self else self._compare(other, "__eq__")

    def __ne__(self, other: object) -> Any:
        return self._compare(other, "__ne__")

    def _compare(self, other: object, method: str) -> Any:
        """Let `other` do the comparison if it is an array, and otherwise raise TypeError.

        By default, Python would make `saved == 7` False, which looks as if no item were 7.
        """
        if other is None or type(other) is object:  # these can only be sentinels
            return NotImplemented
        if getattr(other, "__array_ufunc__", None) and not np.isscalar(other):
            result = getattr(other, method)(self)
            is_elementwise = result is not NotImplemented and type(result) is not bool
            if is_elementwise:
                return result
        raise TypeError(_NOT_COMPARED)

    __hash__ = object.__hash__

    def __dask_tokenize__(self) -> tuple[str, tuple[int, ...]]:
        """Dask would go by the path, and so reuse the chunks of a file that has been rewritten."""
        return self._token, self.shape

    def __reduce__(self) -> tuple[type[Self], tuple[str]]:
        path = self._stored.file.path
        if path is None:
            raise TypeError("cannot pickle an ArrayFile of a file object; open a path")
        return type(self), (str(path),)

    def _read_lazily(self, keep_order: bool) -> tuple[npy.Header, LazyBytes]:
        return self._stored.snapshot.lazy_bytes(keep_order)


def stored_array_of(array: object) -> StoredArray | None:
    """Return what an `ArrayFile` reads from, or None for anything else."""
    return array._stored if isinstance(array, ArrayFile) else None
