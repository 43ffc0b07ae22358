"""The machine that decodes arrays from a frame, which holds `.npy` files end to end, or a stack."""

from collections.abc import Callable, Iterable, Iterator
from copy import copy
from functools import partial
from operator import length_hint
from typing import Any, Self, TypeAlias, TypeVar

from numpy import ndarray
from numpy.typing import NDArray

from .. import _kernels
from .._common.buffers import Buffer
from .._common.errors import CorruptError, DecodeError, LimitError, TruncatedError
from .._common.messages import drop_advice
from .._common.options import at_least
from .._formats import base, npy
from .._formats.base import CUT_SHORT_ADVICE, UNLIMITED, SeekPoint
from .._formats.frame.quick import decode_frames_into
from .._formats.frame.reader import FrameReader
from .._kernels.layout import BETWEEN_FRAMES, BLOCK_SIZE, DECODE, Span
from .base import CopyableMachine, Machine, broken_error
from .decoding import DecodingMachine

#: One array, or none. Unlike an array, a tuple can be tested for truth, as a piece of bytes can.
Arrived: TypeAlias = tuple[NDArray[Any], ...]

#: The size of almost any header but a record's.
_SHORT_HEADER = 256
_Result = TypeVar("_Result")


def _fits(out: NDArray[Any], header: npy.Header) -> bool:
    """Return whether the array of `header` can be decoded straight to `out`."""
    in_order = out.flags.f_contiguous if header.is_fortran else out.flags.c_contiguous
    return in_order and out.shape == header.shape and out.dtype == header.dtype


def limit_for(max_size: int | None, out: NDArray[Any] | None = None) -> int:
    """Check the option `max_size`, and return the size of the largest array to accept."""
    if max_size is None:
        return base.LARGEST_UNBOUNDED_OUTPUT if out is None else UNLIMITED
    return int(min(at_least(0)("max_size", max_size), UNLIMITED))


def decode_quickly(data: Span, limit: int, out: NDArray[Any] | None) -> NDArray[Any] | None:
    """The quick path: return the array of a valid stream that holds exactly one.

    The header must have a short block of its own. Return None for any other input, which a machine
    must then decode or reject.
    """
    room = bytearray(_SHORT_HEADER)
    read, header_size, chain, _ = _kernels.active.walk_blocks(
        data, room, BETWEEN_FRAMES, DECODE, 1, len(room), False
    )
    try:
        header = npy.read_header(bytes(room[:header_size]))
    except ValueError:
        return None
    nbytes = header.nbytes
    if header.is_stack or nbytes > limit or (out is not None and not _fits(out, header)):
        return None
    array = header.allocate() if out is None else out
    written = decode_frames_into(data[read:], npy.bytes_of(array), False, chain)
    return array if written == nbytes else None


