from ... import _kernels
from ..._buffers import reserve, seal
from ..._kernels.layout import Span, block_workspace
from ..base import FINISH, HOLD, Writer
from .headers import (
    CHECKSUM_SIZE,
    END_MARK,
    FIRST_CHECKSUM,
    FRAME_HEADER,
    HEADER_SIZE,
    STORED,
    crc32,
    pack_header,
)
from .methods import METHODS

BLOCK_SIZE = 512 << 10
_BLOCK_OVERHEAD = HEADER_SIZE + CHECKSUM_SIZE


class FrameWriter(Writer):
    slice_size = BLOCK_SIZE

    def __init__(self, method: str = "runs", item_size: int = 0) -> None:
        self._method = METHODS[method]
        self._item_size = item_size
        self.reset()

    def reset(self) -> None:
        self._pending = bytearray()
        self._prefix = FRAME_HEADER
        self._checksum = FIRST_CHECKSUM

    def write(self, data: bytes | memoryview, mode: int) -> bytes:
        size = len(self._pending) + len(data)
        if size < BLOCK_SIZE and mode == HOLD:
            self._pending += data
            return b""
        if not size and mode != FINISH:
            return b""

        blocks = self._take_blocks(data, mode)
        overhead = (len(blocks) + 2) * _BLOCK_OVERHEAD
        output = reserve(size + overhead + block_workspace(min(size, BLOCK_SIZE)))
        end = output.write(self._prefix)
        self._prefix = b""
        with output.getbuffer() as room:
            for block in blocks:
                end = self._write_block(block, room, end)
            if mode == FINISH:
                end = self._close_block(END_MARK, room, end, 0)
                self.reset()
        return seal(output, end)

    def _take_blocks(self, data: bytes | memoryview, mode: int) -> list[Span]:
        """Cut the input into blocks, copying only what completes or starts a pending one."""
        blocks: list[Span] = []
        rest = memoryview(data)
        if pending := self._pending:
            missing = BLOCK_SIZE - len(pending)
            pending += rest[:missing]
            blocks.append(pending)
            rest = rest[missing:]
        end = len(rest) - len(rest) % BLOCK_SIZE if mode == HOLD else len(rest)
        blocks += [rest[at : at + BLOCK_SIZE] for at in range(0, end, BLOCK_SIZE)]
        self._pending = bytearray(rest[end:])
        return blocks

    def _write_block(self, block: Span, room: memoryview, start: int) -> int:
        payload = room[start + HEADER_SIZE :]
        kind, size = self._method(block, payload, self._item_size)
        if not size:
            kind, size = STORED, len(block)
            _kernels.active.copy(block, payload)
        return self._close_block(pack_header(kind, len(block), size), room, start, size)

    def _close_block(self, header: bytes, room: memoryview, start: int, size: int) -> int:
        end = start + HEADER_SIZE + size
        room[start : start + HEADER_SIZE] = header
        self._checksum = crc32(room[start:end], self._checksum)
        room[end : end + CHECKSUM_SIZE] = self._checksum.to_bytes(CHECKSUM_SIZE, "little")
        return end + CHECKSUM_SIZE
