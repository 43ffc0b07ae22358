"""Decoding in steps, for every wrapper. Nothing here does I/O.

Each step does a bounded amount of work and may give no output, so that an async caller can let
other tasks run between steps.
"""

from collections.abc import Mapping, Sized
from functools import partial
from typing import Any, Generic, Protocol, TypeVar

from .._common.buffers import Buffer
from .._common.options import FormatName
from .._formats import find_format
from .._formats.base import LARGEST_PIECE, SeekPoint
from .._machines.base import one_thread_at_a_time
from .._machines.decoding import DecodingMachine

#: A checkpoint is where an async reader lets other tasks run. One is due after this much output.
_WORK_PER_CHECKPOINT = 128 << 10
#: Each step counts as this many bytes more, so that tiny steps add up too.
_WORK_PER_STEP = 4 << 10

_Piece = TypeVar("_Piece", bound=Sized, covariant=True)


class _Source(Protocol[_Piece]):
    """What a stepper needs from a machine. A piece is its unit of output, and is false if empty."""

    slice_size: int

    @property
    def needs_input(self) -> bool: ...
    @property
    def eof(self) -> bool: ...
    @property
    def delivered(self) -> int: ...
    @property
    def unused_data(self) -> bytes: ...
    def take_quickly(self, chunk: bytes, limit: int, /) -> _Piece | None: ...
    def put(self, chunk: Buffer, /) -> None: ...
    def read(self, limit: int, input_limit: int, /) -> _Piece: ...
    def finish(self) -> object: ...


class Stepper(Generic[_Piece]):
    """Takes output from a decoding machine in bounded steps.

    Until `finished`: if `needs_input`, call `take`, `put` or `end`; then call `step`.
    """

    def __init__(self, machine: _Source[_Piece], slice_size: int) -> None:
        self._machine = machine
        #: The most input that one step parses.
        self._slice_size = slice_size
        #: The count of delivered bytes at which a checkpoint is due. Each step also lowers it.
        self._checkpoint_at = _WORK_PER_CHECKPOINT
        #: Whether the input has ended.
        self.ended = False
        #: Whether the machine has confirmed that the stream was complete at that end.
        self._end_is_checked = False

    @property
    def needs_input(self) -> bool:
        """Whether a step can do nothing until `take`, `put` or `end` is called."""
        return not self.ended and self._machine.needs_input

    @property
    def finished(self) -> bool:
        """Whether the stream is complete, and all of its output has been returned."""
        return self._end_is_checked or self._machine.eof

    @property
    def unused_data(self) -> bytes:
        """The input that came after the end of the stream."""
        return self._machine.unused_data

    def claim_checkpoint(self) -> bool:
        """Return whether an async reader must let other tasks run now. If so, restart the count.

        The answer is False only if the reader is about to wait for input, which normally lets them
        run anyway. Input may always be ready, though, so it is True at intervals even then.
        """
        if self.needs_input and self._machine.delivered < self._checkpoint_at:
            return False
        self._checkpoint_at = self._machine.delivered + _WORK_PER_CHECKPOINT
        return True

    @one_thread_at_a_time
    def take(self, chunk: Buffer, max_length: int = LARGEST_PIECE) -> _Piece | None:
        """Accept a chunk of input. Call this only while `needs_input` is true.

        If the quick path can use all of the chunk, return its output, which may be empty and, for
        bytes, is at most `max_length` long. Otherwise queue it for `step`, as `put` does, and
        return None.
        """
        if type(chunk) is bytes and len(chunk) <= self._slice_size:
            piece = self._machine.take_quickly(chunk, min(max_length, LARGEST_PIECE))
            if piece is not None:
                self._count_step(piece)
                return piece
        self._machine.put(chunk)
        return None

    @one_thread_at_a_time
    def put(self, chunk: Buffer) -> None:
        """Queue input for `step`. It must stay unchanged until the stepper needs input again."""
        self._machine.put(chunk)

    def end(self) -> None:
        """Note that the input has ended. A later step raises if the stream is incomplete."""
        self.ended = True

    @one_thread_at_a_time
    def step(self, max_length: int = LARGEST_PIECE) -> _Piece | None:
        """Decode up to `max_length` bytes, and return the output, which may be empty or None.

        For bad input, raise a DecodeError once all the output before the fault has been returned.
        """
        piece = None
        if not self._machine.needs_input:
            piece = self._machine.read(min(max_length, LARGEST_PIECE), self._slice_size)
        elif self.ended:
            self._machine.finish()  # it has no output left, and only checks that the end is valid
            self._end_is_checked = True
        self._count_step(piece)
        return piece

    def _count_step(self, piece: Sized | None) -> None:
        """Bring the next checkpoint nearer, to account for a step whose output was `piece`."""
        # A step with no output may have read a whole slice, so it makes a checkpoint due at once.
        self._checkpoint_at -= _WORK_PER_STEP if piece else _WORK_PER_CHECKPOINT


class ByteStepper(Stepper[bytes]):
    """A stepper for bytes in any format, with what a file needs in order to seek."""

    _machine: DecodingMachine

    def __init__(
        self, format: FormatName, options: Mapping[str, Any], cooperative: bool, **threads: int
    ) -> None:
        """Async callers set `cooperative`, so that each step parses less input and ends sooner.

        `threads` is the result of `Format.take_threads`. Only `step_into` can be long enough for
        them.
        """
        new_reader = find_format(format).prepare_reader(options)
        machine = DecodingMachine(partial(new_reader, **threads) if threads else new_reader)
        super().__init__(machine, machine.slice_size if cooperative else LARGEST_PIECE)

    @one_thread_at_a_time
    def step_into(self, room: memoryview | None, limit: int) -> int:
        """Decode up to `limit` bytes to `room`, or skip them if it is None. Return how many.

        A result of 0 does not mean that the stream has ended; `finished` tells that.
        """
        if self._machine.needs_input:
            self.step()
            return 0
        if room:
            room = room[:limit]
        return self._machine.fill(room, limit, self._slice_size)

    def seek_point(self) -> SeekPoint:
        """Return the last point that `resume` could start from."""
        return self._machine.seek_point()

    def expect_more(self) -> None:
        """Forget that the source has ended, since a file may have grown."""
        self.ended = False
        self._end_is_checked = False

    @one_thread_at_a_time
    def resume(self, point: SeekPoint) -> None:
        """Restart decoding at `point`. The caller must then supply input from `point.offset` on."""
        self._machine = self._machine.replacement_at(point)
        self.expect_more()
