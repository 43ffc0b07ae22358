"""Reading a stack's slices as they are appended, from async code."""

import math
import os
from collections import deque
from collections.abc import AsyncIterator
from copy import copy
from typing import Any

import anyio
from anyio.lowlevel import checkpoint
from numpy.typing import NDArray

from ..._common.errors import CorruptError, DecodeError
from ..._common.options import at_least, bad_value
from ..._formats.base import LARGEST_PIECE
from .shared_file import PathName, SharedFile
from .snapshot import Snapshot
from .stack_layout import is_unfinished_start
from .stored_array import StoredArray

#: A trip to a worker thread costs more than decoding a small slice, so each takes up to this many.
_MOST_IN_A_BATCH = 256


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
    return Follower(_Source(os.path.abspath(path)), first, interval)


class _Source:
    """The blocking half of a follower. It keeps no position, so a batch may be dropped unread."""

    def __init__(self, path: str | bytes) -> None:
        self._path = path
        self._stored: StoredArray | None = None
        self._has_failed_to_open = False
        self._closed = False

    def read_batch(self, start: int) -> list[NDArray[Any]] | None:
        """Return some slices from `start` on, perhaps none for now, or None if none will come."""
        stored = self._stored or self._open()
        if stored is None:
            return []
        if not stored.snapshot.layout:
            return _read_from_plain_array(stored.snapshot, start)
        if start >= _count(stored.snapshot) and not stored.update_count():
            return []
        snapshot = stored.snapshot
        if start < _count(snapshot):
            return _read_slices(snapshot, start)
        return None if snapshot.is_closed_stack() else []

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
        if self._stored:
            self._stored.file.close()


def _count(snapshot: Snapshot) -> int:
    """Return the length of the first axis, or raise if the array has no axes."""
    shape = snapshot.header.shape
    if not shape:
        raise CorruptError("the array has no axes, and so no slices; read it with load()", 0)
    return shape[0]


def _read_from_plain_array(snapshot: Snapshot, start: int) -> list[NDArray[Any]] | None:
    """Work like `_Source.read_batch`, for an array that is not a stack and so cannot grow."""
    if start < _count(snapshot):
        return _read_slices(snapshot, start)
    snapshot.has_more()  # which raises if the file is unfinished
    return None


def _read_slices(snapshot: Snapshot, start: int) -> list[NDArray[Any]]:
    """Return at least one slice. Those before a damaged one are returned before it raises."""
    slices = [snapshot[start, ...]]
    size = max(1, slices[0].nbytes)
    end = min(_count(snapshot), start + _MOST_IN_A_BATCH, start + LARGEST_PIECE // size)
    has_axes = slices[0].ndim > 0
    try:
        for index in range(start + 1, end):
            slices.append(snapshot[index] if has_axes else snapshot[index, ...])
    except DecodeError:
        pass
    return slices


class Follower(AsyncIterator[NDArray[Any]]):
    """The iterator that `follow` returns. Unlike a generator, it survives being cancelled."""

    def __init__(self, source: _Source, start: int, interval: float) -> None:
        self._source = source
        self._interval = interval
        self._guard = anyio.ResourceGuard("reading from")
        #: The slices that have been read but not yielded, and the index of the one after them.
        self._ready: deque[NDArray[Any]] = deque()
        self._next_index = start
        self._is_over = False
        self._fault: DecodeError | None = None

    async def __anext__(self) -> NDArray[Any]:
        with self._guard:
            await checkpoint()
            while not self._ready:
                if self._fault:
                    raise copy(self._fault)
                if self._is_over:
                    raise StopAsyncIteration
                await self._read_or_wait()
            return self._ready.popleft()

    async def aclose(self) -> None:
        """Close the file, and end the iteration."""
        self._ready.clear()
        self._end()
        await checkpoint()

    async def _read_or_wait(self) -> None:
        """Add a batch to `_ready`, or end the iteration, or sleep if there is no new slice yet."""
        try:
            batch = await anyio.to_thread.run_sync(
                self._source.read_batch, self._next_index, abandon_on_cancel=True
            )
        except DecodeError as error:
            self._fault = copy(error)
            self._end()
            raise
        except ValueError:
            if self._is_over:  # another task has closed the file meanwhile
                return
            raise
        if batch is None or self._is_over:
            self._end()
        elif batch:
            self._ready.extend(batch)
            self._next_index += len(batch)
        else:
            await anyio.sleep(self._interval)

    def _end(self) -> None:
        self._is_over = True
        self._source.close()
