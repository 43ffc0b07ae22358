import io
from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from typing import Any

from ..._common.errors import DecodeError
from ..._formats.base import UNLIMITED
from .base import Abortable, broken_reader_error
from .cursor import Cursor

_BUFFER_SIZE = 64 << 10
#: np.load steps back over what it has just read, and the buffer may have read on meanwhile.
_KEPT_OF_A_PIPE = _BUFFER_SIZE + 64
_NO_SEEK = "the file is not seekable"


def _check_seek(is_seekable: bool, offset: int, whence: int) -> None:
    """A pipe takes only a step back: Pillow takes a seek(0) that works to mean that all will."""
    if not is_seekable and (whence != io.SEEK_CUR or offset >= 0):
        raise io.UnsupportedOperation(_NO_SEEK)


class _RawReader(io.RawIOBase):
    """A seek that fails leaves the position as it was. A read that fails sticks, until a seek."""

    def __init__(self, cursor: Cursor) -> None:
        self._cursor = cursor
        self._position = 0
        self.failure: Exception | None = None
        #: If the cursor cannot go back, the last bytes before it, which can be read again.
        self._recent = b""

    @property
    def name(self) -> Any:
        return self._cursor.file.name

    @property
    def mode(self) -> str:
        return "rb"

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True  # or the buffer would refuse even a step back; FileReader tells the truth

    def tell(self) -> int:
        return self._position

    def readinto(self, buffer: Any) -> int:
        with self._reading() as again, memoryview(buffer) as view, view.cast("B") as room:
            if size := min(len(again), len(room)):
                room[:size] = again[:size]
            else:
                size = self._cursor.read_into(room)
                self._keep(room[:size])
            self._position += size
            return size

    def readall(self) -> bytes:
        with self._reading() as again:
            rest = b"".join([again, *iter(self._cursor.read, b"")])
            self._keep(memoryview(rest)[len(again) :])
            self._position += len(rest)
            return rest

    def _keep(self, read: memoryview) -> None:
        if not self._cursor.can_go_back:
            self._recent = (self._recent + read[-_KEPT_OF_A_PIPE:])[-_KEPT_OF_A_PIPE:]

    @contextmanager
    def _reading(self) -> Iterator[bytes]:
        """Give what lies between the position and a cursor that cannot go back to it."""
        if self.failure:
            raise copy(self.failure)
        try:
            behind = self._cursor.go_to(self._position) - self._position
            yield self._recent[-behind:] if behind > 0 else b""
        except BaseException as error:
            self.failure = copy(error) if isinstance(error, DecodeError) else broken_reader_error()
            raise

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        _check_seek(self._cursor.can_go_back, offset, whence)
        if whence == io.SEEK_END:
            offset += self._cursor.go_to(UNLIMITED)
        elif whence == io.SEEK_CUR:
            if self.failure:
                raise copy(self.failure)
            offset += self._position
        elif whence != io.SEEK_SET:
            raise ValueError(f"whence must be 0, 1 or 2, not {whence}")
        if self._cursor.can_go_back:
            offset = self._cursor.go_to(max(0, offset))
        elif offset < self._cursor.position - len(self._recent):
            raise io.UnsupportedOperation(_NO_SEEK)
        self._position, self.failure = offset, None
        return self._position

    def close(self) -> None:
        try:
            self._cursor.file.release()
        finally:
            super().close()


class FileReader(Abortable, io.BufferedReader):
    """A compressed file, open for reading bytes."""

    def __init__(self, cursor: Cursor) -> None:
        self._reader = _RawReader(cursor)
        self._is_seekable = cursor.can_go_back
        super().__init__(self._reader, _BUFFER_SIZE)

    def seekable(self) -> bool:
        return self._is_seekable

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        _check_seek(self._is_seekable, offset, whence)  # or one within the buffer would work
        return super().seek(offset, whence)

    def read1(self, size: int = -1, /) -> bytes:
        try:
            return super().read1(size)
        except BlockingIOError:  # this call had gathered nothing, so it may be tried again
            self._reader.failure = None
            raise
