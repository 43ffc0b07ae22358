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
from .block_index import BlockIndex, is_still_there
from .fortran_slices import FortranSlices, slices_in_a_pass
from .quick_slices import QuickSlices
from .shared_file import SharedFile
from .slicing import is_integer, read_index
from .stack_layout import StackLayout, end_mark_after

#: A whole array is read in parts of this size.
_PART_SIZE = 4 * LARGEST_PIECE


class Blocks(NamedTuple):
    """What is known of a file's blocks. It stays true while a stack grows."""

    #: A point from which all of the array can be reached.
    start: SeekPoint
    #: The end of an early block, whose checksum identifies the array before any of it is read.
    anchor: SeekPoint
    points: BlockIndex


def another_array() -> CorruptError:
    """Return the error for a file that has been replaced or rewritten."""
    return CorruptError("the file no longer holds the array that was opened; open it again", 0)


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
        if self._fortran and is_integer(index):
            length = self.header.shape[0]
            if -length <= int(index) < length:
                return self._fortran.read(int(index) % length, self._read)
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

    def end_of_stack(self) -> SeekPoint:
        """Check all counted slices, and return the point after the last."""
        assert self.layout
        if not self.header.nbytes:
            return self.layout.before_first_block
        if self._end:
            return self._end
        known = self._known_points()
        self._check_still_there(known)
        cursor = self._new_cursor()
        ends_a_block = cursor.go_to(self._data_start + self.header.nbytes)
        self._check_still_there(known)
        point = cursor.point
        if not ends_a_block or point.chain == BETWEEN_FRAMES:
            raise CorruptError("the last slice of the stack does not end a block", point.offset)
        self._end = point
        return point

    def is_closed_stack(self) -> bool:
        """Return whether the end mark comes right after the counted slices."""
        end = self.end_of_stack()
        end_mark = end_mark_after(end.chain)
        return self._file.read_at(end.offset, len(end_mark)) == end_mark

    def check_not_replaced(self) -> None:
        """Raise unless the file still holds all that has been read of it."""
        self._check_still_there(self._known_points())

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
        try:
            # The first check keeps another array's blocks out of the index. The second notices a
            # file that was replaced during the read.
            self._check_still_there(known)
            cursor.read(position, room)
            self._check_still_there(known)
        except DecodeError as error:
            drop_advice(error, offered=())
            raise
        self._idle.append(cursor)

    def _known_points(self) -> list[SeekPoint]:
        """Return the points whose checksums vouch for all that has been read of the file."""
        return [self.blocks.anchor, self.blocks.points.furthest]

    def _points_to_check(self, position: int) -> list[SeekPoint]:
        """Return those of `_known_points` that a read at `position` must check."""
        points = []
        # A read that starts from a known checksum fails by itself if anything before has changed.
        if not self.blocks.points.has_checksum_before(position):
            points.append(self.blocks.anchor)
        # A caller's file object may be slow to seek back, so there this is left to `refresh`.
        if self._file.path:
            points.append(self.blocks.points.furthest)
        return points

    def _check_still_there(self, points: list[SeekPoint]) -> None:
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
