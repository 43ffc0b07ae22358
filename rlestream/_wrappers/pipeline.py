"""Slicing, flushing and draining, for every wrapper. Nothing here does I/O.

Each step does a bounded amount of work and may give no output, so that an async caller can let
other tasks run between steps.
"""

from collections.abc import Iterable, Mapping, Sized
from typing import Any, Generic, Protocol, TypeVar

from .._buffers import Buffer, as_bytes, view_of
from .._formats import find_format
from .._formats.base import FINISH, FLUSH, HOLD, LARGEST_PIECE, Place
from .._machines.decoding import DecodingMachine
from .._machines.encoding import EncodingMachine
from .._options import FormatName

#: How many bytes of work a reader may do on the trust that its source lets other tasks run, and
#: how many a step counts for by itself.
_WORK_PER_TURN, _WORK_PER_STEP = 128 << 10, 4 << 10

_Piece = TypeVar("_Piece", bound=Sized, covariant=True)


class Pump:
    """Puts input through an encoding machine in bounded steps."""

    def __init__(self, format: FormatName, options: Mapping[str, Any]) -> None:
        self._machine = EncodingMachine(format, options)

    def finish(self) -> bytes:
        """Return what is held back, and the end mark."""
        return self._machine.code(b"", FINISH)

    def reset(self) -> None:
        self._machine.reset()

    def hold(self, view: memoryview) -> bool:
        """Take all of `view` in one step if it completes no output, or else take none of it."""
        return view.c_contiguous and self._machine.hold(as_bytes(view))

    def steps(self, data: Buffer, flush: bool) -> Iterable[bytes]:
        """Return the output for `data`, a slice at a time. Unfit `data` raises at once.

        Nothing is coded until it is asked for, so the caller can first note that a write has begun.
        """
        mode = FLUSH if flush else HOLD
        if type(data) is bytes and len(data) <= self._machine.slice_size:
            return map(self._machine.code, (data,), (mode,))
        view = view_of(data)
        if view.c_contiguous and 0 < view.nbytes <= self._machine.slice_size:
            return map(self._machine.code, (view.cast("B"),), (mode,))
        return self._machine.code_in_parts(data, mode, self._machine.slice_size)


class _Source(Protocol[_Piece]):
    """What a drain asks of a machine. A piece is false if it is empty."""

    slice_size: int

    @property
    def needs_input(self) -> bool: ...
    @property
    def eof(self) -> bool: ...
    @property
    def delivered(self) -> int: ...
    def take_whole(self, chunk: bytes, want: int, /) -> _Piece | None: ...
    def put(self, chunk: Buffer, /) -> None: ...
    def read(self, want: int, most_input: int, /) -> _Piece: ...
    def finish(self) -> object: ...


class BaseDrain(Generic[_Piece]):
    """Takes output from a decoding machine in bounded steps.

    Until `finished`: if `hungry`, call `take`, `put` or `end`; then call `step`.
    """

    def __init__(self, machine: _Source[_Piece], slice_size: int) -> None:
        self._machine = machine
        self._slice_size = slice_size
        #: The work since the last turn is this, plus all the bytes that the machine has delivered.
        self._work = 0
        #: Whether the source has no more, and whether that has been found to be in order.
        self.ended = self._is_whole = False

    @property
    def hungry(self) -> bool:
        return not self.ended and self._machine.needs_input

    @property
    def finished(self) -> bool:
        return self._is_whole or self._machine.eof

    def owes_turn(self) -> bool:
        """Whether an async reader should let other tasks run before its next step.

        Waiting for input does so by itself, unless the input is always at hand.
        """
        if self._work + self._machine.delivered < _WORK_PER_TURN and self.hungry:
            return False
        self._work = -self._machine.delivered
        return True

    def take(self, chunk: Buffer, max_length: int = LARGEST_PIECE) -> _Piece | None:
        """Put a chunk in a hungry drain. Return its output if one short step gives all of that."""
        if type(chunk) is bytes and len(chunk) <= self._slice_size:
            piece = self._machine.take_whole(chunk, min(max_length, LARGEST_PIECE))
            if piece is not None:
                self._count(piece)
                return piece
        self._machine.put(chunk)
        return None

    def put(self, chunk: Buffer) -> None:
        """Take input, which must stay unchanged until the drain is hungry again."""
        self._machine.put(chunk)

    def end(self) -> None:
        self.ended = True

    def step(self, max_length: int = LARGEST_PIECE) -> _Piece | None:
        """Return some output, perhaps none, or raise a DecodeError once the good output is out."""
        piece = None
        if not self._machine.needs_input:
            piece = self._machine.read(min(max_length, LARGEST_PIECE), self._slice_size)
        elif self.ended:
            self._machine.finish()  # it has no output left, and only judges the end
            self._is_whole = True
        self._count(piece)
        return piece

    def _count(self, piece: Sized | None) -> None:
        self._work += _WORK_PER_STEP if piece else _WORK_PER_TURN


class Drain(BaseDrain[bytes]):
    _machine: DecodingMachine

    def __init__(self, format: FormatName, options: Mapping[str, Any], cooperative: bool) -> None:
        """A `cooperative` drain takes small steps even where the input gives no output."""
        machine = DecodingMachine(find_format(format).prepare_reader(options))
        super().__init__(machine, machine.slice_size if cooperative else LARGEST_PIECE)

    @property
    def unused_data(self) -> bytes:
        return self._machine.unused_data

    def step_into(self, room: memoryview | None, most: int) -> int:
        """Go on by at most `most` bytes, perhaps none, and put them in `room` if there is one."""
        if self._machine.needs_input:
            self.step()
            return 0
        return self._machine.fill(room and room[:most], most, self._slice_size)

    def place(self) -> Place:
        return self._machine.place()

    def resume(self, place: Place) -> None:
        """Start again. The next input is that from the place's offset on."""
        self._machine.reset(place)
        self.ended = self._is_whole = False
