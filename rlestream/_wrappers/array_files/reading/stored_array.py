"""The first array in a file: reading its header, and reading that again as a stack grows."""

import os
import time
from collections.abc import Iterator
from contextlib import suppress
from threading import RLock

from ...._formats.base import UNLIMITED, SeekPoint
from ...._kernels.layout import BETWEEN_FRAMES, CHECKSUM_SIZE, HEADER_SIZE, unpack_header
from ...._machines.array_decoding import ArrayDecodingMachine
from .block_index import BlockIndex, index_for
from .shared_file import SharedFile
from .snapshot import Blocks, Snapshot, another_array
from .stack_layout import StackLayout, TornHeader, is_unfinished_start, read_stack_header

_FILE_START = SeekPoint(0, 0, BETWEEN_FRAMES)
_HEADER_READ_SIZE = 16 << 10
#: A writer takes microseconds to rewrite a header. These are the pauses before each new look at it.
_PAUSES_FOR_TORN_HEADER = (0, 0.001, 0.01, 0.1)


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
            self.snapshot: Snapshot = self._new_plain_array()
            found = self._wait_for_stack_header()  # a writer may have started the file meanwhile
        if found is not None:
            self.snapshot = self._new_stack(*found)

    def update_count(self) -> bool:
        """Read a stack's count again, and return True; or False if it is being rewritten.

        Raises:
            CorruptError: The file has become another array.
        """
        with self._locks.setdefault(os.getpid(), RLock()):
            known = self.snapshot
            assert known.layout
            self._check_path()
            # Until it has a slice, a stack may still change its shape and dtype.
            has_slices = known.header.nbytes > 0
            try:
                found = read_stack_header(self.file)
            except TornHeader as torn:
                if has_slices and not torn.start.startswith(known.layout.before_count):
                    raise another_array() from None
                return False
            if found is None:
                if has_slices or not self._is_being_started():
                    raise another_array()
                return False
            layout, count = found
            self.snapshot = self._grown(layout, count) if has_slices else self._new_stack(*found)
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
        for pause in _PAUSES_FOR_TORN_HEADER:
            if pause:
                time.sleep(pause)
            with suppress(TornHeader):
                return read_stack_header(self.file)
        return None

    def _new_plain_array(self) -> Snapshot:
        """Return a snapshot of a file that is not a stack, by decoding its first header."""
        machine = ArrayDecodingMachine(UNLIMITED)
        header, data_start, anchor = machine.read_first_header(self._chunks())
        index = index_for(self.file, anchor, anchor, grows=False)
        return Snapshot(self.file, header, data_start, Blocks(_FILE_START, anchor, index))

    def _chunks(self) -> Iterator[bytes]:
        offset = 0
        while chunk := self.file.read_at(offset, _HEADER_READ_SIZE):
            yield chunk
            offset += len(chunk)

    def _new_stack(self, layout: StackLayout, count: int) -> Snapshot:
        """Return the first snapshot of a stack that has `count` slices."""
        start = layout.slices_start
        # The header's own checksum changes with the count, so the anchor is the block after it.
        anchor = self._end_of_block(layout.before_first_block) if count else None
        if anchor:
            blocks = Blocks(start, anchor, index_for(self.file, start, anchor, grows=True))
        else:
            blocks = Blocks(start, start, BlockIndex(start))
        return Snapshot(self.file, layout.header_for(count), start.position, blocks, layout)

    def _end_of_block(self, start: SeekPoint) -> SeekPoint | None:
        """Return the point after a block as its header gives it, or None if the file is too short.

        Nothing is checked: if the block is damaged, the first read will say so.
        """
        _, size, coded_size = unpack_header(self.file.read_at(start.offset, HEADER_SIZE))
        checksum_at = start.offset + HEADER_SIZE + coded_size
        checksum = self.file.read_at(checksum_at, CHECKSUM_SIZE)
        if len(checksum) < CHECKSUM_SIZE:
            return None
        chain = int.from_bytes(checksum, "little")
        return SeekPoint(start.position + size, checksum_at + CHECKSUM_SIZE, chain)

    def _grown(self, layout: StackLayout, count: int) -> Snapshot:
        """Return the snapshot for a new count, or raise if this is not the same stack."""
        known = self.snapshot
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
