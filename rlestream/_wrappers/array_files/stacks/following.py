"""Reading a stack's slices as they are appended, from async code."""

import math
import os
from collections import deque
from collections.abc import AsyncIterator
from copy import copy
from threading import Lock
from typing import Any

import anyio
from anyio.lowlevel import checkpoint
from numpy.typing import NDArray

from ...._common.errors import CorruptError, DecodeError
from ...._common.options import at_least, bad_value
from ...._formats.base import LARGEST_PIECE
from ..reading.shared_file import PathName, SharedFile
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
    return Follower(_Source(os.path.abspath(path), first), interval)


class _Source:
    """The blocking half of a follower, which runs in worker threads.

    A cancellation abandons the thread, which goes on running. So the thread leaves its results
    here, or a caller with a short timeout would never get any, and only one thread reads at a time.
    """

    def __init__(self, path: str | bytes, start: int) -> None:
        self._path = path
        self._stored: StoredArray | None = None
        self._has_failed_to_open = False
        self._closed = False
        #: What ended the last batch early. It is raised once the slices before it have been taken.
        self._fault: DecodeError | None = None
        self._reading = Lock()
        #: The slices that have been read but not yielded, and the index of the one after them.
        self.ready: deque[NDArray[Any]] = deque()
        self._next_index = start
        #: Whether all slices have been taken from `ready`, and no more will come.
        self.is_exhausted = False

    @property
    def is_busy(self) -> bool:
        """Whether a thread is reading."""
        return self._reading.locked()

    def fill(self) -> None:
        """Put any new slices in `ready`, unless it has some or another thread is doing that."""
        if not self._reading.acquire(blocking=False):
            return
        try:
            if self.ready:
                return
            batch = self._read_batch(self._next_index)
            if batch is None:
                self.is_exhausted = True
            else:
                self._next_index += len(batch)
                self.ready.extend(batch)
        finally:
            self._reading.release()

    def _read_batch(self, start: int) -> list[NDArray[Any]] | None:
        """Return some slices from `start` on. [] means "try later", and None means "finished"."""
        if self._fault:
            raise copy(self._fault)
        stored = self._stored or self._open()
        if stored is None:
            return []
        is_stack = stored.snapshot.layout is not None
        if is_stack and start >= _count(stored.snapshot):
            is_up_to_date = stored.update_count()
            if not is_up_to_date:
                return []

        snapshot = stored.snapshot
        if start < _count(snapshot):
            return self._read_slices(snapshot, start)
        if is_stack:
            return None if snapshot.is_closed_stack() else []
        snapshot.has_more()  # which raises if the file is unfinished
        return None

    def _read_slices(self, snapshot: Snapshot, start: int) -> list[NDArray[Any]]:
        """Return at least one slice. If a later one is damaged, keep its error as the fault."""
        slices = [snapshot[start, ...]]
        size = max(1, slices[0].nbytes)
        end = min(_count(snapshot), start + _MOST_IN_A_BATCH, start + LARGEST_PIECE // size)
        has_axes = slices[0].ndim > 0
        try:
            for index in range(start + 1, end):
                slices.append(snapshot[index] if has_axes else snapshot[index, ...])
        except DecodeError as error:
            self._fault = copy(error)
        return slices

    def _open(self) -> StoredArray | None:
        """Open the file, or return None if a writer has not finished its header yet."""
        file = SharedFile(self._path)
        if is_unfinished_start(file):
            file.close()
            return None
        try:
            self._stored = StoredArray(file)
        except DecodeError:
            if self._has_failed_to_open:
                raise
            self._has_failed_to_open = True  # a new writer may have emptied the file just now
            return None
        if self._closed:  # while this thread was busy
            self.close()
        return self._stored

    def close(self) -> None:
        self._closed = True
        self.ready.clear()
        if self._stored:
            self._stored.file.close()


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
        self._is_over = False
        self._fault: DecodeError | None = None

    async def __anext__(self) -> NDArray[Any]:
        source = self._source
        with self._guard:
            await checkpoint()
            while not self._is_over:
                if source.ready:
                    return source.ready.popleft()
                if source.is_exhausted:
                    self._end()
                elif source.is_busy:
                    await anyio.sleep(_PAUSE_FOR_ABANDONED_THREAD)
                else:
                    await self._read_or_wait()
            if self._fault:
                raise copy(self._fault)
            raise StopAsyncIteration

    async def aclose(self) -> None:
        """Close the file, and end the iteration."""
        self._end()
        await checkpoint()

    async def _read_or_wait(self) -> None:
        """Have the source read a batch, and sleep if there is no new slice yet."""
        source = self._source
        try:
            await anyio.to_thread.run_sync(source.fill, abandon_on_cancel=True)
        except DecodeError as error:
            self._fault = copy(error)
            self._end()
            raise
        except ValueError:
            if self._is_over:  # another task has closed the file meanwhile
                return
            raise
        # Test `is_busy` first: a thread that finishes during these tests has then left its result.
        if not (source.is_busy or source.ready or source.is_exhausted or self._is_over):
            await anyio.sleep(self._interval)

    def _end(self) -> None:
        self._is_over = True
        self._source.close()
