"""Waiting for a pipe with a timeout, on systems where select() cannot."""

import os
from contextlib import suppress
from queue import Empty, Queue
from threading import Thread

_READ_SIZE = 256 << 10
#: On Windows, Ctrl-C does not interrupt a wait for a queue, so no wait is longer than this.
_LONGEST_WAIT = 0.1


class ReadAhead:
    """Reads a file to its end in a thread, and hands the pieces over through a queue."""

    def __init__(self, descriptor: int) -> None:
        self._pieces: Queue[bytes | OSError] = Queue(maxsize=16)
        #: What has been taken from the queue but not yet read: data, b"" for the end, or an error.
        self._next: bytes | OSError | None = None
        # The thread gets its own descriptor. On Windows, closing one blocks while it is being read.
        Thread(target=self._read_all, args=[os.dup(descriptor)], daemon=True).start()

    def _read_all(self, descriptor: int) -> None:
        try:
            while piece := os.read(descriptor, _READ_SIZE):
                self._pieces.put(piece)
            self._pieces.put(b"")
        except OSError as error:
            self._pieces.put(error)
        finally:
            os.close(descriptor)

    def is_ready(self, timeout: float | None) -> bool:
        """Wait up to `timeout` seconds for input, and return whether a read would not block."""
        if self._next is None:
            with suppress(Empty):
                self._next = self._pieces.get(timeout=timeout)
        return self._next is not None

    def read(self, size: int) -> bytes:
        """Wait for input, and return at most `size` bytes of it, or `b""` at the end."""
        while self._next is None:
            self.is_ready(_LONGEST_WAIT)
        if isinstance(self._next, OSError):
            raise self._next
        piece = self._next[:size]
        if piece:  # the end is never consumed, so that every later read sees it too
            self._next = self._next[size:] or None
        return piece
