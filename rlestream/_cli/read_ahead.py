import os
from contextlib import suppress
from queue import Empty, Queue
from threading import Thread

_READ_SIZE = 256 << 10
#: On Windows, Ctrl-C is heard only between two waits.
_LONGEST_WAIT = 0.1


class ReadAhead:
    """Reads a file to its end in a thread, so that one can wait for it where select() cannot."""

    def __init__(self, descriptor: int) -> None:
        self._pieces: Queue[bytes | OSError] = Queue(maxsize=16)
        self._next: bytes | OSError | None = None
        # The thread has a descriptor of its own, since closing one would wait for its read.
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
        if self._next is None:
            with suppress(Empty):
                self._next = self._pieces.get(timeout=timeout)
        return self._next is not None

    def read(self, size: int) -> bytes:
        while self._next is None:
            self.is_ready(_LONGEST_WAIT)
        if isinstance(self._next, OSError):
            raise self._next
        piece = self._next[:size]
        if piece:  # the end stays
            self._next = self._next[size:] or None
        return piece
