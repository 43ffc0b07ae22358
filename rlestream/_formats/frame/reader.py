from io import BytesIO

from ... import _kernels
from ..._buffers import reserve, seal
from ..._errors import DecodeError
from ..._kernels.layout import BETWEEN_FRAMES, CHECK, DECODE, HEADER_SIZE, MEASURE, Span
from ..base import UNLIMITED, Place, Reader
from .headers import check_frame_header, damaged, length_of_block, parse_header, unfinished

_NO_ROOM = memoryview(bytearray())


#: The bytes read, the size of their output, the state after them, and what is wrong with the next.
_Walk = tuple[int, int, int, str | None]


class FrameReader(Reader):
    """The kernel walks over whole blocks. This gathers those that are cut, and words the errors."""

    def __init__(self, multi_frame: bool = True, max_size: int | None = None) -> None:
        super().__init__(None, max_size)
        self._one_frame = not multi_frame
        self._state = BETWEEN_FRAMES
        #: The start of a header or block that has not all arrived.
        self._partial: BytesIO | None = None
        #: How long that is known to be, and how much output it stands for.
        self._awaited = self._promised = 0

    def read_whole(self, data: Span, want: int) -> bytes | None:
        if self.fault or self.ended:
            return None
        if self._partial:  # the middle of a long block, perhaps
            if len(data) >= self._awaited - self._partial.tell():
                return None
            self._partial.write(data)
            return b""
        if self.max_size is not None:
            want = min(want, self.max_size - self.declared)
        if not (done := _kernels.active.decode_blocks(data, self._state, want, self._one_frame)):
            return None
        output, self._state = done
        self.offset += len(data)
        self.declared += len(output)
        self.ended = self._one_frame and self._state == BETWEEN_FRAMES
        return output

    def read(self, data: memoryview, want: int) -> tuple[bytes, int]:
        head, used = self._gather(data, UNLIMITED)
        if self._partial or self.fault:
            return b"", used
        spans, limit = (head, data[used:]), min(self.room(), UNLIMITED)
        size = self._walk(spans, MEASURE, want, UNLIMITED)[1]
        if size > limit and self.abandons_at_limit:
            # Nothing is allocated for an output that will be refused.
            *_, problem = checked = self._walk(spans, CHECK, want, limit)
            if self.is_final or not problem:
                return b"", used + self._advance(checked, spans, UNLIMITED)
        limit = min(size, limit)
        output = reserve(limit)
        walk = self._walk(spans, DECODE, want, limit, output.getbuffer())
        return seal(output, walk[1]), used + self._advance(walk, spans, want)

    def pass_blocks(self, data: memoryview, most: int, room: memoryview | None) -> tuple[int, int]:
        head, used = self._gather(data, most)
        if self._partial or self.fault:
            return 0, used
        spans, limit = (head, data[used:]), min(most, self.room())
        walk = self._walk(spans, CHECK if room is None else DECODE, most, limit, room or _NO_ROOM)
        return walk[1], used + self._advance(walk, spans, most)

    def place(self) -> Place:
        # A new reader would not know that the one frame is over.
        return super().place() if self.ended else Place(self.declared, self.offset, self._state)

    def resume(self, place: Place) -> None:
        self.declared, self.offset, self._state = place

    def _walk(
        self,
        spans: tuple[Span, Span],
        action: int,
        goal: int,
        limit: int,
        room: memoryview = _NO_ROOM,
    ) -> _Walk:
        """Walk over `spans` as if they were one."""
        (head, data), kernel, one_frame = spans, _kernels.active.walk_blocks, self._one_frame
        if not head:
            return kernel(data, room, self._state, action, goal, limit, one_frame)
        read, size, state, _ = first = kernel(
            head, room, self._state, action, goal, limit, one_frame
        )
        if read < len(head) or size >= goal or (one_frame and state == BETWEEN_FRAMES):
            return first
        taken, more, state, problem = kernel(
            data, room[size:], state, action, goal - size, limit - size, one_frame
        )
        return read + taken, size + more, state, problem

    def _advance(self, walk: _Walk, spans: tuple[Span, Span], goal: int) -> int:
        """Go past a walk, and see what stopped it. Return how much of the second span was used."""
        (read, size, self._state, problem), (head, data) = walk, spans
        self.offset += read
        self.declared += size
        self.ended = self._one_frame and read > 0 and self._state == BETWEEN_FRAMES
        rest, used = (head, 0) if read < len(head) else (data[read - len(head) :], read - len(head))
        if problem:
            self.fail(damaged(problem, self.offset))
        elif rest and size < goal and not self.ended and self._examine(rest):
            if len(rest) < self._awaited:
                self._partial = reserve(self._awaited)
                used += self._partial.write(rest)
            elif self._promised > self.room():
                self.fail(self.over_limit())
        return used

    def _examine(self, start: Span) -> bool:
        """Learn the sizes of what `start` begins, or else fail and return False."""
        self._awaited, self._promised = HEADER_SIZE, 0
        try:
            if len(start) >= HEADER_SIZE and self._state == BETWEEN_FRAMES:
                check_frame_header(bytes(start[:HEADER_SIZE]), self.offset)
            elif len(start) >= HEADER_SIZE:
                _, self._promised, coded_size = parse_header(start[:HEADER_SIZE], self.offset)
                self._awaited = length_of_block(coded_size)
        except DecodeError as error:
            self.fail(error)
        return not self.fault

    def _gather(self, data: memoryview, most: int) -> tuple[bytes, int]:
        """Add to what is cut, unless its output is over `most`. Return it once it is whole."""
        used = 0
        while (partial := self._partial) and self._promised <= most:
            missing = self._awaited - partial.tell()
            used += (added := partial.write(data[used : used + missing]))
            if added < missing:
                break
            whole = partial.getvalue()
            if len(whole) > HEADER_SIZE or not self._examine(whole) or self._awaited == HEADER_SIZE:
                self._partial = None
                return whole, used
            self._partial = reserve(self._awaited)  # only now is the block's length known
            self._partial.write(whole)
        return b"", used

    def check_end(self) -> None:
        size = self._partial.tell() if self._partial else 0
        if self._partial and self._state == BETWEEN_FRAMES:
            check_frame_header(self._partial.getvalue()[:size], self.offset)
        if self._state != BETWEEN_FRAMES or size or not self.offset:
            raise unfinished(self.offset + size)
