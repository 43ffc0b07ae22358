from ... import _kernels
from ..._common.buffers import NO_ROOM, Gathered, reserve, shrink_to_bytes
from ..._common.errors import DecodeError, LimitError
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
from ..base import UNLIMITED, Reader, SeekPoint
from .headers import check_frame_header, damaged, parse_header, unfinished
from .parallel import walk_in_threads


class FrameReader(Reader):
    """The kernel walks over whole blocks. This gathers the one that it stops at, and words errors.

    All goes through `_walk` and `_go_past`, but for what the quick path, `read_quickly`, takes.
    """

    def __init__(
        self, multi_frame: bool = True, max_size: int | None = None, threads: int = 1
    ) -> None:
        super().__init__(None, max_size)
        self._one_frame = not multi_frame
        self._threads = threads
        self._chain = BETWEEN_FRAMES
        #: The header or block at hand, if a walk stopped there.
        self._gathered = Gathered()
        #: How much of it is known to be missing, and how much output it stands for.
        self._missing = self._gathered_output = 0
        #: Like the room for gathering, it is kept while more is to come, to spare fresh pages.
        self._scratch = bytearray()

    def read_quickly(self, data: Span, limit: int) -> bytes | None:
        if self.fault or self.ended or self.ready:
            return None
        if self._missing:  # the middle of a long block, perhaps
            if len(data) >= self._missing:
                return None
            self._missing -= self._gathered.write(data)
            return b""
        if self.max_size is not None:
            limit = min(limit, self.max_size - self.counted)
        if not (done := _kernels.active.decode_blocks(data, self._chain, limit, self._one_frame)):
            return None
        self._advance(len(data), len(done[0]), done[1])
        return done[0]

    def read(self, data: memoryview, goal: int) -> tuple[bytes, int]:
        used = self._missing and self._gather(data)
        if self._missing or self.fault:
            return b"", used
        rest, limit = data[used:], self.allowance()
        if not (size := self._walk(rest, MEASURE, goal, UNLIMITED)[1]):
            return b"", used + self._go_past(self._walk(rest, CHECK, goal, 0), rest, goal)
        # Allocate nothing for a call that will raise. Damage before the limit would come first.
        is_in_vain = size > limit and self.raises_at_once(LimitError)
        if is_in_vain and (self.is_final or not self._walk(rest, CHECK, goal, limit)[3]):
            return b"", used + self.read_into(rest, None, UNLIMITED)[1]
        output = reserve(size := min(size, limit))
        walk = self._walk(rest, DECODE, goal, size, output.getbuffer())
        return shrink_to_bytes(output, walk[1]), used + self._go_past(walk, rest, goal)

    def read_into(self, data: memoryview, room: memoryview | None, goal: int) -> tuple[int, int]:
        used = self._missing and self._gather(data)
        if self._missing or self.fault:
            return 0, used
        action, limit = (CHECK, goal) if room is None else (DECODE, len(room))
        walk = self._walk(data[used:], action, goal, min(limit, self.allowance()), room or NO_ROOM)
        return walk[1], used + self._go_past(walk, data[used:], goal)

    def _go_past(self, walk: Walk, data: memoryview, goal: int) -> int:
        """Take what a walk has passed, and see what stopped it. Return how much `data` is used."""
        read, size, chain, problem = walk
        used = 0
        if read:
            self._advance(read, size, chain)
            used, self.ready = read - self._gathered.tell(), 0
            self._gathered.seek(0)
        if problem:
            self.fail(damaged(problem, self.offset))
        elif self.ready:
            if self.ready > self.allowance():
                self.fail(self.over_limit())
        elif used == len(data):  # it may be idle now
            self._gathered.truncate()
            self._scratch = bytearray()
        elif size < goal and not self.ended:
            self._missing, self._gathered_output = HEADER_SIZE, 0
            used += self._gather(data[used:])
        return used

    def check_end(self) -> None:
        size = self._gathered.tell()
        if size and self._chain == BETWEEN_FRAMES:
            check_frame_header(bytes(self._gathered.view()), self.offset)
        if self._chain != BETWEEN_FRAMES or size or not self.offset:
            raise unfinished(self.offset + size)

    def seek_point(self) -> SeekPoint:
        if self.ended:  # a new reader would not know that the one frame is over
            return super().seek_point()
        return SeekPoint(self.counted, self.offset, self._chain)

    def resume(self, point: SeekPoint) -> None:
        self.counted, self.offset, self._chain = point

    def _advance(self, read: int, size: int, chain: int) -> None:
        self.offset += read
        self.counted += size
        self._chain = chain
        self.ended = self._one_frame and chain == BETWEEN_FRAMES

    def _walk(
        self, data: memoryview, action: int, goal: int, limit: int, room: memoryview = NO_ROOM
    ) -> Walk:
        """Walk over what was gathered and then over `data`, and change nothing."""
        kernel, one_frame, scratch = _kernels.active.walk_blocks, self._one_frame, self._scratch
        read, size, chain = self._gathered.tell(), self.ready, self._chain
        if read and not (size and action == MEASURE):  # a gathered block's header has been read
            head = self._gathered.getbuffer()[:read]
            read, size, chain, _ = first = kernel(
                head, room, chain, action, goal, limit, one_frame, scratch
            )
            if not read or (one_frame and chain == BETWEEN_FRAMES):
                return first
            room = room[size:]
        walk = None
        if self._threads != 1 and action == DECODE:  # only single calls have them, and no goal
            walk = walk_in_threads(data, room[:limit], chain, one_frame, self._threads)
        walk = walk or kernel(
            data, room, chain, action, max(0, goal - size), limit - size, one_frame, scratch
        )
        return read + walk[0], size + walk[1], walk[2], walk[3]

    def _gather(self, data: memoryview) -> int:
        """Add what is missing of the header or block at hand. Return the count of bytes used."""
        used = self._gathered.write(data[: self._missing])
        self._missing -= used
        if self._missing:
            return used
        if self._gathered.tell() > HEADER_SIZE:
            self.ready = self._gathered_output
            return used
        try:
            header = bytes(self._gathered.getbuffer()[:HEADER_SIZE])
            if self._chain == BETWEEN_FRAMES:
                check_frame_header(header, self.offset)
                return used
            _, self._gathered_output, coded_size = parse_header(header, self.offset)
        except DecodeError as error:
            self.fail(error)
            return used
        self._missing = coded_size + CHECKSUM_SIZE
        if len(self._gathered.getbuffer()) < HEADER_SIZE + self._missing:  # growing would copy
            self._gathered = Gathered(_kernels.active.allocate(HEADER_SIZE + self._missing))
            self._gathered.write(header)
        return used + self._gather(data[used:])
