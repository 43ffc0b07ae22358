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
from .landmarks import Fingerprint, Landmark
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
    and can be pickled. The copy opens that path, and its reads raise CorruptError if the file holds
    another array by then. Use it in a `with` statement, or call `close`.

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
            CorruptError: The file now holds another array, or the stack is damaged.
            TruncatedError: A counted slice is missing.
            ValueError: This object is closed.
        """
        stored = self._stored
        is_stack = stored.snapshot.layout is not None
        stored.file.check_open()
        if not is_stack:
            stored.check_not_damaged_stack()
            return True
        return stored.update_count() and stored.is_closed_stack()

    def close(self) -> None:
        """Free the working memory, and close the file unless it was given as a file object.

        A read in another thread then gives either its result or the ValueError of a closed file.
        """
        self._stored.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def __bool__(self) -> bool:
        """It is true, as any open file is, even if it has no slices or no axes."""
        return True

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

    def __reduce__(self) -> tuple[type[Self], tuple[str], dict[str, Any]]:
        path = self._stored.file.path
        if path is None:
            raise TypeError("cannot pickle an ArrayFile of a file object; open a path")
        header, landmarks = self._stored.fingerprint()
        state = {
            "header": (header.shape, header.is_fortran, header.dtype),
            "landmarks": [tuple(landmark) for landmark in landmarks],
        }
        return type(self), (str(path),), state

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Pickles from releases 1.3 and 1.4 have only the path, so this is not called for them."""
        landmarks = tuple(Landmark(*landmark) for landmark in state["landmarks"])
        self._stored.expect(Fingerprint(npy.Header(*state["header"]), landmarks))

    def _read_lazily(self, keep_order: bool) -> tuple[npy.Header, LazyBytes]:
        return self._stored.snapshot.lazy_bytes(keep_order)


def stored_array_of(array: object) -> StoredArray | None:
    """Return what an `ArrayFile` reads from, or None for anything else."""
    return array._stored if isinstance(array, ArrayFile) else None
