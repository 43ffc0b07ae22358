from typing import Any

from ... import _kernels
from ..._buffers import reserve, seal
from ..._kernels.layout import BETWEEN_FRAMES, FIND_ROWS, METHOD_NAMES, Span, block_workspace
from ..base import FINISH, HOLD, Writer

BLOCK_SIZE = 512 << 10
#: For less input than this, copying the output costs less than reserving room for it.
SHORT_INPUT = 64 << 10


def block_options(
    method: str = "runs", item_size: int = 0, row_bytes: int | None = None
) -> tuple[int, int, int, int]:
    """Return the options as the kernels take them."""
    row = FIND_ROWS if row_bytes is None else min(row_bytes, BLOCK_SIZE)
    return METHOD_NAMES.index(method), item_size, row, BLOCK_SIZE


def encode_spans(
    head: Span, data: Span, state: int, finish: bool, options: tuple[int, ...]
) -> tuple[bytes, int]:
    """Return the blocks of `head`, then those of `data`, and the state after them."""
    kernel = _kernels.active.write_blocks
    output = reserve(block_workspace(len(head) + len(data), BLOCK_SIZE))
    first, state = kernel(head, output.getbuffer(), state, False, *options)
    second, state = kernel(data, output.getbuffer()[first:], state, finish, *options)
    return seal(output, first + second), state


class FrameWriter(Writer):
    slice_size = BLOCK_SIZE
    saved = ("_pending", "_state")

    def __init__(self, **options: Any) -> None:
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
        head, self._pending = self._pending, bytearray()
        if len(head) + len(data) < SHORT_INPUT:
            method, item_size, row, block_size = self._options  # a starred call is slower
            output, self._state = _kernels.active.encode_blocks(
                head + data if head else data,
                self._state,
                mode == FINISH,
                method,
                item_size,
                row,
                block_size,
            )
            return output

        # Only what completes a pending block, or starts the next, is copied.
        rest = memoryview(data)
        if head:
            missing = BLOCK_SIZE - len(head)
            head += rest[:missing]
            rest = rest[missing:]
        if mode == HOLD:
            end = len(rest) - len(rest) % BLOCK_SIZE
            self._pending += rest[end:]
            rest = rest[:end]
        output, self._state = encode_spans(head, rest, self._state, mode == FINISH, self._options)
        return output
