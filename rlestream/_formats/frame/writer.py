from typing import Any

from ... import _kernels
from ..._buffers import Gathered, reserve, seal
from ..._hints import NO_HINTS, Hints
from ..._kernels.layout import BETWEEN_FRAMES, FIND_ROWS, METHOD_NAMES, Span, block_workspace
from ..base import FINISH, HOLD, Writer

BLOCK_SIZE = 512 << 10
_KEPT_WHEN_IDLE = 1 << 10


def block_options(
    method: str = "runs", item_size: int = 0, row_bytes: int | None = None
) -> tuple[int, ...]:
    """Return the options as the kernels take them. Hints may follow."""
    row = FIND_ROWS if row_bytes is None else min(row_bytes, BLOCK_SIZE)
    return METHOD_NAMES.index(method), item_size, row, BLOCK_SIZE


_FOR_LEADS = block_options("runs", item_size=1)


def encode_spans(
    head: Span, data: Span, state: int, finish: bool, options: tuple[int, ...], coded: bytes = b""
) -> tuple[bytes, int]:
    """Return `coded`, the blocks of `head`, those of `data`, and the state after them."""
    kernel = _kernels.active.write_blocks
    rooms = (block_workspace(len(span), BLOCK_SIZE) for span in (head, data))
    output = reserve(len(coded) + sum(rooms))
    start = output.write(coded)
    first, state = kernel(head, output.getbuffer()[start:], state, False, *options)
    second, state = kernel(data, output.getbuffer()[start + first :], state, finish, *options)
    return seal(output, start + first + second), state


def encode_lead(lead: bytes, state: int) -> tuple[bytes, int]:
    """Return the block for a short header, on which the other methods would only spend time."""
    return _kernels.active.encode_blocks(lead, None, state, False, *_FOR_LEADS)


class FrameWriter(Writer):
    """It keeps its buffers from one flush to the next, since new ones may mean fresh pages."""

    slice_size = BLOCK_SIZE
    saved = ("_held", "_state")

    def __init__(self, **options: Any) -> None:
        self._options = block_options(**options) + NO_HINTS
        self.reset()

    def reset(self) -> None:
        self._pending = Gathered()
        self._scratch: bytearray | None = None
        self._lead = b""
        self._state = BETWEEN_FRAMES

    @property
    def _held(self) -> bytes:
        return bytes(self._pending.view())

    @_held.setter
    def _held(self, data: bytes) -> None:
        self._pending.write(data)

    def lead_with(self, lead: bytes, hints: Hints) -> None:
        self._lead, self._options = lead, self._options[: -len(hints)] + hints

    def hold(self, data: bytes | memoryview) -> bool:
        if self._pending.tell() + len(data) >= BLOCK_SIZE:
            return False
        self._pending.write(data)
        return True

    def write(self, data: bytes | memoryview, mode: int) -> bytes:
        if mode == HOLD and self.hold(data):
            return b""
        # Only what completes a pending block, or starts the next, is copied.
        pending = self._pending
        if data and pending.tell():
            view = memoryview(data)
            data = view[pending.write(view[: BLOCK_SIZE - pending.tell()]) :]
        if mode != HOLD:
            output = self._encode(data, mode == FINISH)
            if pending.tell() > _KEPT_WHEN_IDLE or self._scratch is not None:
                self._scratch = None
                pending.truncate(0)
            pending.seek(0)
            return output
        self._scratch = self._scratch or bytearray()
        view, end = memoryview(data), len(data) - len(data) % BLOCK_SIZE
        output = self._encode(view[:end], False)
        pending.seek(0)
        pending.write(view[end:])
        return output

    def _encode(self, data: Span, finish: bool) -> bytes:
        """Code the lead, what is pending, and `data`, each in blocks of its own."""
        lead, self._lead = self._lead, b""
        if lead:
            lead, self._state = encode_lead(lead, self._state)
        size = self._pending.tell()
        head = self._pending.getbuffer()[:size] if size else b""
        if size + len(data) > BLOCK_SIZE:
            output, self._state = encode_spans(head, data, self._state, finish, self._options)
        else:
            output, self._state = _kernels.active.encode_blocks(
                head or data, self._scratch, self._state, finish, *self._options
            )
        return lead + output
