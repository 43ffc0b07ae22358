"""Reading the array in a file, as its header described it at one moment."""

from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

from numpy.typing import NDArray

from ...._common.buffers import Buffer, LazyBytes
from ...._common.errors import CorruptError, DecodeError
from ...._common.messages import drop_advice
from ...._formats import npy
from ...._formats.base import LARGEST_PIECE, SeekPoint
from ...._kernels.layout import BETWEEN_FRAMES
from .block_cursor import BlockCursor
from .block_index import BlockIndex
from .fortran_slices import FortranSlices, number_of_whole_slice, slices_in_a_pass
from .landmarks import Fingerprint, Landmark, another_array, is_still_there
from .quick_slices import QuickSlices
from .shared_file import SharedFile
from .slicing import is_integer, read_index
from .stack_ending import has_end_mark_at
from .stack_layout import StackLayout

#: A whole array is read in parts of this size.
_PART_SIZE = 4 * LARGEST_PIECE


class Blocks(NamedTuple):
    """What is known of a file's blocks. It stays true while a stack grows."""

    #: A point from which all of the array can be reached.
    start: SeekPoint
    #: The end of an early block, whose checksum identifies the array before any of it is read.
    anchor: SeekPoint
    points: BlockIndex
    #: Checksums further on, which tell the array from another that starts in the same way.
    landmarks: tuple[Landmark, ...] = ()


