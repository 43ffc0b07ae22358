from ... import _kernels
from ..._buffers import Gathered, reserve, seal
from ..._errors import DecodeError
from ..._kernels.layout import (
    BETWEEN_FRAMES,
    CHECK,
    CHECKSUM_SIZE,
    DECODE,
    HEADER_SIZE,
    MEASURE,
    Span,
    Walk,
)
from ..base import UNLIMITED, Place, Reader
from .headers import check_frame_header, damaged, parse_header, unfinished
from .shares import walk_in_threads

_NO_ROOM = memoryview(bytearray())


class FrameReader(Reader):
    """The kernel walks over whole blocks. This gathers the one that it stops at, and words errors.

    All goes through `read_into`, but for what the quick path, `read_whole`, takes.
    """

    def __init__(
        self, multi_frame: bool = True, max_size: int | None = None, threads: int = 1
    ) -> None:
        super().__init__(None, max_size)
        self._one_frame = not multi_frame
        self._threads = threads
        self._state = BETWEEN_FRAMES
        #: The header or block at hand, if a walk stopped there.
        self._gathered = Gathered()
        #: How much of it is known to be missing, and how much output it stands for.
        self._missing = self._promised = 0
        #: Like the room for gathering, it is kept while more is to come, to spare fresh pages.
        self._scratch = bytearray()

    def read_whole(self, data: Span, want: int) -> bytes | None:
        if self.fault or self.ended or self.owed:
            return None
        if self._missing:  # the middle of a long block, perhaps
            if len(data) >= self._missing:
                return None
            self._missing -= self._gathered.write(data)
            return b""
        if self.max_size is not None:
            want = min(want, self.max_size - self.declared)
        if not (done := _kernels.active.decode_blocks(data, self._state, want, self._one_frame)):
            return None
        self._advance(len(data), len(done[0]), done[1])
        return done[0]

    def read(self, data: memoryview, want: int) -> tuple[bytes, int]:
        used = self._gather(data)
        if self._missing or self.fault:
            return b"", used
        rest, limit = data[used:], min(self.room(), UNLIMITED)
        size = self._walk(rest, MEASURE, want, UNLIMITED)[1]
        # Nothing is allocated for an output that will be refused.
        is_in_vain = size > limit and self.abandons_at_limit
        if is_in_vain and (self.is_final or not self._walk(rest, CHECK, want, limit)[3]):
            return b"", used + self.read_into(rest, None, UNLIMITED)[1]
        output = reserve(min(size, limit))
        size, taken = self.read_into(rest, output.getbuffer(), want)
        return seal(output, size), used + taken

    def read_into(self, data: memoryview, room: memoryview | None, goal: int) -> tuple[int, int]:
        used = self._missing and self._gather(data)
        if self._missing or self.fault:
            return 0, used
        action, limit = (CHECK, goal) if room is None else (DECODE, len(room))
        read, size, state, problem = self._walk(
            data[used:], action, goal, min(limit, self.room()), room or _NO_ROOM
        )
        self._advance(read, size, state)
        if read:
            used += read - self._gathered.tell()
            self._gathered.seek(0)
            self.owed = 0
        if problem:
            self.fail(damaged(problem, self.offset))
        elif self.owed > self.room():
            self.fail(self.over_limit())
        elif used < len(data) and size < goal and not (self.ended or self.owed):
            self._missing, self._promised = HEADER_SIZE, 0
            used += self._gather(data[used:])
        if used == len(data) and not self._gathered.tell():
            self._gathered.truncate()  # it may be idle now
            self._scratch = bytearray()
        return size, used

    def check_end(self) -> None:
        size = self._gathered.tell()
        if self._state == BETWEEN_FRAMES:
            check_frame_header(bytes(self._gathered.view()), self.offset)
        if self._state != BETWEEN_FRAMES or size or not self.offset:
            raise unfinished(self.offset + size)

    def place(self) -> Place:
        # A new reader would not know that the one frame is over.
        return super().place() if self.ended else Place(self.declared, self.offset, self._state)

    def resume(self, place: Place) -> None:
        self.declared, self.offset, self._state = place

    def _advance(self, read: int, size: int, state: int) -> None:
        self.offset += read
        self.declared += size
        self._state = state
        self.ended = self._one_frame and read > 0 and state == BETWEEN_FRAMES

    def _walk(
        self, data: memoryview, action: int, goal: int, limit: int, room: memoryview = _NO_ROOM
    ) -> Walk:
        """Walk over what was gathered and then over `data`, and change nothing."""
        kernel, options = _kernels.active.walk_blocks, (self._one_frame, self._scratch)
        read, size, state = 0, 0, self._state
        if self._gathered.tell():
            head = self._gathered.view()
            read, size, state, _ = first = kernel(head, room, state, action, goal, limit, *options)
            if not read or (self._one_frame and state == BETWEEN_FRAMES):
                return first
            room, goal, limit = room[size:], max(0, goal - size), limit - size
        walk = None
        if self._threads != 1 and action == DECODE:  # only single calls have them, and no goal
            walk = walk_in_threads(data, room[:limit], state, self._one_frame, self._threads)
        walk = walk or kernel(data, room, state, action, goal, limit, *options)
        return read + walk[0], size + walk[1], walk[2], walk[3]

    def _gather(self, data: memoryview) -> int:
        """Add what is missing of the header or block at hand. Return the count of bytes used."""
        used = 0
        while self._missing and used < len(data):
            added = self._gathered.write(data[used : used + self._missing])
            used += added
            self._missing -= added
            if self._gathered.tell() == HEADER_SIZE:
                self._examine(bytes(self._gathered.view()))
            if not self._missing:
                self.owed = self._promised
        return used

    def _examine(self, header: bytes) -> None:
        try:
            if self._state == BETWEEN_FRAMES:
                check_frame_header(header, self.offset)
            else:
                _, self._promised, coded_size = parse_header(header, self.offset)
                self._missing = coded_size + CHECKSUM_SIZE
                # Room for all of it at once, since growing would copy.
                if len(self._gathered.getbuffer()) < HEADER_SIZE + self._missing:
                    self._gathered = Gathered(_kernels.active.allocate(HEADER_SIZE + self._missing))
                    self._gathered.write(header)
        except DecodeError as error:
            self.fail(error)
