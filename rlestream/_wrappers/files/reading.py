import errno
import io
from typing import Any

from ..pipeline import LARGEST_PIECE, Drain
from .base import Abortable

_READ_SIZE = 256 << 10
_BUFFER_SIZE = 64 << 10


class _RawReader(io.RawIOBase):
    def __init__(self, file: Any, drain: Drain, owned: bool) -> None:
        self._file = file
        self._owned = owned
        self._drain = drain
        # read1 returns what a pipe has, without waiting for more.
        self._read_file = getattr(file, "read1", file.read)
        self._start = file.tell() if hasattr(file, "seekable") and file.seekable() else None
        self._restart()

    def _restart(self) -> None:
        self._drain.reset()
        self._position = 0

    def _next_piece(self, size: int = LARGEST_PIECE) -> bytes:
        while size and not self._drain.finished:
            if self._drain.hungry:
                chunk = self._read_file(_READ_SIZE)
                if chunk is None:
                    raise BlockingIOError(errno.EAGAIN, "the file must be in blocking mode")
                if chunk:
                    self._drain.put(chunk)
                else:
                    self._drain.end()
            if piece := self._drain.step(size):
                self._position += len(piece)
                return piece
        return b""

    @property
    def name(self) -> Any:
        return self._file.name

    @property
    def mode(self) -> str:
        return "rb"

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        with memoryview(buffer) as view, view.cast("B") as room:
            piece = self._next_piece(len(room))
            room[: len(piece)] = piece
        return len(piece)

    def readall(self) -> bytes:
        return b"".join(iter(self._next_piece, b""))

    def seekable(self) -> bool:
        return self._start is not None

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        """Decode up to the place; to go back, start again."""
        if whence == io.SEEK_END:
            while self._next_piece():
                pass
        elif whence not in (io.SEEK_SET, io.SEEK_CUR):
            raise ValueError(f"whence must be 0, 1 or 2, not {whence}")
        target = offset if whence == io.SEEK_SET else self._position + offset
        if target < self._position:
            self._file.seek(self._start)
            self._restart()
        while self._position < target and self._next_piece(target - self._position):
            pass
        return self._position

    def close(self) -> None:
        try:
            if self._owned:
                self._file.close()
        finally:
            super().close()


class FileReader(Abortable, io.BufferedReader):
    """A compressed file, open for reading bytes."""

    def __init__(self, file: Any, drain: Drain, owned: bool) -> None:
        super().__init__(_RawReader(file, drain, owned), _BUFFER_SIZE)
