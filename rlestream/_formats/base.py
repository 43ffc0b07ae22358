"""What the machines ask of a format."""

import sys
from abc import ABC, abstractmethod
from copy import copy
from typing import NamedTuple

from .._errors import DecodeError, LimitError, TruncatedError
from .._kernels.layout import Span
from .._messages import Message, Option

UNLIMITED = sys.maxsize
LARGEST_UNBOUNDED_OUTPUT = 2 << 30
LARGEST_PIECE = 1 << 20

#: What a writer does with the input that it cannot code for good yet.
HOLD, FLUSH, FINISH = range(3)

NPY_MAGIC = b"\x93NUMPY"
CUT_SHORT_ADVICE = "it was cut short, or its writer was never closed or flushed"


class Writer(ABC):
    #: How much input to code at a time, where other tasks wait meanwhile.
    slice_size = 512 << 10
    #: The attributes that say how far it has come. Pickles hold their values, in this order.
    saved: tuple[str, ...]

    def check_end(self, more: int) -> None:  # noqa: B027
        """Raise ValueError if the stream may not end after `more` further bytes."""

    def hold(self, data: bytes | memoryview) -> bool:
        """Keep `data` for later, in one step that cannot be cut short, or return False."""
        return False

    @abstractmethod
    def write(self, data: bytes | memoryview, mode: int) -> bytes:
        """Code `data`, keeping no view of it. After FINISH, a new stream starts."""

    @abstractmethod
    def reset(self) -> None:
        """Start a new stream."""


class Place(NamedTuple):
    """All that a reader needs to start again from the middle."""

    position: int
    offset: int
    state: int


class Reader(ABC):
    """A format's parser, with the bookkeeping of sizes and limits that all of them share."""

    #: How much input to parse at a time, where other tasks wait meanwhile.
    slice_size = 64 << 10

    def __init__(self, decoded_size: int | None = None, max_size: int | None = None) -> None:
        self.decoded_size = decoded_size
        self.max_size = max_size
        #: Where the token or block at hand starts in the input.
        self.offset = 0
        #: The output that the tokens so far stand for.
        self.declared = 0
        #: The part of that which `read` can return with no more input.
        self.owed = 0
        self.ended = decoded_size == 0
        self.fault: DecodeError | None = None
        #: The call will raise the fault, so its output need not be made.
        self.abandoned = False
        self._ceiling = UNLIMITED
        #: The call is a flush, which gives all of the output or none.
        self.is_final = False

    @abstractmethod
    def read(self, data: memoryview, want: int) -> tuple[bytes, int]:
        """Return output and the count of bytes used, keeping no view of `data`.

        Stop at the end of `data`, at a fault, or within a token or block of `want` bytes.
        """

    @abstractmethod
    def check_end(self) -> None:
        """Raise if the input may not end here."""

    def read_whole(self, data: Span, want: int) -> bytes | None:
        """Take all of `data` if that is simple and gives at most `want` bytes, or else none."""
        return None

    def read_into(self, data: memoryview, room: memoryview | None, goal: int) -> tuple[int, int]:
        """Decode the whole blocks that fit to `room`, or with none only check up to `goal` bytes.

        Return the size of their output, and the count of bytes used.
        """
        return 0, 0

    def place(self) -> Place:
        """Return the last place that `resume` can take."""
        return Place(0, 0, 0)

    def resume(self, place: Place) -> None:  # noqa: B027
        """Go on from a place, as a new reader."""

    @property
    def abandons_at_limit(self) -> bool:
        return self.is_final or self.max_size is None

    def start_call(self, delivered: int, bounded: bool, final: bool) -> None:
        self.is_final = final
        if self.max_size is not None:
            self._ceiling = self.max_size
        elif bounded or self.decoded_size is not None:
            self._ceiling = UNLIMITED
        else:
            self._ceiling = delivered + LARGEST_UNBOUNDED_OUTPUT
        if self.fault:
            self.abandoned = final
        elif self.declared > self._ceiling:
            self.fail(self.over_limit())

    def fail(self, error: DecodeError) -> None:
        self.fault = copy(error)  # without the traceback, whose frames hold views
        self.abandoned = self.abandons_at_limit if isinstance(error, LimitError) else self.is_final

    def room(self) -> int:
        """Return how much output may be declared that neither ends the stream nor is too much."""
        if self.decoded_size is None:
            return self._ceiling - self.declared
        return min(self.decoded_size - 1, self._ceiling) - self.declared

    def admit(self, size: int) -> int:
        """Declare a token's output, and return how much of it `decoded_size` leaves."""
        if self.decoded_size is not None:
            size = min(size, self.decoded_size - self.declared)
        if self.declared + size > self._ceiling and self._ceiling != UNLIMITED:
            raise self.over_limit()
        self.declared += size
        return size

    def over_limit(self) -> LimitError:
        limit = Option("max_size", self.max_size)
        if self.max_size is not None:
            message = Message(
                "the output is larger than ", limit, "; raise the limit if you trust the input"
            )
        else:
            message = Message(
                "one call would return more than 2 GiB; "
                "read it in pieces, as Decoder.feed does with its max_length, or pass ",
                limit,
                " if you trust the input",
            )
        return LimitError(message, self.offset)

    def short_of_size(self, input_size: int) -> TruncatedError:
        size = Option("decoded_size", self.decoded_size)
        return TruncatedError(
            Message("the input ends short of ", size, "; it was cut short, or that size is wrong"),
            input_size,
        )
