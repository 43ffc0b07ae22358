import errno
import io
import threading
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from ..._buffers import Buffer, view_of
from ..closing import CLOSED, OPEN, WRITING
from ..pipeline import Pump
from .base import Abortable


class FileWriter(Abortable, io.BufferedIOBase):
    """A compressed file, open for writing bytes."""

    def __init__(self, file: Any, encoder: Pump, owned: bool) -> None:
        self._file = file
        self._owned = owned
        self._encoder = encoder
        self._position = 0
        self._state = OPEN
        # asyncio.timeout() abandons a write in its worker thread, and abort() follows at once.
        self._lock = threading.RLock()

    @property
    def name(self) -> Any:
        return self._file.name

    @property
    def mode(self) -> str:
        return "wb"

    @property
    def closed(self) -> bool:
        return self._state is CLOSED

    def writable(self) -> bool:
        return True

    def tell(self) -> int:
        self._check_open()
        return self._position

    def write(self, data: Buffer) -> int:
        with self._lock:
            self._put(self._encoder.steps(data, flush=False))
            size = view_of(data).nbytes
            self._position += size
        return size

    def flush(self) -> None:
        """Make all that was written decodable."""
        with self._lock:
            self._put(self._encoder.steps(b"", flush=True), flush_file=True)

    def close(self) -> None:
        """Write the end mark, unless a write has failed, and close."""
        with self._lock:
            try:
                if self._state is OPEN:
                    self._put([self._encoder.flush()], flush_file=True)
                    self._release()
            finally:
                self.abort()

    def abort(self) -> None:
        """Close with no end mark, so that readers see that the file is unfinished."""
        with self._lock, suppress(OSError):  # it would hide the failure that led here
            self._release()

    def _release(self) -> None:
        self._state = CLOSED
        self._encoder.reset()
        if self._owned:
            self._file.close()

    def _check_open(self) -> None:
        if self._state is CLOSED:
            raise ValueError("I/O operation on closed file")

    def _put(self, pieces: Iterable[bytes], flush_file: bool = False) -> None:
        self._check_open()
        if self._state is WRITING:
            raise OSError(errno.EIO, "an earlier write failed, so the file cannot be finished")
        self._state = WRITING
        for piece in pieces:
            self._write_all(piece)
        if flush_file and hasattr(self._file, "flush"):
            self._file.flush()
        self._state = OPEN

    def _write_all(self, piece: bytes) -> None:
        while piece:
            written = self._file.write(piece)
            if not isinstance(self._file, io.RawIOBase):  # only a raw file may write a part
                return
            if written is None:
                raise BlockingIOError(errno.EAGAIN, "the file must be in blocking mode")
            piece = piece[written:]
