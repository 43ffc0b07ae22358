from typing import Any

from ... import _kernels
from ..._common.buffers import Gathered, reserve, shrink_to_bytes
from ..._common.hints import NO_HINTS, Hints
from ..._kernels.layout import (
    BETWEEN_FRAMES,
    BLOCK_SIZE,
    FIND_ROWS,
    METHOD_NAMES,
    Span,
    block_workspace,
)
from ..base import FINISH, HOLD, Writer
from .parallel import LEAST_JOB, encode_in_threads, threads_for
from .threads import count_threads


def block_options(
    method: str = "runs", item_size: int = 0, row_bytes: int | None = None
) -> tuple[int, ...]:
    """Return the options as the kernels take them. Hints may follow."""
    row = FIND_ROWS if row_bytes is None else min(row_bytes, BLOCK_SIZE)
    return METHOD_NAMES.index(method), item_size, row, BLOCK_SIZE


_FOR_HEADERS = block_options("runs", item_size=1)


def encode_header(header: bytes, chain: int) -> tuple[bytes, int]:
    """Return the block for an array's header, on which the other methods would only spend time."""
    return _kernels.active.encode_blocks(header, None, chain, False, *_FOR_HEADERS)


def encode_spans(
    coded: bytes, spans: list[Span], chain: int, finish: bool, options: tuple[int, ...]
) -> tuple[bytes, int]:
    """Return `coded` and the blocks of each span, which are written in place, and the chain."""
    output = reserve(len(coded) + sum(block_workspace(len(span), BLOCK_SIZE) for span in spans))
    end = output.write(coded)
    for number, span in enumerate(spans, 1):
        ends_frame = finish and number == len(spans)
        size, chain = _kernels.active.write_blocks(
            span, output.getbuffer()[end:], chain, ends_frame, *options
        )
        end += size
    return shrink_to_bytes(output, end), chain


class FrameWriter(Writer):
    """From its first full block to its next flush it is busy, and keeps its buffers, since new ones
    may mean fresh pages. An idle writer keeps none."""

    saved = ("_held", "_chain")

    def __init__(self, threads: int = 1, **options: Any) -> None:
        self._threads = threads
        self.slice_size = BLOCK_SIZE if threads == 1 else 4 * LEAST_JOB * count_threads(threads)
        self._options = block_options(**options) + NO_HINTS
        self.reset()

    def reset(self) -> None:
        self._pending = Gathered()
        #: The kernel fills this with its working memory, so it is empty unless the writer is busy.
        self._scratch = bytearray()
        self._header = b""
        self._chain = BETWEEN_FRAMES

    @property
    def _held(self) -> bytes:
        return bytes(self._pending.view())

    @_held.setter
    def _held(self, data: bytes) -> None:
        self._pending.write(data)

    def start_array(self, header: bytes, hints: Hints) -> None:
        self._header, self._options = header, self._options[: -len(hints)] + hints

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
        if mode == HOLD:
            view, end = memoryview(data), len(data) - len(data) % BLOCK_SIZE
            output = self._encode(pending.view(), view[:end], False)
            pending.seek(0)
            pending.write(view[end:])
            return output
        output = self._encode(pending.view() if pending.tell() else b"", data, mode == FINISH)
        pending.truncate(pending.seek(0))
        self._scratch.clear()
        return output

    def _encode(self, pending: Span, data: Span, finish: bool) -> bytes:
        """Code an array's header, what is pending, and `data`, each in blocks of its own."""
        coded, chain, options = b"", self._chain, self._options
        if self._header:
            coded, chain = encode_header(self._header, chain)
        if len(pending) + len(data) <= BLOCK_SIZE:
            rest, chain = _kernels.active.encode_blocks(
                pending or data, self._scratch, chain, finish, *options
            )
            coded += rest
        elif (threads := threads_for(len(data), self._threads)) > 1:
            coded, chain = encode_in_threads(coded, pending, data, chain, finish, options, threads)
        else:
            coded, chain = encode_spans(coded, [pending, data], chain, finish, options)
        self._header, self._chain = b"", chain
        return coded
