from ..._buffers import reserve, seal
from ..._errors import DecodeError
from ..base import Reader
from .headers import (
    CHECKSUM_SIZE,
    END,
    FIRST_CHECKSUM,
    HEADER_SIZE,
    check_frame_header,
    parse_header,
    unfinished,
    verify,
)
from .sections import decode_block

_Block = tuple[int, int, memoryview, int]  # its kind, decoded size, payload and offset


class FrameReader(Reader):
    """Checks the blocks at hand and adds up their sizes, then decodes them into one allocation."""

    def __init__(self, multi_frame: bool = True, max_size: int | None = None) -> None:
        super().__init__(max_size=max_size)
        self._multi_frame = multi_frame
        self._in_frame = False
        self._checksum = FIRST_CHECKSUM
        #: The start of a header or block that has not all arrived, and how long it will be.
        self._partial = bytearray()
        self._awaited = 0

    def read(self, data: memoryview, want: int) -> tuple[bytes, int]:
        blocks: list[_Block] = []
        start, used = self.declared, 0
        try:
            while used < len(data) and self.declared - start < want and not self.ended:
                used += self._take(data[used:], blocks)
        except DecodeError as error:
            self.fail(error)
        if self.abandoned or not blocks:
            return b"", used

        output = reserve(self.declared - start)
        end = 0
        try:
            for kind, size, payload, offset in blocks:
                decode_block(kind, payload, output.getbuffer()[end : end + size], offset)
                end += size
        except DecodeError as error:
            self.fail(error)
        return seal(output, end), used

    def _take(self, data: memoryview, blocks: list[_Block]) -> int:
        """Take one header or block, or as much of it as has come, and return the bytes used."""
        if not self._partial:
            self._awaited = self._parse(data, blocks)
            if self._awaited <= len(data):
                return self._awaited
        more = data[: self._awaited - len(self._partial)]
        self._partial += more
        if len(self._partial) == self._awaited:
            self._awaited = self._parse(memoryview(self._partial), blocks)
            if self._awaited == len(self._partial):
                self._partial = bytearray()
        return len(more)

    def _parse(self, data: memoryview, blocks: list[_Block]) -> int:
        """Return the length of the header or block that starts `data`, and take it if whole."""
        if len(data) < HEADER_SIZE:
            return HEADER_SIZE
        if not self._in_frame:
            check_frame_header(bytes(data[:HEADER_SIZE]), self.offset)
            self._in_frame, self._checksum = True, FIRST_CHECKSUM
            self.offset += HEADER_SIZE
            return HEADER_SIZE

        kind, size, coded_size = parse_header(data[:HEADER_SIZE], self.offset)
        length = HEADER_SIZE + coded_size + CHECKSUM_SIZE
        if length <= len(data):
            self._checksum = verify(data[:length], self._checksum, self.offset)
            if kind == END:
                self._in_frame, self.ended = False, not self._multi_frame
            else:
                payload = data[HEADER_SIZE : HEADER_SIZE + coded_size]
                blocks.append((kind, self.admit(size), payload, self.offset))
            self.offset += length
        return length

    def check_end(self) -> None:
        if not self._in_frame:
            check_frame_header(bytes(self._partial), self.offset)
        if self._in_frame or self._partial or not self.offset:
            raise unfinished(self.offset + len(self._partial))
