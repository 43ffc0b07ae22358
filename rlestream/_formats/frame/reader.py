"""The frame's decoder."""

from typing import Any

from ... import _kernels
from ..._common.errors import DecodeError, LimitError
from ..._common.outputs import Gathered, reserve, shrink_to_bytes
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
from .headers import check_frame_header, check_input_end, damaged, parse_header
from .parallel import walk_in_threads

#: The kernel allocates several times its limit as scratch. Beyond this limit that causes page
#: faults, so `peek_into` first measures how much output there is.
_LARGEST_UNMEASURED = 16 << 10


class FrameReader(Reader):
    """Decodes frames. The kernel walks over whole blocks, and this handles what it stops at.

    That is mostly a block that the end of a chunk has cut. The reader gathers its bytes until it
    is complete, and starts the next walk with it. If it is bad, the reader builds the error.

    Except on the quick path, `_walk` looks at the input and `_go_past` then takes it.
    """

    def __init__(
        self, multi_frame: bool = True, max_size: int | None = None, threads: int = 1
    ) -> None:
        super().__init__(None, max_size)
        self._multi_frame = multi_frame
        #: Whether the stream ends with the current frame.
        self._one_frame = not multi_frame
        self._threads = threads
        self._chain = BETWEEN_FRAMES
        #: What has come of the header or block at which the last walk stopped.
        self._gathered = Gathered()
        #: How many more bytes that is known to need.
        self._missing = 0
        #: The size of its output, once its header has come.
        self._gathered_output = 0
        #: The kernel's working memory. It is kept while more input waits, to avoid page faults.
        self._scratch = bytearray()

    def read_quickly(self, data: Span, limit: int) -> bytes | None:
        if self.fault or self.ended or self.ready:
            return None
        if self._missing:
            if len(data) >= self._missing:
                return None
            self._missing -= self._gathered.write(data)  # the middle of a long block
            return b""
        if self.max_size is not None:
            limit = min(limit, self.max_size - self.counted)
        decoded = _kernels.active.decode_blocks(data, self._chain, limit, self._one_frame)
        if decoded is None:
            return None
        output, chain = decoded
        self.advance(len(data), len(output), chain)
        return output

    def read_exactly(self, data: bytes, room: Any, size: int) -> bool:
        """Decode `data` to `room` if it is whole blocks of this frame, of `size` bytes in all.

        Return whether it is. If not, only `room` has changed. The reader must have no output ready,
        no fault and no `max_size`.
        """
        if self._missing:
            return False
        read, written, chain, _ = _kernels.active.walk_blocks(
            data, room, self._chain, DECODE, size, size, True
        )
        if read != len(data) or written != size:
            return False
        self.offset += read
        self.counted += size
        self._chain = chain
        return True

    def peek_into(self, data: bytes, room: memoryview) -> tuple[int, int]:
        """Decode `data` to `room` if it is whole blocks of this frame that fit, and stay in place.

        Return the size of the output and the chain after it. For any other `data`, the size is 0.
        The reader must be as for `read_exactly`.
        """
        walk_blocks = _kernels.active.walk_blocks
        limit = len(room)
        if limit > _LARGEST_UNMEASURED:
            _, limit, _, _ = walk_blocks(data, None, self._chain, MEASURE, limit, limit, True)
        read, written, chain, _ = walk_blocks(data, room, self._chain, DECODE, limit, limit, True)
        is_taken = read == len(data) and chain != BETWEEN_FRAMES and not self._missing
        return written if is_taken else 0, chain

    def advance(self, read: int, size: int, chain: int) -> None:
        """Record that `read` bytes of input gave `size` bytes of output, and ended at `chain`."""
        self.offset += read
        self.counted += size
        self._chain = chain
        self.ended = self._one_frame and chain == BETWEEN_FRAMES

    def stop_after_this_frame(self) -> None:
        """Have `ended` become true at the next end mark."""
        self._one_frame = True

    def go_on_to_next_frame(self) -> None:
        """Undo `stop_after_this_frame`, even once the frame has ended."""
        if self._multi_frame:
            self._one_frame = False
            self.ended = False

    def read(self, data: memoryview, goal: int) -> tuple[bytes, int]:
        used = self._gather(data) if self._missing else 0
        if self._missing or self.fault:
            return b"", used
        rest = data[used:]
        _, size, _, _ = self._walk(rest, MEASURE, goal, UNLIMITED)
        if not size:  # there is no whole block, but there may be an end mark or a bad header
            walk = self._walk(rest, CHECK, goal, 0)
            return b"", used + self._go_past(walk, rest, goal)

        limit = self.allowance()
        if size > limit:
            if self._output_would_be_dropped(rest, goal, limit):
                _, checked = self.read_into(rest, None, UNLIMITED)
                return b"", used + checked
            size = limit
        output = reserve(size)
        walk = self._walk(rest, DECODE, goal, size, output.getbuffer())
        _, written, _, _ = walk
        return shrink_to_bytes(output, written), used + self._go_past(walk, rest, goal)

    def _output_would_be_dropped(self, data: memoryview, goal: int, limit: int) -> bool:
        """Return whether this call, whose output passes `limit`, will raise rather than return."""
        if self.is_final:
            return True
        if not self.raises_at_once(LimitError):
            return False
        # Damage before the limit would come first, and the output before damage is delivered.
        _, _, _, problem = self._walk(data, CHECK, goal, limit)
        return not problem

    def read_into(self, data: memoryview, room: memoryview | None, goal: int) -> tuple[int, int]:
        used = self._gather(data) if self._missing else 0
        if self._missing or self.fault:
            return 0, used
        rest = data[used:]
        if room is None:
            walk = self._walk(rest, CHECK, goal, min(goal, self.allowance()))
        else:
            walk = self._walk(rest, DECODE, goal, min(len(room), self.allowance()), room)
        _, size, _, _ = walk
        return size, used + self._go_past(walk, rest, goal)

    def check_end(self) -> None:
        rest = bytes(self._gathered.view()) if self._gathered.tell() else b""
        check_input_end(rest, self.offset, self._chain)

    def seek_point(self) -> SeekPoint:
        if self.ended:  # a new reader would not know that the one frame is over
            return super().seek_point()
        return SeekPoint(self.counted, self.offset, self._chain)

    def resume(self, point: SeekPoint) -> None:
        self.counted = point.position
        self.offset = point.offset
        self._chain = point.chain

    def _walk(
        self, data: memoryview, action: int, goal: int, limit: int, room: memoryview | None = None
    ) -> Walk:
        """Walk over what was gathered and then over `data`, and change no state."""
        walk_blocks = _kernels.active.walk_blocks
        one_frame = self._one_frame
        chain = self._chain
        read = self._gathered.tell()
        size = self.ready
        is_measured = action == MEASURE and size  # a gathered block's header has been parsed
        if read and not is_measured:
            gathered = self._gathered.getbuffer()[:read]
            walk = walk_blocks(gathered, room, chain, action, goal, limit, one_frame, self._scratch)
            read, size, chain, _ = walk
            if not read or (one_frame and chain == BETWEEN_FRAMES):
                return walk
            if room is not None:
                room = room[size:]

        rest_walk = None
        if self._threads != 1 and room is not None:  # then no goal is less than the room
            rest_walk = walk_in_threads(data, room[:limit], chain, one_frame, self._threads)
        if rest_walk is None:
            goal = goal - size if goal > size else 0
            rest_walk = walk_blocks(
                data, room, chain, action, goal, limit - size, one_frame, self._scratch
            )
        rest_read, rest_size, chain, problem = rest_walk
        return read + rest_read, size + rest_size, chain, problem

    def _go_past(self, walk: Walk, data: memoryview, goal: int) -> int:
        """Take what a walk has passed, and see what stopped it. Return how much `data` is used."""
        read, size, chain, problem = walk
        used = 0
        if read:
            self.advance(read, size, chain)
            used = read - self._gathered.tell()
            self._gathered.seek(0)
            self.ready = 0
        if problem:
            self.fail(damaged(problem, self.offset))
        elif self.ready:  # the gathered block did not fit
            if self.ready > self.allowance():
                self.fail(self.over_limit())
        elif used == len(data):  # the stream may now be idle for long, so free the buffers
            self._gathered.truncate()
            self._scratch = bytearray()
        elif size < goal and not self.ended:  # what follows is cut, bad, or too large
            self._missing = HEADER_SIZE
            self._gathered_output = 0
            used += self._gather(data[used:])
        return used

    def _gather(self, data: memoryview) -> int:
        """Add what is missing of the current header or block. Return the count of bytes used."""
        used = self._gathered.write(data[: self._missing])
        self._missing -= used
        if not self._missing and self._gathered.tell() == HEADER_SIZE:
            self._parse_gathered_header()
            of_payload = self._gathered.write(data[used : used + self._missing])
            self._missing -= of_payload
            used += of_payload
        if not self._missing:
            self.ready = self._gathered_output
        return used

    def _parse_gathered_header(self) -> None:
        """Learn how many bytes follow the header and make room for them, or record a fault."""
        header = bytes(self._gathered.getbuffer()[:HEADER_SIZE])
        try:
            if self._chain == BETWEEN_FRAMES:
                check_frame_header(header, self.offset)
                return
            _, self._gathered_output, coded_size = parse_header(header, self.offset)
        except DecodeError as error:
            self.fail(error)
            return
        self._missing = coded_size + CHECKSUM_SIZE
        block_size = HEADER_SIZE + self._missing
        if len(self._gathered.getbuffer()) < block_size:  # growing by steps would copy at each
            self._gathered = Gathered(_kernels.active.allocate(block_size))
            self._gathered.write(header)
