"""Reading a stack's slices as they are appended, from async code."""

import math
from collections import deque
from collections.abc import AsyncIterator
from copy import copy
from pathlib import Path
from threading import Lock
from typing import Any

import anyio
from anyio.lowlevel import checkpoint
from numpy.typing import NDArray

from ...._common.errors import CorruptError, DecodeError
from ...._common.options import at_least, bad_value
from ...._formats.base import LARGEST_PIECE
from ..reading.shared_file import PathName, SharedFile, absolute_path
from ..reading.snapshot import Snapshot
from ..reading.stack_layout import is_unfinished_start
from ..reading.stored_array import StoredArray

#: A trip to a worker thread costs more than decoding a small slice, so each takes up to this many.
_MOST_IN_A_BATCH = 256
#: In seconds. Nothing can await a thread that a cancellation has abandoned, so it is polled.
_PAUSE_FOR_ABANDONED_THREAD = 0.002


def follow(path: PathName, *, start: int = 0, interval: float = 0.1) -> "Follower":
    """Return an async iterator over a stack's slices, which ends when the stack is closed.

    It waits for slices that are still to come, also while the file is empty and while a writer that
    has crashed is restarted. To limit the wait, use a timeout: cancelling loses no slice. It runs
    on asyncio and on trio, and reads in a worker thread. If you leave it before its end, call its
    `aclose()`, or use `contextlib.aclosing`.

    Args:
        path: The file, which must exist by the time that the iteration starts.
        start: The index of the first slice to yield.
        interval: The seconds between two looks at the file, while there is no new slice.

    Raises:
        ValueError: `start` or `interval` is negative.
        FileNotFoundError: From the iterator, if there is no such file.
        DecodeError: From the iterator, if the file is damaged, holds an array with no axes, or has
            become another array.
    """
    first = at_least(0)("start", start)
    if not 0 <= interval < math.inf:
        raise bad_value("interval", "a number of seconds, 0 or more", interval)
    return Follower(_Source(absolute_path(path), first), interval)


class _Source:
    """The blocking half of a follower, which runs in worker threads.

    A cancellation abandons the thread, which goes on running. So the thread leaves its slices and
    its error here, or a caller with a short timeout would never get either. Only one thread reads
    at a time.
    """

    def __init__(self, path: Path, start: int) -> None:
        self._path = path
        self._stored: StoredArray | None = None
        self._has_failed_to_open = False
        self._reading = Lock()
        self.closed = False
        #: The slices that have been read but not yielded, and the index of the one after them.
        self.ready: deque[NDArray[Any]] = deque()
        self._next_index = start
        #: What stopped the last read. It is due once the slices before it have been taken.
        self._error: Exception | None = None
        #: Whether the stack is closed, and all of its slices have been read.
        self.is_exhausted = False

    @property
    def is_busy(self) -> bool:
        """Whether a thread is reading."""
        return self._reading.locked()

    @property
    def has_result(self) -> bool:
        """Whether a slice, an error or the end is waiting for the caller."""
        return bool(self.ready) or self._error is not None or self.is_exhausted

    def fill(self) -> None:
        """Look for a result, unless there is one or another thread is doing that."""
        if not self._reading.acquire(blocking=False):
            return
        try:
            if not self.has_result and not self.closed:
                self._read_batch()
        except DecodeError as error:
            self._error = copy(error)  # which has no traceback to keep the reader's memory alive
            self._release_file()
        except Exception as error:
            self._error = error
        finally:
            self._reading.release()
            if self.closed:  # while this thread was busy
                self.close()

    def raise_any_error(self) -> None:
        """Raise what stopped the last read. Damage is final, but anything else is tried again."""
        if isinstance(self._error, DecodeError):
            raise copy(self._error)
        if self._error is not None:
            try:
                raise self._error
            finally:
                self._error = None

    def close(self) -> None:
        """Close the file, and drop all results."""
        self.closed = True
        self.ready.clear()
        self._error = None
        self._release_file()

    def _read_batch(self) -> None:
        """Put some new slices in `ready`, or else find out whether any more can come."""
        stored = self._stored or self._open()
        if stored is None:
            return
        is_stack = stored.snapshot.layout is not None
        if is_stack and self._next_index >= _count(stored.snapshot):
            is_up_to_date = stored.update_count()
            if not is_up_to_date:
                return

        snapshot = stored.snapshot
        if self._next_index < _count(snapshot):
            self._read_slices(snapshot)
            return
        if not is_stack:
            snapshot.has_more()  # which raises if the file is unfinished
        if not is_stack or stored.is_closed_stack():
            self._release_file()
            self.is_exhausted = True

    def _read_slices(self, snapshot: Snapshot) -> None:
        """Add at least one slice to `ready`. Those before a damaged one are kept."""
        count, *slice_shape = snapshot.header.shape
        slice_size = max(1, snapshot.header.nbytes // count)
        batch_length = max(1, min(_MOST_IN_A_BATCH, LARGEST_PIECE // slice_size))
        for index in range(self._next_index, min(count, self._next_index + batch_length)):
            # Without the dots, a slice that has no axes would be a scalar.
            self.ready.append(snapshot[index] if slice_shape else snapshot[index, ...])
            self._next_index = index + 1

    def _open(self) -> StoredArray | None:
        """Open the file, or return None if a writer has not finished its header yet."""
        file = SharedFile(self._path)
        if is_unfinished_start(file):
            file.close()
            return None
        try:
            stored = StoredArray(file)
        except DecodeError:
            if self._has_failed_to_open:
                raise
            self._has_failed_to_open = True  # a new writer may have emptied the file just now
            return None
        self._stored = stored
        return stored

    def _release_file(self) -> None:
        stored = self._stored
        self._stored = None
        if stored:
            stored.file.close()


def _count(snapshot: Snapshot) -> int:
    """Return the length of the first axis, or raise if the array has no axes."""
    shape = snapshot.header.shape
    if not shape:
        raise CorruptError("the array has no axes, and so no slices; read it with load()", 0)
    return shape[0]


class Follower(AsyncIterator[NDArray[Any]]):
    """The iterator that `follow` returns. Unlike a generator, it survives being cancelled."""

    def __init__(self, source: _Source, interval: float) -> None:
        self._source = source
        self._interval = interval
        self._guard = anyio.ResourceGuard("reading from")

    async def __anext__(self) -> NDArray[Any]:
        source = self._source
        with self._guard:
            await checkpoint()
            while not source.closed:
                if source.is_busy:
                    await anyio.sleep(_PAUSE_FOR_ABANDONED_THREAD)
                elif not source.has_result:
                    await self._read_or_wait()
                elif source.ready:
                    return source.ready.popleft()
                else:
                    source.raise_any_error()
                    source.close()
            raise StopAsyncIteration

    async def aclose(self) -> None:
        """Close the file, and end the iteration."""
        self._source.close()
        await checkpoint()

    async def _read_or_wait(self) -> None:
        """Have the source read a batch, and sleep if there is no new slice yet."""
        source = self._source
        await anyio.to_thread.run_sync(source.fill, abandon_on_cancel=True)
        # Test `is_busy` first: a thread that finishes during these tests has then left its result.
        if not (source.is_busy or source.has_result or source.closed):
            await anyio.sleep(self._interval)
