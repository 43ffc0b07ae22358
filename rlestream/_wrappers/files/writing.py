import errno
import io
import os
import threading
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NoReturn

from ..._common.buffers import Buffer, as_bytes, view_of
from ..._machines.encoding import EncodingMachine
from ..closing import CLOSED, OPEN, WRITING
from .base import Abortable
from .file_objects import FileAdapter


class FileWriter(Abortable, io.BufferedIOBase):
    """A compressed file, open for writing bytes."""

    _state = CLOSED  # for the finalizer, if __init__ is interrupted
    _file: FileAdapter

    def __init__(self, file: FileAdapter, encoder: EncodingMachine, appends: bool) -> None:
        self._file = file
        #: An append that fails this early writes nothing, so that the file stays whole.
        self._is_untouched_append = appends
        self._encoder = encoder
        self._position = 0
        # asyncio.timeout() abandons a write in its worker thread, and abort() follows at once.
        self._lock = threading.RLock()
        self._process = os.getpid()
        self._state = OPEN

    def __del__(self) -> None:
        super().__del__()
        if hasattr(self, "_file"):
            self._file.release()  # in case Ctrl-C cut an earlier close short

    @property
    def name(self) -> Any:
        return self._file.name

    @property
    def mode(self) -> str:
        return "wb"

    @property
    def closed(self) -> bool:
        return self._state is CLOSED

    @property
    def is_inherited(self) -> bool:
        """Whether this is a forked child that has not written. What is held is the parent's."""
        return self._process != os.getpid()

    def claim(self) -> None:
        """A child that writes takes the file over, as a daemon does."""
        self._process = os.getpid()

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> NoReturn:
        raise io.UnsupportedOperation("a compressed file can seek when read, but not when written")

    def writable(self) -> bool:
        return True

    def tell(self) -> int:
        self._check_open()
        return self._position

    def write(self, data: Buffer) -> int:
        view = view_of(data)
        with self._lock:
            self.claim()
            # Ctrl-C mostly lands in a short write, and must not cost what is held back.
            if not (
                self._state is OPEN and view.c_contiguous and self._encoder.hold(as_bytes(view))
            ):
                self._put(self._encoder.steps(data, flush=False))
            size = view.nbytes
            self._position += size
        return size

    def flush(self) -> None:
        """Make all that was written decodable."""
        self._check_open()
        if not self.is_inherited:
            with self._lock:
                self._put(self._encoder.steps(b"", flush=True), flush_file=True)

    def close(self) -> None:
        """Write the end mark, unless a write has failed, and close."""
        if self.is_inherited:  # the lock may be held, by a thread that the child lacks
            return self._release()
        with self._lock:
            try:
                if self._state is OPEN:
                    self._put([self._encoder.finish()], flush_file=True)
                    self._release()
            finally:
                self.abort()

    def abort(self) -> None:
        """Write what is held back, and close with no end mark, so that readers see a failure."""
        if self.is_inherited:
            return self._release()
        # An error would hide the failure that led here.
        with self._lock, suppress(OSError, ValueError, RuntimeError):
            try:
                if self._state is OPEN and not self._is_untouched_append:
                    FileWriter.flush(self)
            finally:
                self._release()

    def flush_unless_busy(self, top: io.IOBase) -> None:
        """Flush this file, or the text file on `top` of it, but wait for no other thread."""
        if self._lock.acquire(blocking=False):
            try:
                top.flush()
            finally:
                self._lock.release()

    def _release(self) -> None:
        self._state = CLOSED
        self._encoder.reset()
        self._file.release()

    def _check_open(self) -> None:
        if self._state is CLOSED:
            raise ValueError("I/O operation on closed file")

    def _put(self, pieces: Iterable[bytes], flush_file: bool = False) -> None:
        self._check_open()
        if self._state is WRITING:
            raise OSError(errno.EIO, "an earlier write failed, so the file cannot be finished")
        self._state = WRITING
        for piece in filter(None, pieces):
            self._is_untouched_append = False
            self._file.write_all(piece)
        if flush_file:
            self._file.flush_file()
        self._state = OPEN