class Snapshot:
    """An array of a fixed shape. When a stack grows, there is a new one. Threads may share it."""

    def __init__(
        self,
        file: SharedFile,
        header: npy.Header,
        data_start: int,
        blocks: Blocks,
        layout: StackLayout | None = None,
    ) -> None:
        self._file = file
        self.header = header
        #: The position of the array's first byte, which is the size of the header.
        self._data_start = data_start
        self.blocks = blocks
        #: None unless the file is a stack.
        self.layout = layout
        #: The point after the last slice of a stack, once `end_of_stack` has found it.
        self._end: SeekPoint | None = None
        #: The file's times when all of the closed stack was last found to be sound.
        self._sound_at: tuple[int, ...] | None = None
        self._quick: QuickSlices | None = None
        # A caller's file object may be slow to seek back, and a slice with no axes is a scalar.
        if layout and file.path and layout.slice_header.shape:
            self._quick = QuickSlices(file, blocks.points, layout)
        self._fortran: FortranSlices | None = None
        if header.is_fortran and len(header.shape) > 1 and header.nbytes:
            self._fortran = FortranSlices(header)
        #: The cursor of the last read. The next often starts in the block that this one holds.
        self._idle: deque[BlockCursor] = deque(maxlen=1)

    def __getitem__(self, index: Any) -> Any:
        if self._quick and is_integer(index) and 0 <= index < self.header.shape[0]:
            result = self._quick.read(int(index))
            if result is not None:
                return result
        self._file.check_open()
        if self._fortran:
            number = number_of_whole_slice(self.header, index)
            if number is not None:
                return self._fortran.read(number, self._read)
        return read_index(self.header, index, self._read)

    def lazy_bytes(self, keep_order: bool) -> tuple[npy.Header, LazyBytes]:
        """Return the header and the bytes, which are put in C order unless `keep_order` is true."""
        self._file.check_open()
        header = self.header
        if keep_order:
            return header, LazyBytes(header.nbytes, self._parts)
        parts = self._parts_in_c_order if self._fortran else self._parts
        return header._replace(is_fortran=False), LazyBytes(header.nbytes, parts)

    def has_more(self) -> bool:
        """Return whether content follows the array. Raise if the file is damaged or unfinished."""
        cursor = self._new_cursor()
        try:
            return not cursor.go_to(self._data_start + self.header.nbytes) or cursor.has_more()
        except DecodeError as error:
            drop_advice(error, offered=())
            raise

    def check_to_end(self) -> SeekPoint:
        """Check all of the array's blocks, and return the point after the last."""
        known = self._known_points()
        self._check_still_there(known)
        cursor = self._new_cursor()
        cursor.go_to(self._data_start + self.header.nbytes)
        self._check_still_there(known)
        return cursor.point

    def end_of_stack(self) -> SeekPoint:
        """Check all counted slices, and return the point after the last."""
        assert self.layout
        if not self.header.nbytes:
            return self.layout.before_first_block
        if self._end:
            return self._end
        point = self.check_to_end()
        ends_a_block = point.position == self._data_start + self.header.nbytes
        if not ends_a_block or point.chain == BETWEEN_FRAMES:
            raise CorruptError("the last slice of the stack does not end a block", point.offset)
        self._end = point
        return point

    def is_closed_stack(self) -> bool:
        """Return whether the end mark comes right after the counted slices, and they are sound.

        Raises:
            UnexpectedEnding: The slices are followed by something that no writer leaves there.
            DecodeError: A slice is damaged or missing.
        """
        status = self._file.status()
        changed_at = (status.st_mtime_ns, status.st_ctime_ns) if status else ()
        is_first_pass = self.blocks.points.furthest == self.blocks.start
        end = self.end_of_stack()
        if not has_end_mark_at(self._file, end):
            return False
        # Blocks that were checked earlier, perhaps for another reader, may have been damaged since.
        if not is_first_pass and changed_at != self._sound_at:
            self._check_again(end)
        self._sound_at = changed_at
        return True

    def fingerprint(self) -> Fingerprint:
        """Return what identifies the array, as far as that is known without reading any more."""
        landmarks = {Landmark(point.offset, point.chain) for point in self._known_points()}
        return Fingerprint(self.header, tuple(sorted(landmarks)))

    def check_not_replaced(self) -> None:
        """Raise unless the file still holds all that has been read of it."""
        self._check_still_there(self._known_points())

    def _check_again(self, end: SeekPoint) -> None:
        """Check all blocks of a stack up to `end`, without the index."""
        if not self.header.nbytes:
            return
        start = self.blocks.start
        cursor = BlockCursor(self._file, BlockIndex(start), start)
        cursor.go_to(end.position)
        if cursor.point != end:
            raise another_array()

    def _new_cursor(self) -> BlockCursor:
        return BlockCursor(self._file, self.blocks.points, self.blocks.start)

    def _read(self, position: int, room: memoryview) -> None:
        """Fill `room` with the array's bytes from `position` on. A cursor that fails is dropped."""
        position += self._data_start
        try:
            cursor = self._idle.pop()
        except IndexError:
            cursor = self._new_cursor()
        known = self._points_to_check(position)
        if not self.blocks.points.is_settled_up_to(position + len(room)):
            self._check_still_there(known)  # to keep another array's blocks out of the index
        try:
            cursor.read(position, room)
        except DecodeError as error:
            self._check_still_there(known)  # another array is no damage
            drop_advice(error, offered=())
            raise
        self._check_still_there(known)  # the file may have been replaced, even during the read
        self._idle.append(cursor)

    def _known_points(self) -> list[SeekPoint | Landmark]:
        """Return the points whose checksums vouch for all that has been read of the file."""
        return [self.blocks.anchor, self.blocks.points.furthest, *self.blocks.landmarks]

    def _points_to_check(self, position: int) -> list[SeekPoint | Landmark]:
        """Return those of `_known_points` that a read at `position` must check."""
        points: list[SeekPoint | Landmark] = [*self.blocks.landmarks]
        # A read that starts from a known checksum fails by itself if anything before has changed.
        if not self.blocks.points.has_checksum_before(position):
            points.append(self.blocks.anchor)
        # A caller's file object may be slow to seek back, so there this is left to `refresh`.
        if self._file.path:
            points.append(self.blocks.points.furthest)
        return points

    def _check_still_there(self, points: list[SeekPoint | Landmark]) -> None:
        """Raise if the file no longer holds what it did before each of these points."""
        for point in points:
            if not is_still_there(self._file, point):
                raise another_array()

    def _parts(self) -> Iterator[Buffer]:
        """Yield the array's bytes in their stored order. Each part overwrites the one before."""
        nbytes = self.header.nbytes
        room = memoryview(bytearray(min(nbytes, _PART_SIZE)))
        for start in range(0, nbytes, _PART_SIZE):
            self._file.check_open()
            part = room[: nbytes - start]
            self._read(start, part)
            yield part

    def _parts_in_c_order(self) -> Iterator[NDArray[Any]]:
        """Yield the array in parts along its first axis, for a caller that needs C order."""
        count = slices_in_a_pass(self.header)
        for start in range(0, self.header.shape[0], count):
            yield self[start : start + count]
