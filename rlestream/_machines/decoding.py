"""The machine that decodes bytes."""

from collections import deque
from collections.abc import Callable
from copy import copy, deepcopy
from typing import Self

from .._common.buffers import Buffer, as_bytes
from .._common.errors import DecodeError
from .._formats import base
from .._formats.base import LARGEST_PIECE, UNLIMITED, Reader, SeekPoint
from .._formats.frame.reader import FrameReader
from .base import CopyableMachine, breaks_if_interrupted


class DecodingMachine(CopyableMachine):
    """A format's reader, between the input that waits for it and the output that it has made.

    A fault is recorded, and raised once the output before it is gone. It is raised from a frame
    that holds no view of the input, since a traceback would keep the caller from resizing that.

    No view is ever shared with another machine: without a GIL, two threads that slice the same
    memoryview corrupt its count of users.
    """

    def __init__(self, new_reader: Callable[[], Reader]) -> None:
        super().__init__()
        self._new_reader = new_reader
        self.reader = new_reader()
        self.slice_size = self.reader.slice_size
        #: The chunks that the reader has not taken yet.
        self._input: deque[memoryview] = deque()
        #: Output that did not fit the last call's limit.
        self._held: bytes | memoryview = b""
        #: The size of all output that has been returned.
        self.delivered = 0

    def replacement_at(self, point: SeekPoint) -> Self:
        """Return a `replacement` that starts at `point`. Input must resume at `point.offset`."""
        machine = self.replacement()
        if point.offset:
            machine.reader.resume(point)
            machine.delivered = point.position
        return machine

    def _new_like_this(self) -> Self:
        return type(self)(self._new_reader)

    def seek_point(self) -> SeekPoint:
        """Return the last point that `replacement_at` could start from."""
        return self.reader.seek_point()

    @property
    def needs_input(self) -> bool:
        """Whether there is nothing to return or raise until more input comes."""
        reader = self.reader
        return not (self._held or self._input or reader.ready or reader.fault or reader.ended)

    @property
    def eof(self) -> bool:
        """Whether the stream is over, and all of its output has been returned."""
        reader = self.reader
        return reader.ended and not (self._held or reader.ready or reader.fault)

    @property
    def unused_data(self) -> bytes:
        """The input that came after the end of the stream."""
        return b"".join(self._input) if self.eof else b""

    def take_quickly(self, chunk: bytes | memoryview, limit: int | None) -> bytes | None:
        """The quick path: decode all of a chunk at once, or else change nothing and return None."""
        if not chunk or self._input or self._held or self._broken:
            return None
        if limit is None:
            limit = base.LARGEST_UNBOUNDED_OUTPUT
        self._broken = True
        self._calls += 1
        output = self.reader.read_quickly(chunk, limit)
        if output:
            self.delivered += len(output)
        self._broken = False
        return output

    def put(self, chunk: Buffer) -> None:
        """Take input, which must stay unchanged until it is read, or a `read` has copied it."""
        data = as_bytes(chunk)
        if data and not self.reader.fault:
            self._input.append(data)

    def read(
        self, limit: int | None, input_limit: int = UNLIMITED, copy_rest: bool = False
    ) -> bytes:
        """Return some output, perhaps none, or raise once the good output is gone.

        Args:
            limit: The most bytes to return, or None for as many as there are.
            input_limit: The most input to parse, which bounds the time that this takes.
            copy_rest: Copy what is left of the last chunk, so that its owner may change it.
        """
        output = self._read(limit, input_limit, copy_rest)
        if self.reader.fault and not output and not self._held:
            raise copy(self.reader.fault)
        return output

    def read_into(
        self, room: memoryview | None, goal: int, input_limit: int = UNLIMITED
    ) -> int | None:
        """Decode whole blocks straight to `room`, or with none only check them. Return their size.

        It stops at `goal` bytes. None means that what comes next needs a `read`.
        """
        if self._held or self.reader.fault or self.reader.ended or self.needs_input:
            return None
        return self._read_into(room, goal, input_limit)

    def fill(self, room: memoryview | None, limit: int, input_limit: int) -> int:
        """Decode up to `limit` bytes to `room`, or skip them if it is None. Return how many.

        That may be 0. `input_limit` is as for `read`.
        """
        size = self.read_into(room, limit, input_limit)
        if size is not None:
            return size
        # Take no more than what is held, so that the next block can go straight to the room.
        most = len(self._held) or LARGEST_PIECE
        piece = self.read(min(limit, most), input_limit)
        if room:
            room[: len(piece)] = piece
        return len(piece)

    def put_back(self, output: bytes) -> None:
        """Take back the `output` of the last `read_into`, so that the next read returns it."""
        self._held = output
        self.delivered -= len(output)

    def finish(self) -> bytes:
        """Return all of the remaining output, or else raise: the input has ended."""
        output = self._read_to_end()
        if self.reader.fault:
            raise copy(self.reader.fault)
        return output

    def drop_input(self) -> None:
        """Let go of the chunks that wait, so that their owners may resize them."""
        self._input.clear()

    def _copy(self) -> Self:
        clone = self._new_like_this()
        clone.reader = deepcopy(self.reader)
        clone._input.extend(memoryview(bytes(chunk)) for chunk in self._input)
        clone._held = bytes(self._held)
        clone.delivered = self.delivered
        return clone

    @breaks_if_interrupted
    def _read(self, limit: int | None, input_limit: int, copy_rest: bool) -> bytes:
        self._begin(bounded=limit is not None, final=False)
        output = self._produce(UNLIMITED if limit is None else limit, input_limit)
        if copy_rest and self._input and not self.reader.fault:
            self._copy_last_chunk()
        self._end(len(output))
        return output

    @breaks_if_interrupted
    def _read_into(self, room: memoryview | None, goal: int, input_limit: int) -> int | None:
        self._begin(bounded=True, final=False)
        data = self._input.popleft() if self._input else memoryview(b"")
        size, used = self.reader.read_into(data[:input_limit], room, goal)
        if used < len(data):
            self._input.appendleft(data[used:])
        self._end(size)
        return size if size or used else None

    @breaks_if_interrupted
    def _read_to_end(self) -> bytes:
        self._begin(bounded=False, final=True)
        output = self._produce(UNLIMITED, UNLIMITED)
        reader = self.reader
        if not reader.fault and not reader.ended:
            try:
                reader.check_end()
            except DecodeError as error:
                reader.fail(error)
        self._end(len(output))
        return output

    def _begin(self, bounded: bool, final: bool) -> None:
        """Begin a call. The arguments are those of `Reader.start_call`."""
        # An unbounded call must judge the size of all its output before it makes any.
        if not bounded and len(self._input) > 1 and not self.reader.ended:
            self._input = deque([memoryview(b"".join(self._input))])
        self.reader.start_call(self.delivered, bounded, final)

    def _end(self, delivered: int) -> None:
        """End a call that returns `delivered` bytes."""
        if self.reader.fault:
            self.drop_input()
        self.delivered += delivered

    def _copy_last_chunk(self) -> None:
        """Replace the last queued chunk with a copy, so that the caller may reuse its buffer."""
        last = self._input[-1]
        if type(last.obj) is not bytes:  # which cannot change
            self._input[-1] = memoryview(bytes(last))

    def _produce(self, limit: int, input_limit: int) -> bytes:
        """Return what is held and what the reader makes of the input, and hold any excess."""
        reader = self.reader
        queue = self._input
        pieces: list[bytes | memoryview] = []
        while limit:
            if self._held:
                piece = self._held
                self._held = b""
            else:
                has_work = reader.ready or (queue and not reader.ended)
                if not has_work or reader.fault or not input_limit:
                    break
                data = queue.popleft() if queue else memoryview(b"")
                piece, used = reader.read(data[:input_limit], limit)
                if used < len(data):
                    queue.appendleft(data[used:])
                input_limit -= used
            if len(piece) > limit:
                view = memoryview(piece)
                piece = view[:limit]
                self._held = view[limit:]
            if piece:
                pieces.append(piece)
                limit -= len(piece)
        if reader.fault and reader.will_raise:
            self._held = b""
            return b""
        return b"".join(pieces)


class FrameDecodingMachine(DecodingMachine):
    """Decodes the frame, which alone can hold arrays."""

    reader: FrameReader
    #: The bytes of arrays that were copied from a kept slice, and not decoded in place.
    copied = 0

    @property
    def offset(self) -> int:
        """Where the input's last block that was read ends."""
        return self.reader.offset

    def take_peeked(self, read: int, written: int, chain: int) -> None:
        """Go past the `read` bytes for which the reader's `peek_into` has returned the others."""
        self.reader.advance(read, written, chain)
        self.delivered += written

    def _copy(self) -> Self:
        clone = super()._copy()
        clone.copied = self.copied
        return clone
