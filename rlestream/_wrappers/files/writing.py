"""A binary file that is open for writing, which follows the rules in closing.py."""

import errno
import io
import os
import threading
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NoReturn

from ..._common.buffers import Buffer, as_bytes, view_of
from ..._machines.encoding import EncodingMachine
from ..closing import (
    ABORT,
    ABORTED,
    CLOSE,
    CLOSED,
    END,
    FINISH_WRITE,
    OPEN,
    START_WRITE,
    Event,
    WriterState,
)
from .base import Abortable
from .file_objects import FileAdapter


class FileWriter(WriterState, Abortable, io.BufferedIOBase):
    """A compressed file that is open for writing bytes. `rlestream.open` returns it.

    `close()` writes the end mark. `abort()`, or leaving `with` by an exception, writes none. If the
    underlying file fails, this one is broken: writes raise `OSError`, and closing writes nothing.
    """

    _state = CLOSED  # for the finalizer, if __init__ is interrupted
    _file: FileAdapter

    def __init__(self, file: FileAdapter, encoder: EncodingMachine, appends: bool) -> None:
        self._file = file
        #: Whether this appends, and has written nothing yet. An abort then writes nothing either,
        #: so that the file stays complete.
        self._is_untouched_append = appends
        self._encoder = encoder
        self._position = 0
        # asyncio.timeout() abandons a write in its worker thread, and abort() follows at once.
        self.lock = threading.RLock()
        #: The ID of the process that owns the file. See `claim`.
        self._process = os.getpid()
        #: By process ID, the lock that replaces `lock` in a forked child.
        self._locks_of_children: dict[int, threading.RLock] = {}
        self._state = OPEN

    def __del__(self) -> None:
        super().__del__()
        if hasattr(self, "_file"):
            self._file.close_if_owned()  # in case Ctrl-C cut an earlier close short

    @property
    def name(self) -> Any:
        """The name of the underlying file, if it has one."""
        return self._file.name

    @property
    def mode(self) -> str:
        """Always "wb", also for a file that was opened with "x" or "a"."""
        return "wb"

    @property
    def closed(self) -> bool:
        """Whether the file has been closed or aborted."""
        return self._state is CLOSED or self._state is ABORTED

    @property
    def is_inherited(self) -> bool:
        """Whether this is a forked child that has not written to the file yet.

        Any data that is held back then belongs to the parent, so the child must not flush it.
        """
        return self._process != os.getpid()

    def claim(self) -> None:
        """Make this process the file's owner. A forked child does so by writing, as daemons do."""
        process = os.getpid()
        if process != self._process:
            # The parent's lock may be held by a thread that the child lacks. If that thread was
            # writing, the file is broken here. setdefault gives the child's threads the same lock.
            self.lock = self._locks_of_children.setdefault(process, threading.RLock())
            self._process = process

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> NoReturn:
        """Raise `io.UnsupportedOperation` for any `offset` and `whence`: a writer cannot seek."""
        raise io.UnsupportedOperation("a compressed file can seek when read, but not when written")

    def writable(self) -> bool:
        """Return True."""
        return True

    def tell(self) -> int:
        """Return the number of bytes written since opening, before compression."""
        self._check_open()
        return self._position

    def write(self, data: Buffer) -> int:
        """Write all of `data`, and return its size in bytes. Some may be held until a flush.

        Args:
            data: Any buffer. It may be reused once the call returns.

        Raises:
            OSError: The underlying file failed, now or earlier.
            ValueError: The file is closed.
            TypeError: `data` is not a buffer. The file stays usable.
        """
        view = view_of(data)
        self.claim()
        with self.lock:
            # Most writes only add to the encoder's buffer. They pass nothing on, so they need not
            # enter WRITING, where Ctrl-C would break the file and lose what is held back.
            is_held = False
            if self._state is OPEN and view.c_contiguous:
                flat = data if type(data) is bytes else as_bytes(view)
                is_held = self._encoder.hold(flat)
            if not is_held:
                self._put(self._encoder.steps(data, flush=False), FINISH_WRITE)
            size = view.nbytes
            self._position += size
        return size

    def flush(self) -> None:
        """Make all that was written decodable, and flush the underlying file."""
        self._check_open()
        if not self.is_inherited:
            with self.lock:
                self._put(self._encoder.steps(b"", flush=True), FINISH_WRITE, flush_file=True)

    def close(self) -> None:
        """Write what is held back and the end mark, and close. A broken file is only closed.

        Raises:
            OSError: The underlying file failed. This one is closed even so.
            ValueError: The format needs whole items, and the data ends inside one.
        """
        if self.is_inherited:  # the lock may be held by a thread that the child lacks
            self._release(ABORT)
            return
        with self.lock:
            try:
                if self._allows(START_WRITE):
                    self._put([self._encoder.finish()], END, flush_file=True)
                    self._release(CLOSE)
            finally:
                self.abort()  # after a close that succeeded, it has nothing left to do

    def abort(self) -> None:
        """Write what is held back, and close with no end mark, so that readers see a failure."""
        if self.is_inherited:
            self._release(ABORT)
            return
        # An error would hide the failure that led here.
        with self.lock, suppress(OSError, ValueError, RuntimeError):
            try:
                if self._allows(START_WRITE) and not self._is_untouched_append:
                    FileWriter.flush(self)  # a text file's buffer has turned its own flush off
            finally:
                self._release(ABORT)

    def flush_unless_busy(self, top: io.IOBase) -> None:
        """Flush `top`, which is this file or its text wrapper, unless another thread is writing."""
        if self.lock.acquire(blocking=False):
            try:
                top.flush()
            finally:
                self.lock.release()

    def _release(self, event: Event) -> None:
        """Record `event` (CLOSE or ABORT), reset the encoder, and let go of the file."""
        self._record(event)
        self._encoder.reset()
        if self.is_inherited:
            # If we dropped the caller's file, its finalizer might write the parent's buffered data.
            self._file.close_if_owned()
        else:
            self._file.release()

    def _check_open(self) -> None:
        if self.closed:
            raise ValueError("I/O operation on closed file")

    def _put(self, pieces: Iterable[bytes], on_success: Event, flush_file: bool = False) -> None:
        """Write `pieces` to the underlying file, and then record the event `on_success`.

        If this is cut short, the writer stays in WRITING, and so is broken. The caller holds the
        lock.
        """
        if not self._allows(START_WRITE):
            self._check_open()
            raise OSError(errno.EIO, "an earlier write failed, so the file cannot be finished")
        self._record(START_WRITE)
        for piece in pieces:
            if piece:
                self._is_untouched_append = False
                self._file.write_all(piece)
        if flush_file:
            self._file.flush_file()
        self._record(on_success)
