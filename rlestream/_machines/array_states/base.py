"""What the states share: their interface, and an array that is being filled."""

from abc import ABC, abstractmethod
from typing import Any, Self, TypeAlias

from numpy.typing import NDArray

from ..._common.errors import LimitError
from ..._formats import npy
from ..._formats.base import UNLIMITED
from ..decoding import FrameDecodingMachine

#: One array, or none. Unlike an array, a tuple can be tested for truth, as a piece of bytes can.
Arrived: TypeAlias = tuple[NDArray[Any], ...]

#: The source of a stream's decoded bytes, from which the states read.
Content: TypeAlias = FrameDecodingMachine


class DataState(ABC):
    """Reads the data that follows a header."""

    #: Whether all of that data has been read, so that a header comes next.
    is_over = False

    def __init__(self, header: npy.Header) -> None:
        self.header = header

    @property
    @abstractmethod
    def is_inside_array(self) -> bool:
        """Whether an array would be lost if the content ended here."""

    @property
    def has_output(self) -> bool:
        """Whether `advance` has work to do even if the content has no more."""
        return False

    @abstractmethod
    def advance(self, content: Content, limit: int, input_limit: int) -> Arrived:
        """Decode up to `limit` bytes. Return the array that this completes, if any."""

    @abstractmethod
    def copy(self) -> Self:
        """Return a state that continues from the same point, and shares nothing with this."""


def check_size(size: int, max_size: int, content: Content) -> None:
    """Raise LimitError unless an array of `size` bytes may be allocated."""
    if size > UNLIMITED:
        raise LimitError("an array is larger than any memory", content.offset)
    if size > max_size:
        raise LimitError(
            f"an array is larger than max_size={max_size}; raise the limit if you trust the input",
            content.offset,
        )


def fill(room: memoryview, content: Content, limit: int, input_limit: int) -> int:
    """Decode as much to `room` as has come, up to `limit` bytes. Return how many that is."""
    end = min(len(room), limit)
    filled = 0
    while filled < end:
        size = content.fill(room[filled:end], end - filled, input_limit)
        if not size:
            break
        filled += size
    return filled


def copy_of(array: NDArray[Any], header: npy.Header, size: int) -> NDArray[Any]:
    """Return a new array for `header` that starts with the first `size` bytes of `array`.

    They are copied as bytes, since NumPy would skip those between a record's fields.
    """
    clone = header.allocate()
    npy.bytes_of(clone)[:size] = npy.bytes_of(array)[:size]
    return clone


class PartialArray:
    """An array that the content is decoded straight into."""

    def __init__(self, header: npy.Header, array: NDArray[Any], filled: int = 0) -> None:
        self._header = header
        self.array = array
        #: A view of the bytes that it still lacks.
        self._room = npy.bytes_of(array)[filled:]

    @property
    def filled(self) -> int:
        """The count of bytes that have come."""
        return self.array.nbytes - len(self._room)

    def fill(self, content: Content, limit: int, input_limit: int) -> bool:
        """Decode up to `limit` more bytes. Return whether the array is complete."""
        size = fill(self._room, content, limit, input_limit)
        self._room = self._room[size:]
        return not self._room

    def copy(self) -> Self:
        """Return an array that is filled as far as this, and shares no memory with it."""
        filled = self.filled
        return type(self)(self._header, copy_of(self.array, self._header, filled), filled)
