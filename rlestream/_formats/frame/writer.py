from ... import _kernels
from ..._buffers import reserve, seal
from ..._kernels.layout import (
    CHECKSUM_SIZE,
    FIND_ROWS,
    HEADER_SIZE,
    METHOD_NAMES,
    Span,
    block_workspace,
    unpack_header,
)
from ..base import FINISH, FLUSH, HOLD, Writer
from .headers import END_MARK, FIRST_CHECKSUM, FRAME_HEADER, crc32

BLOCK_SIZE = 512 << 10
#: Coded in one go, and then checksummed while it is still in the cache.
_BATCH_SIZE = 16 * BLOCK_SIZE
_SMALL_MESSAGE = 8 << 10


class FrameWriter(Writer):
    slice_size = BLOCK_SIZE

    def __init__(
        self, method: str = "runs", item_size: int = 0, row_bytes: int | None = None
    ) -> None:
        self._kernel = _kernels.active.encode_blocks
        row = FIND_ROWS if row_bytes is None else min(row_bytes, BLOCK_SIZE)
        self._options = METHOD_NAMES.index(method), item_size, row, BLOCK_SIZE
        self.reset()

    def reset(self) -> None:
        self._pending = bytearray()
        self._prefix = FRAME_HEADER
        self._checksum = FIRST_CHECKSUM

    def hold(self, data: bytes | memoryview) -> bool:
        if len(self._pending) + len(data) >= BLOCK_SIZE:
            return False
        self._pending += data
        return True

    def write(self, data: bytes | memoryview, mode: int) -> bytes:
        if mode == HOLD and self.hold(data):
            return b""
        size = len(self._pending) + len(data)
        if mode == FLUSH and size <= _SMALL_MESSAGE:
            if data:
                self._pending += data
            return self._write_small(size) if size else b""

        output = reserve(len(FRAME_HEADER) + block_workspace(size, BLOCK_SIZE))
        end = output.write(self._prefix)
        self._prefix = b""
        with output.getbuffer() as room:
            for batch in self._take_batches(data, mode):
                end += self._write_blocks(batch, room[end:])
        if mode == FINISH:
            output.seek(end)
            checksum = crc32(END_MARK, self._checksum)
            end += output.write(END_MARK + checksum.to_bytes(CHECKSUM_SIZE, "little"))
            self.reset()
        return seal(output, end)

    def _take_batches(self, data: bytes | memoryview, mode: int) -> list[Span]:
        """Return what to code now, copying only what completes or starts a pending block."""
        batches: list[Span] = []
        rest = memoryview(data)
        if pending := self._pending:
            missing = BLOCK_SIZE - len(pending)
            pending += rest[:missing]
            batches.append(pending)
            rest = rest[missing:]
        end = len(rest) - len(rest) % BLOCK_SIZE if mode == HOLD else len(rest)
        for start in range(0, end, _BATCH_SIZE):
            batches.append(rest[start : min(start + _BATCH_SIZE, end)])
        self._pending = bytearray(rest[end:])
        return batches

    def _write_blocks(self, batch: Span, room: memoryview) -> int:
        written = self._kernel(batch, room, *self._options)
        start = 0
        while start < written:
            end = start + HEADER_SIZE + unpack_header(room[start : start + HEADER_SIZE])[2]
            self._checksum = crc32(room[start:end], self._checksum)
            start = end + CHECKSUM_SIZE
            room[end:start] = self._checksum.to_bytes(CHECKSUM_SIZE, "little")
        return written

    def _write_small(self, size: int) -> bytes:
        """For a short message, copying costs less than the general way of avoiding copies."""
        room = bytearray(block_workspace(size, BLOCK_SIZE))
        written = self._kernel(self._pending, room, *self._options)
        room = room[: written - CHECKSUM_SIZE]
        self._pending.clear()
        self._checksum = checksum = crc32(room, self._checksum)
        prefix, self._prefix = self._prefix, b""
        return prefix + room + checksum.to_bytes(CHECKSUM_SIZE, "little")
