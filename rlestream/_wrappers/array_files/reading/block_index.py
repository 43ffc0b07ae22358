"""Remembering where in a file the blocks are."""

import os
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from functools import lru_cache
from threading import Lock

from ...._formats.base import UNLIMITED, SeekPoint
from ...._kernels.layout import BETWEEN_FRAMES
from .landmarks import Landmark, is_still_there
from .shared_file import SharedFile

#: These take about 1.5 MB. Beyond that, every other point is dropped.
_MOST_POINTS = 8192
#: In decoded bytes. Checking this much takes about as long as adding a point would.
_LEAST_SPACING = 32 << 10
#: How many files' indexes a process keeps after the files have been closed.
_CACHED_FILES = 32


class BlockIndex:
    """The ends of blocks, spread evenly over the part of a file whose checksums have been checked.

    Threads share an index. They read it without a lock, so the list only grows, or is replaced.
    """

    def __init__(self, first: SeekPoint) -> None:
        self._points = [first]
        #: The end of the furthest block that has been checked. It need not be one of the points.
        self.furthest = first
        #: The least distance between two points, in decoded bytes.
        self._spacing = _LEAST_SPACING
        #: The position from which on another point is wanted.
        self.next_position = first.position + 1
        #: By process, the lock for adding a point.
        self._locks: dict[int, Lock] = {}

    def around(self, start: int, end: int) -> tuple[SeekPoint | None, SeekPoint | None]:
        """Return the last point at or before position `start`, and the first at or after `end`.

        For the second, `furthest` counts as a point.
        """
        points = self._points
        after_start = bisect_right(points, (start, UNLIMITED))
        at_end = after_start
        if at_end < len(points) and points[at_end].position < end:
            at_end = bisect_left(points, (end,), at_end)
        before = points[after_start - 1] if after_start else None
        after = points[at_end] if at_end < len(points) else self.furthest
        return before, after if after.position >= end else None

    def has_checksum_before(self, position: int) -> bool:
        """Return whether a read at `position` will start from a checksum that the index knows."""
        points = self._points
        is_first_between_frames = points[0].chain == BETWEEN_FRAMES and len(points) > 1
        point = points[1] if is_first_between_frames else points[0]
        return point.position <= position and point.chain != BETWEEN_FRAMES

    def is_settled_up_to(self, position: int) -> bool:
        """Return whether a read that ends at `position` can add nothing to the index."""
        return position <= self.furthest.position < self.next_position

    def add(self, point: SeekPoint) -> None:
        """Note that the blocks up to `point` are checked.

        It becomes one of the points if it is far enough beyond the last, and no other thread is
        adding one.
        """
        if point.position > self.furthest.position:
            self.furthest = point
        if point.position < self.next_position:
            return
        lock = self._locks.setdefault(os.getpid(), Lock())
        if lock.locked():  # perhaps by this very thread, beneath a signal handler
            return
        with lock:
            if point.position < self.next_position:  # another thread has just added one
                return
            self._points.append(point)
            if len(self._points) > _MOST_POINTS:
                self._thin_out()
            self.next_position = point.position + self._spacing

    def _thin_out(self) -> None:
        """Drop every other point, and set the spacing to the mean distance between the rest."""
        points = self._points[::2]
        self._spacing = (points[-1].position - points[0].position) // (len(points) - 1)
        self._points = points


def index_for(
    file: SharedFile, first: SeekPoint, identifiers: Iterable[SeekPoint | Landmark], grows: bool
) -> BlockIndex:
    """Return the index that this process already has for the file, or a new one from `first`.

    A worker process unpickles an `ArrayFile` anew for each task, and would otherwise check the file
    from its start each time. A file that `grows` is a stack: its times and its size keep changing,
    but its blocks are all in one frame, so the last known checksum alone can vouch for them.

    Readers trust the points in an index. So it is shared only by those that check the same
    `identifiers` before they add one.
    """
    status = file.status() if file.path else None
    if status is None:
        return BlockIndex(first)
    identity: tuple[object, ...] = (status.st_dev, status.st_ino, *identifiers)
    if not grows:
        identity += (status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    holder = _cached_index(identity, first)
    index = holder[0]
    if not is_still_there(file, index.furthest):
        index = BlockIndex(first)
        holder[0] = index
    return index


@lru_cache(maxsize=_CACHED_FILES)
def _cached_index(identity: tuple[object, ...], first: SeekPoint) -> list[BlockIndex]:
    """Return a list of one index, so that one which is out of date can be replaced."""
    return [BlockIndex(first)]
