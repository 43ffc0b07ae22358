"""A binary file that is open for reading: a raw file that decodes, under the standard buffer."""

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
#: np.load seeks back over a few bytes that it has just read, even in a pipe. By then the buffer may
#: have read ahead, so a whole buffer and 64 bytes are kept.
_KEPT_OF_A_PIPE = _BUFFER_SIZE + 64
_NO_SEEK = "the file is not seekable"


def _check_seek(is_seekable: bool, offset: int, whence: int) -> None:
    """Refuse any seek in a pipe but a relative step back.

    Even a `seek(0)` that could succeed is refused, since Pillow would conclude that all seeks work.
    """
    if not is_seekable and (whence != io.SEEK_CUR or offset >= 0):
        raise io.UnsupportedOperation(_NO_SEEK)


class _RawReader(io.RawIOBase):
    """The unbuffered file of decoded bytes beneath a `FileReader`.

    A failed seek leaves the position unchanged. A failed read breaks this object until a seek to an
    absolute position succeeds.
    """

    def __init__(self, cursor: Cursor) -> None:
        self._cursor = cursor
        self._position = 0
        #: What each read raises while this is broken.
        self.broken_by: Exception | None = None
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
        # Otherwise the buffer would refuse even a step back. FileReader gives the true answer.
        return True

    def tell(self) -> int:
        return self._position

    def readinto(self, buffer: Any) -> int:
        with self._reading() as unread, memoryview(buffer) as view, view.cast("B") as room:
            size = min(len(unread), len(room))
            if size:
                room[:size] = unread[:size]
            else:
                size = self._cursor.read_into(room)
                self._remember(room[:size])
            self._position += size
            return size

    def readall(self) -> bytes:
        with self._reading() as unread:
            pieces = iter(self._cursor.read, b"")
            rest = b"".join([unread, *pieces])
            self._remember(memoryview(rest)[len(unread) :])
            self._position += len(rest)
            return rest

    def _remember(self, read: memoryview) -> None:
        """If the file cannot seek, keep the last bytes of `read`, to allow a short step back."""
        if not self._cursor.can_go_back:
            self._recent = (self._recent + read[-_KEPT_OF_A_PIPE:])[-_KEPT_OF_A_PIPE:]

    @contextmanager
    def _reading(self) -> Iterator[bytes]:
        """Bring the cursor to our position for a read, and break this object if the read fails.

        After a step back in a pipe the cursor stays ahead. This yields the bytes in between.
        """
        if self.broken_by:
            raise copy(self.broken_by)
        try:
            behind = self._cursor.go_to(self._position) - self._position
            yield self._recent[-behind:] if behind > 0 else b""
        except BaseException as error:
            self.broken_by = (
                copy(error) if isinstance(error, DecodeError) else broken_reader_error()
            )
            raise

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        _check_seek(self._cursor.can_go_back, offset, whence)
        if whence == io.SEEK_END:
            offset += self._cursor.go_to(UNLIMITED)
        elif whence == io.SEEK_CUR:
            if self.broken_by:
                raise copy(self.broken_by)
            offset += self._position
        elif whence != io.SEEK_SET:
            raise ValueError(f"whence must be 0, 1 or 2, not {whence}")
        if self._cursor.can_go_back:
            offset = self._cursor.go_to(max(0, offset))
        elif offset < self._cursor.position - len(self._recent):
            raise io.UnsupportedOperation(_NO_SEEK)
        self._position = offset
        self.broken_by = None
        return self._position

    def close(self) -> None:
        try:
            if hasattr(self, "_cursor"):  # the finalizer calls this even if Ctrl-C stopped __init__
                self._cursor.close()
                self._recent = b""
        finally:
            super().close()


class FileReader(Abortable, io.BufferedReader):
    """A compressed file that is open for reading bytes. `rlestream.open` returns it.

    It has the methods of `io.BufferedReader`, and positions count decoded bytes. A read raises a
    `DecodeError` if the file is cut short, damaged or larger than `max_size`. After any failed read
    the file is broken, until a seek to an absolute position succeeds.
    """

    def __init__(self, cursor: Cursor) -> None:
        self._reader = _RawReader(cursor)
        self._is_seekable = cursor.can_go_back
        super().__init__(self._reader, _BUFFER_SIZE)

    def seekable(self) -> bool:
        """Return whether the underlying file can seek."""
        return self._is_seekable

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        """Move in the decoded data, but not past its end, and return the new position.

        Args:
            offset: The distance in bytes from the place that `whence` names.
            whence: `io.SEEK_SET` for the start, `io.SEEK_CUR` or `io.SEEK_END`.

        Raises:
            io.UnsupportedOperation: The file cannot seek, and this is no short relative step back.
            DecodeError: The data on the way is bad. The position is unchanged.
        """
        # A seek within the buffer never reaches the raw file, so check here too.
        _check_seek(self._is_seekable, offset, whence)
        return super().seek(offset, whence)

    def read1(self, size: int = -1, /) -> bytes:
        """Return up to `size` bytes as soon as there are any, or `b""` at the end of the file."""
        try:
            return super().read1(size)
        except BlockingIOError:  # this call had gathered nothing, so it may be tried again
            self._reader.broken_by = None
            raise
