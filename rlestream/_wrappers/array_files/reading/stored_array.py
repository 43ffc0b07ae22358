"""The first array in a file: reading its header, and reading that again as a stack grows."""

import os
import time
from collections.abc import Iterator
from contextlib import suppress
from threading import RLock

from ...._common.errors import CorruptError
from ...._formats.frame.headers import damaged, unfinished
from .landmarks import Fingerprint, another_array, is_still_there
from .opening import snapshot_of_closed_file, snapshot_of_plain_array, snapshot_of_stack
from .shared_file import SharedFile
from .snapshot import Snapshot
from .stack_ending import UnexpectedEnding
from .stack_layout import (
    StackLayout,
    TornHeader,
    is_unfinished_start,
    read_stack_header,
    read_start_of_stack,
)

#: In seconds. A write that is under way can look like damage, but it takes only microseconds.
_PAUSES_BETWEEN_LOOKS = (0.001, 0.01, 0.1)


def _several_looks() -> Iterator[None]:
    """Yield at once, and again after each pause. What looks wrong every time is damaged."""
    yield
    for pause in _PAUSES_BETWEEN_LOOKS:
        time.sleep(pause)
        yield


class StoredArray:
    """An open file, and the latest snapshot of its array. Threads may share it."""

    def __init__(self, file: SharedFile) -> None:
        """Read the header. If that fails, close the file."""
        self.file = file
        #: By process, the lock that keeps an older count from replacing a newer one.
        self._locks: dict[int, RLock] = {}
        try:
            self.reload()
        except BaseException:
            file.close()
            raise

    def reload(self) -> None:
        """Forget all that is known of the file, and read its header."""
        found = self._wait_for_stack_header()
        if found is None:
            self.snapshot: Snapshot = snapshot_of_plain_array(self.file)
            found = self._wait_for_stack_header()  # a writer may have started the file meanwhile
        if found is not None:
            self.snapshot = snapshot_of_stack(self.file, *found)

    def reopen(self, path: str) -> None:
        """Go over to the file that has replaced this one at `path`, unless it is a caller's object.

        The old file closes itself once the last read of it has ended.
        """
        if self.file.path and not self.file.closed:
            self.file = SharedFile(path)
            self.reload()

    def close(self) -> None:
        """Close the file, and keep nothing but the array's fingerprint."""
        self.file.close()
        self.snapshot = snapshot_of_closed_file(self.file, self.snapshot.fingerprint())

    def fingerprint(self) -> Fingerprint:
        """Return what identifies all of the array, or as much of it as can be read."""
        snapshot = self.snapshot
        if not snapshot.blocks.landmarks:  # with no end mark, only a pass finds the last block
            with suppress(ValueError):  # the file is damaged, or has just been closed
                snapshot.check_to_end()
        return snapshot.fingerprint()

    def expect(self, original: Fingerprint) -> None:
        """Have reads raise CorruptError unless the file holds the array that was pickled.

        This does not raise that error itself. It is called while a pickle is loaded, and an error
        there kills a worker of `multiprocessing.Pool`, whose caller then waits for ever.
        """
        snapshot = self.snapshot
        if not self._holds(original):
            self.file.refusal = another_array
            self.file.close()
            self.snapshot = snapshot_of_closed_file(self.file, original)
        elif snapshot.layout and original.header.nbytes and not snapshot.blocks.landmarks:
            count = snapshot.header.shape[0]
            last = max(original.landmarks)  # an unclosed stack has none of its own
            self.snapshot = snapshot_of_stack(self.file, snapshot.layout, count, last)

    def update_count(self) -> bool:
        """Read a stack's count again, and return True; or False if it is being rewritten.

        Raises:
            CorruptError: The header is damaged, or the file has become another array.
        """
        seen = set()
        for _ in _several_looks():
            try:
                return self._update_count_once()
            except TornHeader as torn:
                seen.add(torn.start)
        if len(seen) > 1:  # a writer is at work
            return False
        raise damaged("the stack's header does not match its checksum", 0)

    def is_closed_stack(self) -> bool:
        """Return whether a stack is closed, and has no more slices than the snapshot.

        Raises:
            DecodeError: The stack is damaged, or the file has become another array.
        """
        header = self.snapshot.header
        for _ in _several_looks():
            snapshot = self.snapshot
            if snapshot.header != header:
                return False
            try:
                return snapshot.is_closed_stack()
            except UnexpectedEnding as ending:
                problem, offset = ending.problem, ending.offset
            if not self.update_count() or self.snapshot.header != header:
                return False
        raise CorruptError(problem, offset)

    def check_not_damaged_stack(self) -> None:
        """Raise if a file that was not taken for a stack is one with a damaged or missing part."""
        if read_start_of_stack(self.file) is None:
            return
        if is_unfinished_start(self.file):
            raise unfinished(self.snapshot.blocks.anchor.offset)
        self.snapshot.has_more()  # which checks all of the file

    def _holds(self, original: Fingerprint) -> bool:
        """Return whether the file has the same array, or the same stack with more slices."""
        header = self.snapshot.header
        layout = self.snapshot.layout
        if layout and original.header.shape:
            count = original.header.shape[0]
            # Until it has a slice, a stack may still change its shape and dtype.
            has_same_slices = not count or layout.header_for(count) == original.header
            has_same_header = has_same_slices and count <= header.shape[0]
        else:
            has_same_header = header == original.header
        if not has_same_header:
            return False
        return all(is_still_there(self.file, landmark) for landmark in original.landmarks)

    def _update_count_once(self) -> bool:
        """Do what `update_count` does, but raise TornHeader if the count cannot be read now."""
        with self._locks.setdefault(os.getpid(), RLock()):
            known = self.snapshot
            self._check_path()  # which raises if the file is closed
            assert known.layout
            # Until it has a slice, a stack may still change its shape and dtype.
            has_slices = known.header.nbytes > 0
            try:
                found = read_stack_header(self.file)
            except TornHeader as torn:
                if has_slices and not torn.start.startswith(known.layout.before_count):
                    raise another_array() from None
                raise
            if found is None:
                if has_slices or not self._is_being_started():
                    raise another_array()
                return False
            layout, count = found
            if has_slices:
                self.snapshot = self._grown(known, layout, count)
            else:
                self.snapshot = snapshot_of_stack(self.file, layout, count)
            if self.file.closed:  # by another thread, whose snapshot this one has just replaced
                self.close()
            return True

    def _is_being_started(self) -> bool:
        """Return whether a writer has yet to finish the first header, or has just finished it."""
        return is_unfinished_start(self.file) or self._wait_for_stack_header() is not None

    def _check_path(self) -> None:
        """Raise if the path now names another file. A file that was only moved can still grow."""
        status = self.file.status()
        if self.file.path is None or status is None:
            return
        with suppress(FileNotFoundError):
            if not os.path.samestat(status, os.stat(self.file.path)):
                raise another_array()

    def _wait_for_stack_header(self) -> tuple[StackLayout, int] | None:
        """Return what a stack's header says, or None if the file is no stack or stays damaged."""
        for _ in _several_looks():
            with suppress(TornHeader):
                return read_stack_header(self.file)
        return None

    def _grown(self, known: Snapshot, layout: StackLayout, count: int) -> Snapshot:
        """Return the snapshot for a new count, or raise if this is not the same stack."""
        known_count = known.header.shape[0]
        if layout != known.layout or count < known_count:
            raise another_array()
        known.check_not_replaced()
        if count == known_count:
            return known
        # A new snapshot has new cursors. The old ones may have read ahead into bytes that a failed
        # append left, and that a resumed writer has since replaced.
        header = layout.header_for(count)
        return Snapshot(self.file, header, layout.slices_start.position, known.blocks, layout)
