import io
from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from typing import Any

from ..._errors import DecodeError
from ..._formats.base import UNLIMITED
from .base import Abortable, lost_place
from .cursor import Cursor

_BUFFER_SIZE = 64 << 10


class _RawReader(io.RawIOBase):
    """A seek that fails leaves the place as it was. A read that fails sticks, until a seek."""

    def __init__(self, cursor: Cursor) -> None:
        self._cursor = cursor
        self._position = 0
        self.failure: Exception | None = None

    @property
    def name(self) -> Any:
        return self._cursor.file.name

    @property
    def mode(self) -> str:
        return "rb"

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return self._cursor.can_go_back

    def tell(self) -> int:
        return self._position

    def readinto(self, buffer: Any) -> int:
        with self._reading(), memoryview(buffer) as view, view.cast("B") as room:
            return self._cursor.read_into(room)

    def readall(self) -> bytes:
        with self._reading():
            return b"".join(iter(self._cursor.read, b""))

    @contextmanager
    def _reading(self) -> Iterator[None]:
        if self.failure:
            raise copy(self.failure)
        try:
            self._cursor.go_to(self._position)
            yield
            self._position = self._cursor.position
        except BaseException as error:
            self.failure = copy(error) if isinstance(error, DecodeError) else lost_place()
            raise

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if whence == io.SEEK_END:
            offset += self._cursor.go_to(UNLIMITED)
        elif whence == io.SEEK_CUR:
            if self.failure:
                raise copy(self.failure)
            offset += self._position
        elif whence != io.SEEK_SET:
            raise ValueError(f"whence must be 0, 1 or 2, not {whence}")
        self._position, self.failure = self._cursor.go_to(max(0, offset)), None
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
        super().__init__(self._reader, _BUFFER_SIZE)

    def read1(self, size: int = -1, /) -> bytes:
        try:
            return super().read1(size)
        except BlockingIOError:  # this call had gathered nothing, so it may be tried again
            self._reader.failure = None
            raise