class ArrayDecodingMachine(CopyableMachine):
    """Decodes arrays, using an inner `DecodingMachine` that writes straight into each one.

    It alternates between gathering a header and filling its array. After the header of a stack,
    it fills one slice after another until the frame ends.
    """

    eof = False
    slice_size = FrameReader.slice_size

    def __init__(
        self, max_size: int | None, threads: int = 1, out: NDArray[Any] | None = None
    ) -> None:
        super().__init__()
        self._max_size = limit_for(max_size, out)
        self._out = out
        self._accepts_stacks = True
        #: Yields the slice that `feed` has decoded, unless that has been taken.
        self._waiting: Iterator[NDArray[Any]] = iter(())
        self._bytes = DecodingMachine(partial(FrameReader, threads=threads))
        #: What has come of the next header, and how much of it is known to be needed.
        self._header_bytes = b""
        self._header_size = npy.PREFIX_SIZE
        self._last_header_bytes = b""
        self._is_in_stack = False
        #: The array that is being filled, if any, and a view of the bytes that it still lacks.
        self._array: Arrived = ()
        self._room = memoryview(b"")
        #: The size of a slice while `take_quickly` may try for one, and otherwise 0.
        self._quick_size = 0
        self._fault: DecodeError | None = None

    def replacement(self) -> Self:
        # Exhaust the iterator that `feed` has returned, since the caller may still hold it.
        for _ in self._waiting:
            pass
        return super().replacement()

    def _new_like_this(self) -> Self:
        return type(self)(self._max_size)

    @property
    def needs_input(self) -> bool:
        """Whether there is nothing to return or raise until more input comes."""
        return self._bytes.needs_input and not (self._fault or self._broken)

    @property
    def delivered(self) -> int:
        """The count of bytes decoded, with those of headers."""
        return self._bytes.delivered

    def take_quickly(self, chunk: bytes, limit: int = UNLIMITED) -> Arrived | None:
        """The quick path: take a chunk that is exactly one short slice, or else change nothing.

        In a live feed most chunks are, and this decodes them three to five times as fast.
        """
        size = self._quick_size
        if not size:
            return None
        self._quick_size = 0
        self._broken = True
        self._calls += 1
        header = self._header
        if self._is_plain:
            array = ndarray(header.shape, header.dtype)
            room: Any = array
        else:
            array = header.allocate()
            room = npy.bytes_of(array)
        is_taken = self._reader.read_exactly(chunk, room, size)
        if is_taken:
            self._bytes.delivered += size
        self._broken = False
        self._quick_size = size
        return (array,) if is_taken else None

    def put(self, chunk: Buffer) -> None:
        """Take input, which must stay unchanged until the machine needs input again."""
        self._quick_size = 0
        if not self._fault:
            self._bytes.put(chunk)

    def feed(self, chunk: bytes) -> Iterator[NDArray[Any]] | None:
        """Take input, whose arrays `next_array` will give.

        If the quick path has decoded all of it, return an iterator over that one slice, which
        shares it with `next_array`. Such a built-in iterator saves a fifth of a small slice's time.
        """
        if not length_hint(self._waiting):
            arrived = self.take_quickly(chunk)
            if arrived:
                self._waiting = iter(arrived)
                return self._waiting
        self.put(chunk)
        return None

    def next_array(self) -> NDArray[Any]:
        """Return the next array that was fed, or raise StopIteration if it has not all come."""
        arrived: Arrived = tuple(self._waiting)
        while not arrived:
            if self.needs_input:
                raise StopIteration
            arrived = self.read()
        return arrived[0]

    def read(self, limit: int = UNLIMITED, input_limit: int = UNLIMITED) -> Arrived:
        """Decode up to `limit` bytes of data. Return the array that this completes, if any."""
        return self._step(self._advance, limit, input_limit)

    def finish(self) -> None:
        """Raise unless the input, all of which has been read, may end here."""
        self._step(self._check_end)

    def read_only_array(self, chunks: Iterable[Buffer]) -> NDArray[Any]:
        """Take all of a stream, which must hold exactly one array, and return that."""
        self._accepts_stacks = False
        arrived: Arrived = ()
        for _ in self._while_input_waits(chunks):
            if arrived:
                self._step(self._check_nothing_follows)
            else:
                arrived = self.read()
        return arrived[0]

    def read_first_header(self, chunks: Iterable[Buffer]) -> tuple[npy.Header, int, SeekPoint]:
        """Return a stream's first header, its size, and the point after its last block."""
        self._accepts_stacks = False
        for _ in self._while_input_waits(chunks):
            if self._step(self._gather_header):
                break
        return self._header, self.delivered, self._bytes.seek_point()

    def _copy(self) -> Self:
        clone = copy(self)
        Machine.__init__(clone)  # for a lock of its own
        clone._quick_size = 0  # the quick path does not look at the mark, which `clone` may set
        clone._bytes = self._bytes.clone()
        clone._room = memoryview(b"")
        if self._is_in_stack:
            clone._start_stack()
        if self._array:
            clone._array = self._copy_of(self._array)
            filled = self._header.nbytes - len(self._room)
            clone._room = npy.bytes_of(clone._array[0])[filled:]
        waiting = tuple(copy(self._waiting))
        clone._waiting = iter(self._copy_of(waiting) if waiting else ())
        return clone

    def _copy_of(self, arrived: Arrived) -> Arrived:
        """Copy what has been filled as bytes, since NumPy skips those between a record's fields."""
        array = self._header.allocate()
        filled = array.nbytes - len(self._room)
        npy.bytes_of(array)[:filled] = npy.bytes_of(arrived[0])[:filled]
        return (array,)

    def _while_input_waits(self, chunks: Iterable[Buffer]) -> Iterator[None]:
        """Put in each chunk, and yield until it is used up. Raise if the chunks end too soon."""
        for chunk in chunks:
            self.put(chunk)
            while not self.needs_input:
                yield
        self.finish()
        if not self.delivered:
            raise TruncatedError("the stream holds no array", self._offset)

    @property
    def _offset(self) -> int:
        return self._bytes.reader.offset

    def _step(self, work: Callable[..., _Result], *arguments: int) -> _Result:
        """Call `work`. A DecodeError becomes the fault, and any other error breaks the machine."""
        if self._broken:
            raise broken_error()
        if self._fault:
            raise copy(self._fault)
        self._quick_size = 0
        self._broken = True
        self._calls += 1
        try:
            result = work(*arguments)
        except DecodeError as error:
            self._bytes.drop_input()  # or a traceback would keep the caller from resizing it
            self._drop_array()
            drop_advice(error, offered={"max_size"})
            self._fault = copy(error)
            self._broken = False
            raise
        except BaseException:
            self._bytes.drop_input()  # for the same reason
            raise
        is_between_slices = self._is_in_stack and not self._array and self._bytes.needs_input
        if is_between_slices and self._header.nbytes <= BLOCK_SIZE:
            self._quick_size = self._header.nbytes
        self._broken = False
        return result

    def _check_end(self) -> None:
        self._bytes.finish()
        if not npy.can_start_header(self._header_bytes):
            raise CorruptError(npy.NO_ARRAY, self._offset)
        if self._header_bytes or self._array:
            raise TruncatedError(npy.CUT_ARRAY, self._offset)

    def _check_nothing_follows(self) -> None:
        if self._bytes.read(1):
            message = "more follows the array; read several with an ArrayDecoder"
            raise CorruptError(message, self._offset)

    def _advance(self, limit: int, input_limit: int) -> Arrived:
        """Do the work of `read`: take a header if one is due, and then fill its array."""
        if not self._array:
            if not self._is_in_stack and not self._take_header(input_limit):
                return ()
            self._start_array()
        while limit and self._room:
            wanted = min(limit, len(self._room))
            size = self._bytes.fill(self._room[:wanted], wanted, input_limit)
            if not size:
                break
            self._room = self._room[size:]
            limit -= size

        arrived = self._array
        if not self._room:
            self._drop_array()
            return arrived
        if self._is_in_stack:
            self._check_slice_in_progress()
        return ()

    def _take_header(self, input_limit: int) -> bool:
        """Take what has come of the next header. Return whether that is all of it."""
        if not self._repeats_header(input_limit) and not self._gather_header(input_limit):
            return False
        if self._header.is_stack:
            self._start_stack()
        return True

    def _repeats_header(self, input_limit: int) -> bool:
        """Take the next block if it is the last header again, as it mostly is in a feed.

        This takes one read where gathering takes two, which saves about 5 µs for each array.
        """
        if self._header_bytes or not self._last_header_bytes:
            return False
        room = bytearray(len(self._last_header_bytes))
        size = self._bytes.read_into(memoryview(room), 1, input_limit)
        if not size:
            return False
        block = bytes(room[:size])
        if block != self._last_header_bytes:
            self._bytes.put_back(block)
            return False
        return True

    def _gather_header(self, input_limit: int = UNLIMITED) -> bool:
        """Add what has come of the header, and parse it once it is whole. Return whether it is."""
        while piece := self._bytes.read(self._header_size - len(self._header_bytes), input_limit):
            self._header_bytes += piece
            if len(self._header_bytes) < self._header_size:
                continue
            try:
                if self._header_size == npy.PREFIX_SIZE:
                    self._header_size = npy.size_of_header(self._header_bytes)
                    continue
                header = npy.read_header(self._header_bytes)
            except ValueError as error:
                raise CorruptError(str(error), self._offset) from None
            self._accept(header)
            return True
        return False

    def _accept(self, header: npy.Header) -> None:
        """Make `header` the current one, or raise if its arrays are not wanted."""
        if header.is_stack and not self._accepts_stacks:
            message = "the stream is a stack of unknown length; read it with an ArrayDecoder"
            raise CorruptError(message, self._offset)
        if header.nbytes > UNLIMITED:
            raise LimitError("an array is larger than any memory", self._offset)
        if header.nbytes > self._max_size:
            raise LimitError(
                f"an array is larger than max_size={self._max_size}; "
                "raise the limit if you trust the input",
                self._offset,
            )
        self._header = header
        self._last_header_bytes = self._header_bytes
        self._header_bytes = b""
        self._header_size = npy.PREFIX_SIZE

    def _start_stack(self) -> None:
        """Treat the rest of the current frame as slices that the current header describes."""
        reader = self._bytes.reader
        assert isinstance(reader, FrameReader)
        reader.stop_after_this_frame()
        self._reader = reader
        self._is_plain = npy.is_plain_number(self._header.dtype)
        self._is_in_stack = True

    def _check_slice_in_progress(self) -> None:
        """Handle an incomplete slice. If the frame has ended, end the stack.

        Raise TruncatedError if it ended inside the slice.
        """
        has_begun = len(self._room) < self._header.nbytes
        if not has_begun:
            self._drop_array()
        if not self._bytes.eof:
            return
        if has_begun:
            message = f"the frame of a stack ends inside a slice; {CUT_SHORT_ADVICE}"
            raise TruncatedError(message, self._offset)
        self._reader.go_on_to_next_frame()
        self._is_in_stack = False

    def _start_array(self) -> None:
        """Choose the array to fill for the current header: `out` if it was given, or a new one."""
        header = self._header
        array = self._out
        if array is None:
            array = header.allocate()
        elif not _fits(array, header):
            raise ValueError(
                f"out must have the shape {header.shape} and the dtype {header.dtype}, "
                f"and be contiguous in {'Fortran' if header.is_fortran else 'C'} order; "
                f"it has {array.shape}, {array.dtype} and the strides {array.strides}"
            )
        self._array = (array,)
        self._room = npy.bytes_of(array)

    def _drop_array(self) -> None:
        self._array = ()
        self._room = memoryview(b"")
