from collections import deque
from collections.abc import Callable
from copy import copy, deepcopy
from typing import Any, NoReturn, Self

from .._common.buffers import Buffer, as_bytes
from .._common.errors import DecodeError
from .._formats import base
from .._formats.base import LARGEST_PIECE, UNLIMITED, Reader, SeekPoint
from . import refuse

_NOTHING = memoryview(b"")


class DecodingMachine:
    """A format's reader, between the input that waits for it and the output that it has made.

    A fault is recorded, and raised once the output before it is gone. So no traceback holds a view
    that would pin the caller's buffer.
    """

    def __init__(self, new_reader: Callable[[], Reader]) -> None:
        self._new_reader = new_reader
        self.reset()
        self.slice_size = self._reader.slice_size

    def reset(self, point: SeekPoint | None = None) -> None:
        """Start again, perhaps from a `point`. The next input is that from its offset on."""
        self._reader = self._new_reader()
        self._input: deque[memoryview] = deque()
        self._held = _NOTHING
        self._interrupted = False
        self.delivered = 0
        if point and point.offset:
            self._reader.resume(point)
            self.delivered = point.position

    def seek_point(self) -> SeekPoint:
        return self._reader.seek_point()

    @property
    def needs_input(self) -> bool:
        reader = self._reader
        return not (self._held or self._input or reader.ready or reader.fault or reader.ended)

    @property
    def eof(self) -> bool:
        reader = self._reader
        return reader.ended and not (self._held or reader.ready or reader.fault)

    @property
    def unused_data(self) -> bytes:
        return b"".join(self._input) if self.eof else b""

    def take_quickly(self, chunk: bytes | memoryview, limit: int | None) -> bytes | None:
        """The quick path: decode a chunk at once if nothing waits before it or is left over."""
        if not chunk or self._input or self._held or self._interrupted:
            return None
        self._interrupted = True
        limit = base.LARGEST_UNBOUNDED_OUTPUT if limit is None else limit
        if output := self._reader.read_quickly(chunk, limit):
            self.delivered += len(output)
        self._interrupted = False
        return output

    def put(self, chunk: Buffer) -> None:
        """Take input, which must stay unchanged until it is read, or a `read` has copied it."""
        if (data := as_bytes(chunk)) and not self._reader.fault:
            self._input.append(data)

    def read(
        self, limit: int | None, input_limit: int = UNLIMITED, copy_rest: bool = False
    ) -> bytes:
        """Return at most `limit` bytes, perhaps none, or raise once the good output is gone."""
        self._begin(limit is not None, final=False)
        output = self._produce(UNLIMITED if limit is None else limit, input_limit)
        has_rest = self._input and not self._reader.fault
        if copy_rest and has_rest and type(self._input[-1].obj) is not bytes:
            self._input[-1] = memoryview(bytes(self._input[-1]))
        self._end(len(output))
        if self._reader.fault and not output and not self._held:
            raise copy(self._reader.fault)
        return output

    def read_into(
        self, room: memoryview | None, goal: int, input_limit: int = UNLIMITED
    ) -> int | None:
        """Decode whole blocks straight to `room`, or with none only check them. Return their size.

        It stops at `goal` bytes. None means that what comes next needs a `read`.
        """
        if self._held or self._reader.fault or self._reader.ended or self.needs_input:
            return None
        self._begin(bounded=True, final=False)
        data = self._input.popleft() if self._input else _NOTHING
        size, used = self._reader.read_into(data[:input_limit], room, goal)
        if used < len(data):
            self._input.appendleft(data[used:])
        self._end(size)
        return size if size or used else None

    def fill(self, room: memoryview | None, limit: int, input_limit: int) -> int:
        """Go on by at most `limit` bytes, perhaps none, and put them in `room` if there is one."""
        if (size := self.read_into(room, limit, input_limit)) is None:
            piece = self.read(min(limit, len(self._held) or LARGEST_PIECE), input_limit)
            size = len(piece)
            if room:
                room[:size] = piece
        return size

    def put_back(self, output: bytes) -> None:
        """Make what `read_into` has just given the next output again."""
        self._held = memoryview(output)
        self.delivered -= len(output)

    def finish(self) -> bytes:
        """Return all of the remaining output, or else raise: the input has ended."""
        self._begin(bounded=False, final=True)
        output, reader = self._produce(UNLIMITED, UNLIMITED), self._reader
        if not reader.fault and not reader.ended:
            try:
                reader.check_end()
            except DecodeError as error:
                reader.fail(error)
        self._end(len(output))
        if reader.fault:
            raise copy(reader.fault)
        return output

    def clone(self) -> Self:
        # Between a Decoder's calls the views are of bytes, so they can be shared.
        return deepcopy(self, {id(view): view for view in (self._held, *self._input)})

    def _begin(self, bounded: bool, final: bool) -> None:
        if self._interrupted:
            refuse()
        self._interrupted = True
        if not bounded and len(self._input) > 1 and not self._reader.ended:
            self._input = deque([memoryview(b"".join(self._input))])  # limits judge all at once
        self._reader.start_call(self.delivered, bounded, final)

    def _end(self, delivered: int) -> None:
        if self._reader.fault:
            self._input.clear()
        self.delivered += delivered
        self._interrupted = False

    def _produce(self, limit: int, input_limit: int) -> bytes:
        reader, queue = self._reader, self._input
        pieces: list[bytes | memoryview] = []
        while limit:
            piece: bytes | memoryview = self._held
            if piece:
                self._held = _NOTHING
            elif (
                input_limit and not reader.fault and (reader.ready or (queue and not reader.ended))
            ):
                data = queue.popleft() if queue else _NOTHING
                piece, used = reader.read(data[:input_limit], limit)
                if used < len(data):
                    queue.appendleft(data[used:])
                input_limit -= used
            else:
                break
            if len(piece) > limit:
                piece, self._held = memoryview(piece)[:limit], memoryview(piece)[limit:]
            if piece:
                pieces.append(piece)
                limit -= len(piece)
        if reader.will_raise:
            self._held = _NOTHING
            return b""
        return b"".join(pieces)


class Copyable:
    """For a holder of a decoding machine: a copy, shallow or deep, goes its own way."""

    _machine: Any

    def __reduce__(self) -> NoReturn:
        name = type(self).__name__
        raise TypeError(f"cannot pickle this {name}; pickle its options, or copy it")

    def __deepcopy__(self, memo: object = None) -> Self:
        clone = object.__new__(type(self))
        vars(clone).update(deepcopy(vars(self), {id(self._machine): self._machine.clone()}))
        return clone

    __copy__ = __deepcopy__
