"""Arrays from a frame, in which they lie as `.npy` files end to end."""

from collections.abc import Callable, Iterable, Iterator
from copy import copy
from functools import partial
from typing import Any, Self, TypeAlias, TypeVar

from numpy.typing import NDArray

from .. import _kernels
from .._common.buffers import Buffer
from .._common.errors import CorruptError, DecodeError, LimitError, TruncatedError
from .._common.messages import drop_advice
from .._common.options import at_least
from .._formats import base, npy
from .._formats.base import UNLIMITED, SeekPoint
from .._formats.frame.quick import decode_frames_into
from .._formats.frame.reader import FrameReader
from .._kernels.layout import BETWEEN_FRAMES, DECODE, Span
from .base import Machine, broken_error
from .decoding import DecodingMachine

#: One array, or none.
Arrived: TypeAlias = tuple[NDArray[Any], ...]

_SHORT_HEADER = 256
_Result = TypeVar("_Result")


def _fits(out: NDArray[Any], header: npy.Header) -> bool:
    in_order = out.flags.f_contiguous if header.is_fortran else out.flags.c_contiguous
    return in_order and (out.shape, out.dtype) == (header.shape, header.dtype)


def limit_for(max_size: int | None, out: NDArray[Any] | None = None) -> int:
    if max_size is None:
        return base.LARGEST_UNBOUNDED_OUTPUT if out is None else UNLIMITED
    return int(min(at_least(0)("max_size", max_size), UNLIMITED))


def decode_quickly(data: Span, limit: int, out: NDArray[Any] | None) -> NDArray[Any] | None:
    """Take a sound stream whose header has a short block of its own, or leave it to a machine."""
    room, walk = bytearray(_SHORT_HEADER), _kernels.active.walk_blocks
    read, size, chain, _ = walk(data, room, BETWEEN_FRAMES, DECODE, 1, len(room), False)
    try:
        header = npy.read_header(bytes(room[:size]))
    except ValueError:
        return None
    if (size := header.size) > limit or (out is not None and not _fits(out, header)):
        return None
    array = header.allocate() if out is None else out
    written = decode_frames_into(data[read:], npy.bytes_of(array), False, chain)
    return array if written == size else None


