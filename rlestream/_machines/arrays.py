"""Arrays to and from a frame, in which they lie as `.npy` files end to end."""

import sys
from copy import copy
from functools import lru_cache, partial
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._buffers import Buffer
from .._conversion import LOST_MASK, as_array
from .._errors import CorruptError, DecodeError, LimitError, TruncatedError
from .._formats import base, npy
from .._formats.base import CUT_SHORT_ADVICE, UNLIMITED
from .._formats.frame.reader import FrameReader
from .._hints import Hints, hints_for
from .._messages import drop_advice
from .._options import at_least
from . import refuse
from .decoding import DecodingMachine

#: One array, or none.
Arrived: TypeAlias = tuple[NDArray[Any], ...]

_NO_ROOM = memoryview(bytearray())


class Outgoing(NamedTuple):
    header: bytes
    #: The bytes to send, in C order.
    data: NDArray[Any]
    hints: Hints


def prepare(array: ArrayLike) -> Outgoing:
    """Raise a TypeError if something would be lost on the way."""
    if (masked := sys.modules.get("numpy.ma")) and isinstance(array, masked.MaskedArray):
        raise TypeError(LOST_MASK)  # even while nothing is masked, so that this shows early
    array = as_array(array)
    is_fortran = array.flags.fnc
    # Dtypes that differ may compare equal, and a record's names can be changed in place.
    is_plain = array.dtype.names is None and not array.dtype.metadata
    describe = _describe if is_plain else _describe.__wrapped__
    header, hints = describe(array.shape, is_fortran, array.dtype, array.dtype.str)
    return Outgoing(header, array.T if is_fortran else array, hints)


@lru_cache(maxsize=16)
def _describe(
    shape: tuple[int, ...], is_fortran: bool, dtype: np.dtype[Any], spelling: str
) -> tuple[bytes, Hints]:
    hints = hints_for(shape[::-1] if is_fortran else shape, dtype.itemsize)
    return npy.write_header(npy.Header(shape, is_fortran, dtype)), hints


class ArrayDecodingMachine:
    """Works as a `DecodingMachine` does, and has one decode straight into each array."""

    eof = False
    slice_size = FrameReader.slice_size

    def __init__(self, max_size: int | None, threads: int = 1) -> None:
        self._max_size = (
            base.LARGEST_UNBOUNDED_OUTPUT if max_size is None else at_least(0)("max_size", max_size)
        )
        self._bytes = DecodingMachine(partial(FrameReader, threads=threads))
        self.reset()

    def reset(self) -> None:
        self._bytes.reset()
        self._header, self._header_size, self._last_header = b"", npy.PREFIX_SIZE, b""
        #: The array that is being filled, if any, and the rest of its bytes.
        self._array: Arrived = ()
        self._room = _NO_ROOM
        self._fault: DecodeError | None = None
        self._interrupted = False

    @property
    def needs_input(self) -> bool:
        return self._bytes.needs_input and not (self._fault or self._interrupted)

    @property
    def delivered(self) -> int:
        return self._bytes.delivered

    def take_whole(self, chunk: bytes, want: int) -> None:
        """There is no quick path, since its output would have to be copied."""

    def put(self, chunk: Buffer) -> None:
        if not self._fault:
            self._bytes.put(chunk)

    def read(self, want: int = UNLIMITED, most_input: int = UNLIMITED) -> Arrived:
        """Decode about `want` bytes at most, and return the array that this completes, if any."""
        self._check_usable()
        self._interrupted = True
        try:
            arrived = self._advance(want, most_input)
        except DecodeError as error:
            self.fail(error)
            raise
        self._interrupted = False
        return arrived

    def finish(self) -> None:
        """Raise unless the input, all of which has been read, may end here."""
        self._check_usable()
        try:
            self._bytes.finish()
            if not npy.can_start_header(self._header):
                raise CorruptError(npy.NO_ARRAY, self.offset)
            if self._header or self._array:
                raise TruncatedError(
                    f"the content ends inside an array; {CUT_SHORT_ADVICE}", self.offset
                )
        except DecodeError as error:
            self.fail(error)
            raise

    def has_more_content(self) -> bool:
        """Return whether anything follows the last array. That then cannot be read."""
        try:
            return bool(self._bytes.read(1))
        except DecodeError as error:
            self.fail(error)
            raise

    @property
    def offset(self) -> int:
        return self._bytes.place().offset

    def fail(self, error: DecodeError) -> None:
        self.reset()  # or a traceback would pin the caller's buffer
        drop_advice(error, offered={"max_size"})
        self._fault = copy(error)

    def clone(self) -> Self:
        twin = copy(self)
        twin._bytes = self._bytes.clone()
        if self._array:  # copied as bytes, since NumPy would skip those between a record's fields
            twin._start_array()
            filled = len(twin._room) - len(self._room)
            twin._room[:filled] = _bytes_of(self._array[0])[:filled]
            twin._room = twin._room[filled:]
        return twin

    def _check_usable(self) -> None:
        if self._interrupted:
            refuse()
        if self._fault:
            raise copy(self._fault)

    def _advance(self, want: int, most_input: int) -> Arrived:
        if not self._array and not self._header and self._repeats_header(most_input):
            self._start_array()
        while not self._array:
            if not (piece := self._bytes.read(self._header_size - len(self._header), most_input)):
                return ()
            self._header += piece
            if len(self._header) == self._header_size:
                self._take_header()
        while most := min(want, len(self._room)):
            if not (size := self._bytes.fill(self._room[:most], most, most_input)):
                break
            self._room, want = self._room[size:], want - size
        if self._room:
            return ()
        arrived, self._array, self._room = self._array, (), _NO_ROOM
        return arrived

    def _repeats_header(self, most_input: int) -> bool:
        """A feed mostly repeats its header, in a block of its own. Take that if it is next."""
        if not (size := len(self._last_header)):
            return False
        block = bytearray(size)
        size = self._bytes.read_into(memoryview(block), 1, most_input) or 0
        if size and block[:size] != self._last_header:
            self._bytes.put_back(bytes(block[:size]))
            return False
        return size > 0

    def _take_header(self) -> None:
        try:
            if self._header_size == npy.PREFIX_SIZE:
                self._header_size = npy.size_of_header(self._header)
                return
            self._layout = npy.read_header(self._header)
        except ValueError as error:
            raise CorruptError(str(error), self.offset) from None
        if self._layout.size > self._max_size:
            raise LimitError(
                f"an array is larger than max_size={self._max_size}; "
                "raise the limit if you trust the input",
                self.offset,
            )
        self._last_header, self._header, self._header_size = self._header, b"", npy.PREFIX_SIZE
        self._start_array()

    def _start_array(self) -> None:
        try:
            array = self._layout.allocate()
        except (ValueError, TypeError, OverflowError) as error:
            raise CorruptError(f"an array's shape is bad: {error}", self.offset) from None
        self._array, self._room = (array,), _bytes_of(array)


def _bytes_of(array: NDArray[Any]) -> memoryview:
    """In the order of its memory. NumPy gives no other buffer for dates and some records."""
    return np.ndarray(array.nbytes, np.uint8, array.ravel("K")).data if array.nbytes else _NO_ROOM
