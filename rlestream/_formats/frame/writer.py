from typing import Any

from ... import _kernels
from ..._kernels.layout import BETWEEN_FRAMES, FIND_ROWS, METHOD_NAMES
from ..base import FINISH, HOLD, Writer

BLOCK_SIZE = 512 << 10


def block_options(
    method: str = "runs", item_size: int = 0, row_bytes: int | None = None
) -> tuple[int, int, int, int]:
    """Return the options as the kernel takes them."""
    row = FIND_ROWS if row_bytes is None else min(row_bytes, BLOCK_SIZE)
    return METHOD_NAMES.index(method), item_size, row, BLOCK_SIZE


class FrameWriter(Writer):
    slice_size = BLOCK_SIZE

    def __init__(self, **options: Any) -> None:
        self._kernel = _kernels.active.encode_blocks
        self._options = block_options(**options)
        self.reset()

    def reset(self) -> None:
        self._pending = bytearray()
        self._state = BETWEEN_FRAMES

    def hold(self, data: bytes | memoryview) -> bool:
        if len(self._pending) + len(data) >= BLOCK_SIZE:
            return False
        self._pending += data
        return True

    def write(self, data: bytes | memoryview, mode: int) -> bytes:
        if mode == HOLD and self.hold(data):
            return b""
        # Only what completes a pending block, or starts the next, is copied.
        head, self._pending = self._pending, bytearray()
        if head and data:
            missing = BLOCK_SIZE - len(head)
            head += memoryview(data)[:missing]
            data = memoryview(data)[missing:]
        if mode == HOLD:
            end = len(data) - len(data) % BLOCK_SIZE
            self._pending += memoryview(data)[end:]
            data = memoryview(data)[:end]
        method, item_size, row, block_size = self._options  # a starred call is slower
        output, self._state = self._kernel(
            head, data, self._state, mode == FINISH, method, item_size, row, block_size
        )
        return output
