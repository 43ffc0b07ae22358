"""Slicing, flushing and draining, for every wrapper. Nothing here does I/O.

Each step does a bounded amount of work and may give no output, so that an async caller can let
other tasks run between steps.
"""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from .._buffers import Buffer, as_bytes, view_of
from .._decoder import Decoder
from .._encoder import Encoder
from .._formats.base import FLUSH, HOLD, Place
from .._options import FormatName

LARGEST_PIECE = 1 << 20
#: How many bytes of work a reader may do on the trust that its source lets other tasks run, and
#: how many a step counts for by itself.
_WORK_PER_TURN, _WORK_PER_STEP = 128 << 10, 4 << 10


class Pump(Encoder):
    """An encoder that takes its input in bounded steps."""

    def hold(self, view: memoryview) -> bool:
        """Take all of `view` in one step if it completes no output, or else take none of it."""
        return view.c_contiguous and self._hold(as_bytes(view))

    def steps(self, data: Buffer, flush: bool) -> Iterable[bytes]:
        """Return the output for `data`, a slice at a time. Unfit `data` raises at once."""
        mode = FLUSH if flush else HOLD
        if type(data) is bytes and len(data) <= self._writer.slice_size:
            return (self._code(data, mode),)
        return self._steps(view_of(data), mode)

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
        self._chunks: deque[bytes | memoryview] = deque()
        self._work = 0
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

    def owes_turn(self) -> bool:
        """Whether an async reader should let other tasks run before its next step.

        Waiting for input does so by itself, unless the input is always at hand.
        """
        if self._work < _WORK_PER_TURN and self.hungry:
            return False
        self._work = 0
        return True

    def take(self, chunk: bytes, max_length: int = LARGEST_PIECE) -> bytes:
        """Put a chunk in a hungry drain. Return its output if one short step gives all of that."""
        if len(chunk) <= self._slice_size:
            piece = self._take_whole(chunk, min(max_length, LARGEST_PIECE))
            if piece is not None:
                self._work += _WORK_PER_STEP + len(piece) if piece else _WORK_PER_TURN
                return piece
        self.put(chunk)
        return b""

    def put(self, chunk: Buffer) -> None:
        """Take input, which must stay unchanged until the drain is hungry again."""
        if data := chunk if type(chunk) is bytes else as_bytes(chunk):
            self._chunks.append(data)

    def end(self) -> None:
        self.ended = True

    def step(self, max_length: int = LARGEST_PIECE) -> bytes:
        """Return some output, perhaps none, or raise a DecodeError once the good output is out."""
        max_length = min(max_length, LARGEST_PIECE)
        if not self.needs_input:
            piece = self.feed(b"", max_length)
        elif self._chunks:
            piece = self.feed(self._next_slice(), max_length)
        else:
            piece = b""
            if self.ended:
                self.flush()  # it has no output left, and only judges the end
                self._flushed = True
        self._work += _WORK_PER_STEP + len(piece) if piece else _WORK_PER_TURN
        return piece

    def pass_blocks(self, most: int, room: memoryview | None) -> int | None:
        """Decode whole blocks straight to `room`, or with none only check them. Return their size.

        None means that the next `most` bytes need a `step`.
        """
        reader, backlog = self._reader, self._backlog
        if self._held or self._interrupted or reader.owed or reader.fault or reader.ended:
            return None
        if not (queue := backlog or self._chunks):
            return None
        self._interrupted = True
        reader.start_call(self._delivered, bounded=True, final=False)
        size, used = reader.pass_blocks(memoryview(queue[0]), most, room)
        if used == len(queue[0]):
            queue.popleft()
        elif used:
            queue[0] = memoryview(queue[0])[used:]
        self._end_call(size)
        return size if used else None

    def place(self) -> Place:
        return self._reader.place()

    def resume(self, place: Place) -> None:
        """Start again. The next input is that from the place's offset on."""
        self.reset()
        if place.offset:
            self._reader.resume(place)
            self._delivered = place.position

    def _next_slice(self) -> bytes | memoryview:
        chunk = self._chunks.popleft()
        if len(chunk) <= self._slice_size:
            return chunk
        self._chunks.appendleft(memoryview(chunk)[self._slice_size :])
        return memoryview(chunk)[: self._slice_size]
