"""Writing a stack, one slice at a time.

`append` writes a slice's blocks first and the new count second. So whenever a writer dies, every
counted slice is complete, and at most one more has been begun.
"""

import errno
import os
import warnings
from collections.abc import Iterator
from contextlib import suppress
from threading import RLock
from typing import Any, Literal, NoReturn, Self, Unpack

from numpy.typing import ArrayLike

from ...._common.buffers import LazyBytes
from ...._common.options import EncodeOptions, flag, one_of
from ...._formats.base import SeekPoint
from ...._formats.npy import sending
from ...._kernels.layout import CHECKSUM_SIZE
from ...._machines.array_encoding import ArrayEncodingMachine
from ...._machines.base import Interruptible, breaks_if_interrupted
from ...files import drafts
from ...files.base import AbortsOnException
from ..reading.shared_file import PathName
from ..reading.stack_layout import StackLayout, layout_before_first_slice
from . import locking, repairing, storing
from .opening import open_and_lock
from .resuming import find_progress


class StackWriter(Interruptible, AbortsOnException):
    """Writes arrays of one shape and dtype to a file, as the slices of one array that grows.

    Other processes can read the file meanwhile, with `open` or `follow`. `close`, or the normal end
    of a `with` block, marks it as complete. `len()` is the number of slices in the file.

    Args:
        path: The file to write.
        mode: "x" creates the file, and fails if it exists. "w" also replaces an existing one. "a"
            creates it, or goes on after its last slice, whether or not it was closed.
        repair: In mode "a", go on even after a loss of power or damage. This keeps the slices
            before the first that does not verify, and syncs them. Any data that it cuts off is
            first copied to a new file beside the stack, which a `RuntimeWarning` names.
        **options: Those of `encode` except `threads`, such as `method`.

    Raises:
        BlockingIOError: Another writer has the file open.
        FileExistsError: The mode is "x", and the file exists.
        DecodeError: The mode is "a", and the file is not a stack; or it is damaged, and `repair`
            is false. It is left unchanged.
        ValueError: The mode or an option has a bad value, or `repair` is true in another mode.
        TypeError: `path` is not a path, or an option is unknown.
    """

    def __init__(
        self,
        path: PathName,
        mode: Literal["x", "w", "a"] = "x",
        *,
        repair: bool = False,
        **options: Unpack[EncodeOptions],
    ) -> None:
        super().__init__()
        one_of(("x", "w", "a"))("mode", mode)
        if flag("repair", repair) and mode != "a":
            raise ValueError(f'repair=True needs mode "a", not "{mode}"')
        if "stack" in options:
            raise TypeError("stack does not apply to a StackWriter, which always writes one")
        if "delta" in options:
            raise TypeError("delta does not apply to a StackWriter, whose slices are read alone")
        self._machine = ArrayEncodingMachine({**options, "stack": True})
        self._path = os.path.realpath(os.fsdecode(path))
        self._process = os.getpid()
        self._lock = RLock()
        self._count = 0
        self._has_sync_failed = False
        self._is_name_synced = False
        self._file = open_and_lock(path, mode)
        try:
            progress = None
            if repair:
                progress = repairing.repair(self._file, self._path)
            elif mode == "a":
                progress = find_progress(self._file)
            if progress:
                self._count = progress.slice_count
                self._cut_back_to(progress.end, progress.layout)
            else:
                self._start_afresh()
            if repair:
                # With no header on the disk, the next loss of power could leave a file that is
                # neither a stack nor all zeros.
                self.sync()
        except BaseException:
            self.abort()
            raise

    def append(self, array: ArrayLike) -> None:
        """Add a slice. Once this returns, readers see it, and killing the writer cannot lose it.

        Args:
            array: An array, or anything that `np.asarray` takes. It may be reused afterwards. A
                large source, such as an h5py dataset, is read in parts. If reading it fails, the
                writer stays usable.

        Raises:
            ValueError: The array is empty, or differs from the first slice in shape or dtype, and
                the writer stays usable. Or the writer is closed.
            TypeError: The array holds objects, or is masked. The writer stays usable.
            OSError: A write failed, now or earlier. To go on, open the file again in mode "a".
        """
        self._check_process()
        with self._lock:
            self._check_usable()
            if self._count and self._machine.is_quick_slice(array):
                self._broken = True
                self._write_blocks(self._machine.code_quick_slice(array))
                self._count_slice()
                self._broken = False
            else:
                self._append_any(array)

    def sync(self) -> None:
        """Return once all slices so far would survive a loss of power.

        Raises:
            OSError: The system could not store them, now or in an earlier call.
            ValueError: The writer is closed.
        """
        self._check_process()
        with self._lock:
            self._check_open()
            self._check_no_sync_failed()
            try:
                drafts.sync_file(self._file)
                if not self._is_name_synced:
                    storing.sync_name(self._file, self._path)
                    self._is_name_synced = True
            except OSError:
                # The system may drop what it could not write, and report that only once.
                self._has_sync_failed = True
                raise

    def close(self) -> None:
        """Write the end mark, unless a write has failed, and close. Closing again does nothing.

        Raises:
            OSError: The end mark could not be written. The file is closed all the same.
        """
        if self._is_inherited:
            return
        with self._lock:
            try:
                if not (self._file.closed or self._broken or self._has_sync_failed):
                    self._write_end_mark()
            finally:
                self.abort()

    def abort(self) -> None:
        """Close with no end mark. `load` then refuses the file, but `open` reads its slices."""
        if self._is_inherited:
            return
        with self._lock:
            try:
                locking.unlock_and_close(self._file)
            finally:
                self._machine.reset()  # which frees the buffers of a slice that was cut short

    def __len__(self) -> int:
        return self._count

    def __bool__(self) -> bool:
        """A writer is true even while it has no slices, as a file is."""
        return True

    def __enter__(self) -> Self:
        return self

    def __reduce_ex__(self, protocol: object) -> NoReturn:
        raise TypeError("cannot copy or pickle a StackWriter")

    def __del__(self) -> None:
        # Dropping the file closes it, which frees the lock. There is none if __init__ has failed.
        if hasattr(self, "_file") and not self._file.closed and not self._is_inherited:
            message = f"unclosed StackWriter for {self._path!r}, which is left with no end mark"
            warnings.warn(message, ResourceWarning, stacklevel=2, source=self)

    @property
    def _is_inherited(self) -> bool:
        """Whether this is a forked child, which must leave the file and the locks alone."""
        return self._process != os.getpid()

    def _check_process(self) -> None:
        if self._is_inherited:
            raise ValueError(
                "this StackWriter belongs to the process that opened it, not to a fork"
            )

    def _check_open(self) -> None:
        if self._file.closed:
            raise ValueError("I/O operation on closed file")

    def _check_no_sync_failed(self) -> None:
        if self._has_sync_failed:
            message = "an earlier sync failed, so slices may be lost; copy them to a new stack"
            raise OSError(errno.EIO, message, self._path)

    def _check_usable(self) -> None:
        self._check_open()
        if self._broken or self._has_sync_failed:
            self._check_no_sync_failed()
            raise self._broken_error()

    def _broken_error(self) -> Exception:
        message = 'an earlier write failed; close this writer, and go on in mode "a"'
        return OSError(errno.EIO, message, self._path)

    def _append_any(self, array: ArrayLike) -> None:
        """Do the work of `append` for the first slice, or one that the quick path cannot take."""
        new_layout = None
        source: Any = array
        if not self._count:
            header, data = sending.split(array, keep_order=False)
            new_layout = StackLayout.for_slices(sending.check_first_slice(header))
            chain = new_layout.before_first_block.chain
            self._machine.continue_stack(chain, new_layout.slice_header)
            source = array if isinstance(data, LazyBytes) else data
        pieces = self._machine.steps(source, flush=True)  # which refuses an unsuitable array
        source_error = self._write_slice(iter(pieces), new_layout)
        if source_error:
            try:
                raise source_error
            finally:
                del source_error  # or it and this frame would keep each other alive

    @breaks_if_interrupted
    def _write_slice(
        self, pieces: Iterator[bytes], new_layout: StackLayout | None
    ) -> Exception | None:
        """Write any new header and a slice's blocks, and count the slice.

        If its source fails part-way, take the blocks back, and return the error.
        """
        if new_layout:
            self._start(new_layout)
        start = self._end
        while True:
            try:
                piece = next(pieces, None)
            except Exception as error:
                self._take_back_from(start)
                return error
            if piece is None:
                self._count_slice()
                return None
            self._write_blocks(piece)

    def _count_slice(self) -> None:
        """Add the slice whose blocks have been written to the count in the header."""
        new_count = self._layout.from_count_on(self._count + 1)
        storing.write_at(self._file, self._count_offset, new_count)
        self._count += 1

    @breaks_if_interrupted
    def _write_end_mark(self) -> None:
        self._write_blocks(self._machine.finish())

    def _take_back_from(self, offset: int) -> None:
        """Remove the blocks of the slice that was begun at `offset`."""
        if not self._count:
            self._start_afresh()
            return
        self._file.seek(offset - CHECKSUM_SIZE)
        chain = int.from_bytes(self._file.read(CHECKSUM_SIZE), "little")
        end = SeekPoint(self._layout.end_of_slices(self._count), offset, chain)
        self._cut_back_to(end, self._layout)

    def _start_afresh(self) -> None:
        """Make the file a stack whose shape and dtype are not known yet."""
        self._file.truncate(0)
        self._start(layout_before_first_slice())

    def _cut_back_to(self, end: SeekPoint, layout: StackLayout) -> None:
        """Remove all that follows the point `end`, and go on from there."""
        self._file.truncate(end.offset)
        self._go_on_from(end, layout)

    def _start(self, layout: StackLayout) -> None:
        """Write the header of a stack with no slices, over any shorter one."""
        try:
            storing.write_at(self._file, 0, layout.before_slices(0))
        except OSError:
            # The first frame alone would pass for a complete file, so leave no part of it.
            with suppress(OSError):
                self._file.truncate(0)
            raise
        self._go_on_from(layout.before_first_block, layout)

    def _go_on_from(self, end: SeekPoint, layout: StackLayout) -> None:
        """Prepare to write the next slice at the point `end`, in a stack with this layout."""
        self._layout = layout
        self._count_offset = layout.count_offset
        #: The offset at which the next block goes.
        self._end = end.offset
        self._machine.continue_stack(end.chain, layout.slice_header)

    def _write_blocks(self, blocks: bytes) -> None:
        storing.write_at(self._file, self._end, blocks)
        self._end += len(blocks)
