from io import BytesIO

from ... import _kernels
from ..._buffers import reserve, seal
from ..._errors import DecodeError
from ..._kernels.layout import CHECKSUM_SIZE, END, HEADER_SIZE
from ..base import Reader
from .headers import FIRST_CHECKSUM, check_frame_header, damaged, parse_header, unfinished, verify

_Batch = tuple[memoryview, int]  # checked blocks, and where they start in the input


class FrameReader(Reader):
    """Checks the blocks at hand and adds up their sizes, then decodes them into one allocation."""

    def __init__(self, multi_frame: bool = True, max_size: int | None = None) -> None:
        super().__init__(None, max_size)
        self._multi_frame = multi_frame
        self._in_frame = False
        self._checksum = FIRST_CHECKSUM
        #: The start of a header or block that has not all arrived, and how long it will be.
        self._partial: BytesIO | None = None
        self._awaited = HEADER_SIZE

    def read(self, data: memoryview, want: int) -> tuple[bytes, int]:
        batches: list[_Batch] = []
        start, used = self.declared, 0
        goal = start + want
        try:
            while used < len(data) and self.declared < goal and not self.ended:
                taken = 0 if self._partial else self._take(data[used:], goal, batches)
                used += taken or self._gather(data[used:], goal, batches)
        except DecodeError as error:
            self.fail(error)
        if self.abandoned or not batches:
            return b"", used

        output = reserve(self.declared - start)
        end = 0
        for blocks, offset in batches:
            read, written, problem = _kernels.active.decode_blocks(blocks, output.getbuffer()[end:])
            end += written
            if problem:
                self.fail(damaged(problem, offset + read))
                break
        return seal(output, end), used

    def _gather(self, data: memoryview, goal: int, batches: list[_Batch]) -> int:
        """Add to a header or block that comes in pieces, and take it once it is whole."""
        partial = self._partial = self._partial or reserve(self._awaited)
        missing = self._awaited - partial.tell()
        used = partial.write(data[:missing])
        if used == missing and self._take(memoryview(partial.getvalue()), goal, batches):
            self._partial = None
        return used

    def _take(self, data: memoryview, goal: int, batches: list[_Batch]) -> int:
        """Take the whole headers and blocks that start `data`, up to a frame's end or `goal`."""
        self._awaited = HEADER_SIZE
        first = 0
        if not self._in_frame and len(data) >= HEADER_SIZE:
            check_frame_header(bytes(data[:HEADER_SIZE]), self.offset)
            self._in_frame, self._checksum, first = True, FIRST_CHECKSUM, HEADER_SIZE
        origin, used = self.offset, first
        self.offset += first
        try:
            while used + HEADER_SIZE <= len(data) and self.declared < goal:
                kind, size, coded_size = parse_header(data[used : used + HEADER_SIZE], self.offset)
                end = used + HEADER_SIZE + coded_size + CHECKSUM_SIZE
                if end > len(data):
                    self._awaited = end - used
                    break
                self._checksum = verify(data[used:end], self._checksum, self.offset)
                self.admit(size)
                self.offset = origin + end
                if kind == END:
                    self._in_frame, self.ended = False, not self._multi_frame
                    return end
                used = end
            return used
        finally:  # the blocks before a fault are good
            if used > first:
                batches.append((data[first:used], origin + first))

    def check_end(self) -> None:
        size = self._partial.tell() if self._partial else 0
        if self._partial and not self._in_frame:
            check_frame_header(self._partial.getvalue()[:size], self.offset)
        if self._in_frame or size or not self.offset:
            raise unfinished(self.offset + size)
