"""A saved array, read by slices."""

import io
import math
import os
import threading
from collections import deque
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..._common.errors import TruncatedError
from ..._common.messages import without_advice
from ..._formats import npy
from ..._formats.base import LARGEST_PIECE, UNLIMITED
from ..._machines.array_decoding import ArrayDecodingMachine
from ..stepper import ByteStepper
from .cursor import Cursor
from .foreign import ForeignFile, is_path
from .seek_points import SeekPoints
from .slicing import read_slice

_FIRST_READ = 16 << 10


class _OwnPosition:
    """A position of its own in a file that threads and forked processes share."""

    def __init__(self, file: Any, lock: "threading.Lock | None", offset: int) -> None:
        self._file, self._lock, self._offset = file, lock, offset

    def tell(self) -> int:
        return self._offset

    def seek(self, offset: int) -> None:
        self._offset = offset

    def read(self, size: int) -> bytes:
        if self._lock:
            with self._lock:
                (foreign := ForeignFile(self._file, owned=False)).seek(self._offset)
                chunk: bytes = foreign.read(size)
        else:
            chunk = os.pread(self._file.fileno(), size, self._offset)
        self._offset += len(chunk)
        return chunk


class ArrayFile:
    """The array in a file, as `open` gives it. An index decodes only the blocks that it needs."""

    _path: Path | None = None

    def __init__(self, file: Any) -> None:
        if is_path(file, "r"):
            file = io.FileIO(os.fspath(file))
            self._path = Path(os.fsdecode(file.name)).absolute()
        self._file, self._points, self._closed = file, SeekPoints(), False
        self._token = os.urandom(16).hex()
        #: The last cursor, which holds a block that the next slice may start in.
        self._idle: deque[Cursor] = deque(maxlen=1)
        try:
            if (start := ForeignFile(file, owned=False).find_position()) is None:
                raise io.UnsupportedOperation("the file cannot seek; read all of it with load()")
            lock = None if self._path and hasattr(os, "pread") else threading.Lock()
            self._from_start = partial(_OwnPosition, file, lock, start)
            chunks = iter(partial(self._from_start().read, _FIRST_READ), b"")
            machine = ArrayDecodingMachine(UNLIMITED)
            self._header, self._data_start, point = machine.read_first_header(chunks)
            self._points.add(point)  # its chain fits no file with another header
        except BaseException:
            self.close()
            raise

    @property
    def shape(self) -> tuple[int, ...]:
        return self._header.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return self._header.own_dtype()

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def nbytes(self) -> int:
        return self._header.nbytes

    def __len__(self) -> int:
        return len(self._header.stand_in())

    def __iter__(self) -> Iterator[Any]:
        return (self[index] for index in range(len(self)))

    def __getitem__(self, index: Any) -> Any:
        return read_slice(self._header, index, self._read)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        if copy is False:
            raise ValueError("an ArrayFile must be decoded to a new array, so copy=False fails")
        return np.asarray(self[...], dtype)

    def __eq__(self, other: object) -> bool:
        """Refuse `file == label`, whose plain False would pass for a mask with nothing in it."""
        if np.isscalar(other) or isinstance(other, list):
            raise TypeError("an ArrayFile is not compared by items; index it first, as file[...]")
        return NotImplemented

    __hash__ = object.__hash__

    def close(self) -> None:
        """Close the file, unless it was given as a file object."""
        self._closed = True
        if self._path:
            self._file.close()

    __del__ = close  # Dask never closes the copies that it unpickles

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def __dask_tokenize__(self) -> str:
        """Dask would name it by its path, and take a rewritten file's chunks for the old one's."""
        return self._token

    def __reduce__(self) -> tuple[type[Self], tuple[str]]:
        if not self._path:
            raise TypeError("cannot pickle an ArrayFile of a file object; open a path")
        return type(self), (str(self._path),)

    def _read(self, position: int, room: memoryview) -> None:
        """Fill `room` with the array's bytes from `position` on. A cursor that fails is dropped."""
        if self._closed:
            raise ValueError("I/O operation on closed file")
        try:
            cursor = self._idle.pop()
        except IndexError:
            file = ForeignFile(self._from_start(), owned=False)
            cursor = Cursor(file, ByteStepper("frame", {}, cooperative=False), self._points)
        with without_advice():
            cursor.go_to(self._data_start + position)
            while size := cursor.read_into(room):
                room = room[size:]
        if room:
            raise TruncatedError(npy.CUT_ARRAY, cursor.offset)
        self._idle.append(cursor)

    def _parts(self) -> Iterator[memoryview]:
        """Yield the array's bytes. Each part overwrites the one before."""
        room = memoryview(bytearray(4 * LARGEST_PIECE))
        for start in range(0, self.nbytes, len(room)):
            self._read(start, part := room[: self.nbytes - start])
            yield part