class ArrayDecodingMachine(Machine):
    """Works as a `DecodingMachine` does, and has one decode straight into each array."""

    eof = False
    slice_size = FrameReader.slice_size

    def __init__(
        self, max_size: int | None, threads: int = 1, out: NDArray[Any] | None = None
    ) -> None:
        super().__init__()
        self._max_size = limit_for(max_size, out)
        self._out = out
        self._bytes = DecodingMachine(partial(FrameReader, threads=threads))
        self.reset()

    def reset(self) -> None:
        self._bytes.reset()
        self._header_bytes, self._header_size, self._last_header_bytes = b"", npy.PREFIX_SIZE, b""
        #: The array that is being filled, if any, and the rest of its bytes.
        self._array: Arrived = ()
        self._room = memoryview(b"")
        self._fault: DecodeError | None = None
        self._interrupted = False

    @property
    def needs_input(self) -> bool:
        return self._bytes.needs_input and not (self._fault or self._interrupted)

    @property
    def delivered(self) -> int:
        return self._bytes.delivered

    def take_quickly(self, chunk: bytes, limit: int) -> None:
        """There is no quick path, since its output would have to be copied."""

    def put(self, chunk: Buffer) -> None:
        if not self._fault:
            self._bytes.put(chunk)

    def read(self, limit: int = UNLIMITED, input_limit: int = UNLIMITED) -> Arrived:
        """Decode up to `limit` bytes of data. Return the array that this completes, if any."""
        return self._step(self._advance, limit, input_limit)

    def finish(self) -> None:
        """Raise unless the input, all of which has been read, may end here."""
        self._step(self._check_end)

    def read_only_array(self, chunks: Iterable[Buffer]) -> NDArray[Any]:
        """Take all of a stream, which must hold exactly one array."""
        arrived: Arrived = ()
        for _ in self._while_fed(chunks):
            if arrived:
                self._step(self._check_nothing_follows)
            else:
                arrived = self.read()
        return arrived[0]

    def read_first_header(self, chunks: Iterable[Buffer]) -> tuple[npy.Header, int, SeekPoint]:
        """Take no more of a stream than that needs. Return it, its size, and the point reached."""
        next(filter(None, (self._step(self._gather_header) for _ in self._while_fed(chunks))))
        return self._header, self.delivered, self._bytes.seek_point()

    def _while_fed(self, chunks: Iterable[Buffer]) -> Iterator[None]:
        for chunk in chunks:
            self.put(chunk)
            while not self.needs_input:
                yield
        self.finish()
        if not self.delivered:
            raise TruncatedError("the stream holds no array", self._offset)

    @property
    def _offset(self) -> int:
        return self._bytes.seek_point().offset

    def clone(self) -> Self:
        clone = copy(self)
        clone._bytes = self._bytes.clone()
        if self._array:  # copied as bytes, since NumPy would skip those between a record's fields
            clone._start_array()
            filled = len(clone._room) - len(self._room)
            clone._room[:filled] = npy.bytes_of(self._array[0])[:filled]
            clone._room = clone._room[filled:]
        return clone

    def _step(self, work: Callable[..., _Result], *arguments: int) -> _Result:
        """An error in the data sticks. After any other, the state cannot be trusted."""
        if self._interrupted:
            raise broken_error()
        if self._fault:
            raise copy(self._fault)
        self._interrupted = True
        try:
            result = work(*arguments)
        except DecodeError as error:
            self.reset()  # or a traceback would pin the caller's buffer
            drop_advice(error, offered={"max_size"})
            self._fault = copy(error)
            raise
        except BaseException:
            self._bytes.reset()  # for the same reason
            raise
        self._interrupted = False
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
        if not self._array:
            if not self._repeats_header(input_limit) and not self._gather_header(input_limit):
                return ()
            self._start_array()
        while left := min(limit, len(self._room)):
            if not (size := self._bytes.fill(self._room[:left], left, input_limit)):
                break
            self._room, limit = self._room[size:], limit - size
        if self._room:
            return ()
        arrived, self._array, self._room = self._array, (), memoryview(b"")
        return arrived

    def _repeats_header(self, input_limit: int) -> bool:
        """Take the next block if it is the last header again, as it mostly is in a feed.

        One read then does for the two that gathering takes, which saves about 5 µs for each array.
        """
        if self._header_bytes or not (size := len(self._last_header_bytes)):
            return False
        block = bytearray(size)
        size = self._bytes.read_into(memoryview(block), 1, input_limit) or 0
        if size and block[:size] != self._last_header_bytes:
            self._bytes.put_back(bytes(block[:size]))
            return False
        return size > 0

    def _gather_header(self, input_limit: int = UNLIMITED) -> bool:
        """Return whether all of it has come."""
        while piece := self._bytes.read(self._header_size - len(self._header_bytes), input_limit):
            self._header_bytes += piece
            if len(self._header_bytes) == self._header_size and self._parse_header():
                return True
        return False

    def _parse_header(self) -> bool:
        try:
            if self._header_size == npy.PREFIX_SIZE:
                self._header_size = npy.size_of_header(self._header_bytes)
                return False
            self._header = npy.read_header(self._header_bytes)
        except ValueError as error:
            raise CorruptError(str(error), self._offset) from None
        if self._header.size > UNLIMITED:
            raise LimitError("an array is larger than any memory", self._offset)
        if self._header.size > self._max_size:
            raise LimitError(
                f"an array is larger than max_size={self._max_size}; "
                "raise the limit if you trust the input",
                self._offset,
            )
        self._last_header_bytes = self._header_bytes
        self._header_bytes, self._header_size = b"", npy.PREFIX_SIZE
        return True

    def _start_array(self) -> None:
        shape, is_fortran, dtype = header = self._header
        if (array := self._out) is None:
            array = header.allocate()
        elif not _fits(array, header):
            raise ValueError(
                f"out must have the shape {shape} and the dtype {dtype}, "
                f"and be contiguous in {'Fortran' if is_fortran else 'C'} order; "
                f"it has {array.shape}, {array.dtype} and the strides {array.strides}"
            )
        self._array, self._room = (array,), npy.bytes_of(array)
