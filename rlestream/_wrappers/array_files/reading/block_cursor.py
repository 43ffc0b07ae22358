"""Decoding any part of a file of frames, straight from the file to the caller's memory."""

from .... import _kernels
from ...._common.errors import TruncatedError
from ...._formats import npy
from ...._formats.base import LARGEST_PIECE, SeekPoint
from ...._formats.frame.headers import check_frame_header, damaged, parse_header, unfinished
from ...._kernels.layout import BETWEEN_FRAMES, CHECK, CHECKSUM_SIZE, DECODE, HEADER_SIZE
from .block_index import BlockIndex
from .shared_file import SharedFile

#: How much to read beyond what is known to be needed, where the index cannot tell.
_READ_AHEAD = 64 << 10


class BlockCursor:
    """Stands between two blocks, and moves forward. It serves one thread at a time.

    A position counts decoded bytes, and an offset counts the bytes of the file. The cursor reads
    each byte of the file once and in order, because seeking back is slow in some file objects.
    """

    def __init__(self, file: SharedFile, index: BlockIndex, start: SeekPoint) -> None:
        self._file = file
        self._index = index
        #: Where to begin for a position that lies before all points of the index.
        self._start = start
        #: The kernel's working memory. Keeping it avoids page faults.
        self._scratch = bytearray()
        #: The offset at which the current read will end, if the index knows it.
        self._last_offset: int | None = None
        self._jump_to(start)

    @property
    def point(self) -> SeekPoint:
        """Where the cursor stands."""
        return SeekPoint(self._position, self._offset, self._chain)

    def read(self, position: int, room: memoryview) -> None:
        """Fill `room` with the content from `position` on, or raise a DecodeError."""
        end = position + len(room)
        self._approach(position, end)
        while position < end:
            if position < self._position:
                size = self._copy_from_block(position, room)
            elif position > self._position:
                self._skip_or_decode_apart(position)
                continue
            else:
                size = self._walk(room, len(room))
                if not size:
                    self._decode_apart()
            position += size
            room = room[size:]

    def go_to(self, position: int) -> bool:
        """Check the blocks up to `position`, and return whether one ends exactly there."""
        self._approach(position, position)
        while self._position < position:
            self._skip_or_decode_apart(position)
        return self._position == position

    def has_more(self) -> bool:
        """Return whether another block follows. Raise unless the file may otherwise end here."""
        try:
            self._walk(None, 0)
        except TruncatedError:
            if self._input or self._chain != BETWEEN_FRAMES:
                raise
            return False
        return True

    def _approach(self, start: int, end: int) -> None:
        """Get ready to read from `start` to `end`, by jumping if that is nearer or necessary."""
        before, after = self._index.around(start, end)
        before = before or self._start
        is_behind = start < self._position - len(self._block)
        if is_behind or self._position < before.position:
            self._jump_to(before)
        self._last_offset = after.offset if after else None

    def _jump_to(self, point: SeekPoint) -> None:
        self._position, self._offset, self._chain = point
        #: What has been read of the file from the offset on.
        self._input = memoryview(b"")
        #: The content of the block before the cursor, if that was decoded apart.
        self._block = memoryview(b"")

    def _copy_from_block(self, position: int, room: memoryview) -> int:
        """Copy from `position` in the kept block to `room`, and return the number of bytes."""
        start = len(self._block) - (self._position - position)
        piece = self._block[start : start + len(room)]
        room[: len(piece)] = piece
        return len(piece)

    def _skip_or_decode_apart(self, position: int) -> None:
        """Pass blocks that end at or before `position`, or else decode the one that spans it."""
        if not self._walk(None, position - self._position):
            self._decode_apart()

    def _decode_apart(self) -> None:
        """Decode the next block, of which only a part is wanted now, to a buffer of its own."""
        _, size, _ = parse_header(self._input[:HEADER_SIZE], self._offset)
        block = memoryview(bytearray(size))
        self._walk(block, size)
        self._block = block

    def _walk(self, room: memoryview | None, limit: int) -> int:
        """Decode whole blocks to `room`, or with none only check them. Return their size.

        That is at most `limit`. It is 0 if the next block is larger, and that block is then at the
        start of the input.
        """
        action = CHECK if room is None else DECODE
        if not self._input:
            self._read_more(HEADER_SIZE)
        while True:
            # Stop where the index wants its next point.
            goal = max(1, min(limit, self._index.next_position - self._position))
            read, size, self._chain, problem = _kernels.active.walk_blocks(
                self._input, room, self._chain, action, goal, limit, False, self._scratch
            )
            self._input = self._input[read:]
            self._offset += read
            if size:
                self._pass(size)
                return size
            if problem:
                raise damaged(problem, self._offset)
            needed = self._size_of_next_part()
            if needed <= len(self._input):
                return 0
            self._read_more(needed)

    def _pass(self, size: int) -> None:
        """Advance the position by `size` decoded bytes, and tell the index."""
        self._position += size
        if self._block:
            self._block = memoryview(b"")
        if self._chain != BETWEEN_FRAMES:
            self._index.add(self.point)

    def _size_of_next_part(self) -> int:
        """Return how much input the next header or block needs, or raise if it is bad."""
        header = bytes(self._input[:HEADER_SIZE])
        if self._chain == BETWEEN_FRAMES:
            check_frame_header(header, self._offset)
        if len(header) < HEADER_SIZE:
            return HEADER_SIZE
        _, _, coded_size = parse_header(header, self._offset)
        return HEADER_SIZE + coded_size + CHECKSUM_SIZE

    def _read_more(self, needed: int) -> None:
        """Add to the input, which should come to hold `needed` bytes. Raise at the file's end."""
        offset = self._offset + len(self._input)
        missing = needed - len(self._input)
        if self._last_offset is None:
            size = missing + _READ_AHEAD
        else:
            size = max(missing, min(self._last_offset - offset, LARGEST_PIECE))
        data = self._file.read_at(offset, size)
        if not data:
            if self._input or self._chain != BETWEEN_FRAMES:
                raise unfinished(offset)
            raise TruncatedError(npy.CUT_ARRAY, offset)
        self._input = memoryview(b"".join([self._input, data]) if self._input else data)
