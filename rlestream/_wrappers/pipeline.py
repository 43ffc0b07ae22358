"""Slicing, flushing and draining, for every wrapper. Nothing here does I/O.

Each step does a bounded amount of work and may give no output, so that an async caller can let
other tasks run between steps.
"""

from collections import deque
from collections.abc import Iterator, Mapping
from typing import Any

from .._buffers import Buffer, as_bytes, view_of
from .._decoder import Decoder
from .._encoder import Encoder
from .._formats.base import FLUSH, HOLD
from .._options import FormatName

LARGEST_PIECE = 1 << 20


class Pump(Encoder):
    """An encoder that takes its input in bounded steps."""

    def hold(self, view: memoryview) -> bool:
        """Take all of `view` in one step if it completes no output, or else take none of it."""
        return view.c_contiguous and self._writer.hold(as_bytes(view))

    def steps(self, data: Buffer, flush: bool) -> Iterator[bytes]:
        """Return the output for `data`, a slice at a time. Unfit `data` raises at once."""
        return self._steps(view_of(data), FLUSH if flush else HOLD)

    def _steps(self, view: memoryview, last_mode: int) -> Iterator[bytes]:
        size = self._writer.slice_size
        left = view.nbytes
        if not left:
            yield self._code(b"", last_mode)
            return
        for part in _contiguous_parts(view, size):
            for start in range(0, len(part), size):
                piece = part[start : start + size]
                left -= len(piece)
                yield self._code(piece, HOLD if left else last_mode)


def _contiguous_parts(view: memoryview, size: int) -> Iterator[memoryview]:
    """A strided array has to be copied, so take it a few rows at a time."""
    if view.c_contiguous:
        yield as_bytes(view)
        return
    rows = max(1, size * len(view) // view.nbytes)
    for start in range(0, len(view), rows):
        yield as_bytes(view[start : start + rows])


class Drain(Decoder):
    """A decoder that holds its input, and gives output in bounded steps.

    Until `finished`: if `hungry`, call `put` or `end`; then call `step`.
    """

    def __init__(self, format: FormatName, options: Mapping[str, Any], cooperative: bool) -> None:
        """A `cooperative` drain takes small steps even where the input gives no output."""
        super().__init__(format, **options)
        self._slice_size = self._reader.slice_size if cooperative else LARGEST_PIECE

    def reset(self) -> None:
        super().reset()
        self._chunks: deque[memoryview] = deque()
        self._flushed = False
        #: Whether the source has no more.
        self.ended = False

    @property
    def hungry(self) -> bool:
        return not self._chunks and not self.ended and self.needs_input

    @property
    def finished(self) -> bool:
        return self._flushed or self.eof

    @property
    def unused_data(self) -> bytes:
        return b"".join([super().unused_data, *self._chunks]) if self.eof else b""

    def put(self, chunk: Buffer) -> None:
        """Take input, which must stay unchanged until the drain is hungry again."""
        if data := as_bytes(chunk):
            self._chunks.append(data)

    def end(self) -> None:
        self.ended = True

    def step(self, max_length: int = LARGEST_PIECE) -> bytes:
        """Return some output, perhaps none, or raise a DecodeError once the good output is out."""
        max_length = min(max_length, LARGEST_PIECE)
        if not self.needs_input:
            return self.feed(b"", max_length)
        if self._chunks:
            return self.feed(self._next_slice(), max_length)
        if self.ended:
            self.flush()  # it has no output left, and only judges the end
            self._flushed = True
        return b""

    def _next_slice(self) -> memoryview:
        chunk = self._chunks.popleft()
        if len(chunk) > self._slice_size:
            self._chunks.appendleft(chunk[self._slice_size :])
        return chunk[: self._slice_size]
