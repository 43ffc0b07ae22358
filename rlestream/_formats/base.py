"""What the machines ask of a format."""

import sys
from abc import ABC, abstractmethod
from copy import copy
from typing import NamedTuple

from .._common.errors import DecodeError, LimitError, TruncatedError
from .._common.messages import Message, Option
from .._kernels.layout import Span

UNLIMITED = sys.maxsize
#: The most that one call returns when the caller has set no limit of any kind.
LARGEST_UNBOUNDED_OUTPUT = 2 << 30
#: The most output that streams, iterators and files decode in one step.
LARGEST_PIECE = 1 << 20
#: A writer reserves room for its worst case, so it is given longer input in parts.
LONGEST_AT_ONCE = 32 << 20

#: What a writer does with input whose coding later input could still change: hold it back, code it
#: now, or code it now and end the stream.
HOLD, FLUSH, FINISH = range(3)

NPY_MAGIC = b"\x93NUMPY"
CUT_SHORT_ADVICE = "it was cut short, or its writer was never closed or flushed"


class Writer(ABC):
    """A format's encoder."""

    #: How much input to code at a time, where other tasks wait meanwhile.
    slice_size = 512 << 10
    #: The attributes that say how far it has come. Pickles hold their values, in this order.
    saved: tuple[str, ...]

    def check_end(self, more: int) -> None:  # noqa: B027
        """Raise ValueError if the stream may not end after `more` further bytes."""

    def hold(self, data: bytes | memoryview) -> bool:
        """Buffer `data` without encoding it and return True, or change nothing and return False.

        Buffering is a single step, so an interruption cannot leave it half done.
        """
        return False

    @abstractmethod
    def write(self, data: bytes | memoryview, mode: int) -> bytes:
        """Encode `data`, and return the output that is ready. Keep no view of `data`.

        `mode` is HOLD, FLUSH or FINISH. After FINISH, a new stream starts.
        """

    @abstractmethod
    def reset(self) -> None:
        """Start a new stream."""


class SeekPoint(NamedTuple):
    """All that a reader needs to start again from the middle."""

    #: The count of decoded bytes before the point.
    position: int
    #: The count of encoded bytes before it.
    offset: int
    #: The checksum that the next block's continues from, or BETWEEN_FRAMES.
    chain: int


class Reader(ABC):
    """A format's parser, with the bookkeeping of sizes and limits that all of them share.

    A reader does not raise for bad input. It records a `fault`, which its machine raises once the
    good output before it has been delivered. But two kinds of call raise at once, and so must not
    make that output, which could be gigabytes: the final call, and one that would pass
    LARGEST_UNBOUNDED_OUTPUT.
    """

    #: How much input to parse at a time, where other tasks wait meanwhile.
    slice_size = 64 << 10

    def __init__(self, decoded_size: int | None = None, max_size: int | None = None) -> None:
        self.decoded_size = decoded_size
        self.max_size = max_size
        #: Where the current token or block starts in the input.
        self.offset = 0
        #: The size of the output of all tokens or blocks so far.
        self.counted = 0
        #: The size of the output that `read` can return with no more input.
        self.ready = 0
        #: Whether the stream is over, so that any further input is not part of it.
        self.ended = decoded_size == 0
        self.fault: DecodeError | None = None
        #: How far `counted` may go in the current call.
        self._limit = UNLIMITED
        #: Whether the current call has the last of the input.
        self.is_final = False

    @abstractmethod
    def read(self, data: memoryview, goal: int) -> tuple[bytes, int]:
        """Return output and the count of bytes used, keeping no view of `data`.

        Stop at the end of `data`, at a fault, or within a token or block of `goal` bytes.
        """

    @abstractmethod
    def check_end(self) -> None:
        """Raise if the input may not end here."""

    def read_quickly(self, data: Span, limit: int) -> bytes | None:
        """The quick path: take all of `data`, and return its output of at most `limit` bytes.

        If that is not possible, change nothing and return None.
        """
        return None

    def read_into(self, data: memoryview, room: memoryview | None, goal: int) -> tuple[int, int]:
        """Decode the whole blocks that fit to `room`, or with none only check up to `goal` bytes.

        Return the size of their output, and the count of bytes used.
        """
        return 0, 0

    def seek_point(self) -> SeekPoint:
        """Return the last point that `resume` can take."""
        return SeekPoint(0, 0, 0)

    def resume(self, point: SeekPoint) -> None:  # noqa: B027
        """Make a new reader continue from `point`."""

    def raises_at_once(self, kind: type[DecodeError]) -> bool:
        """Return whether a fault of type `kind` makes the current call raise, with no output."""
        return self.is_final or (kind is LimitError and self.max_size is None)

    @property
    def will_raise(self) -> bool:
        """Whether the current call has met a fault that it raises at once."""
        return self.fault is not None and self.raises_at_once(type(self.fault))

    def start_call(self, delivered: int, bounded: bool, final: bool) -> None:
        """Set the limit for one of the machine's calls.

        Args:
            delivered: The size of the output that earlier calls have returned.
            bounded: Whether the caller limits the size of this call's output itself.
            final: Whether no more input will come.
        """
        self.is_final = final
        if self.max_size is not None:
            self._limit = self.max_size
        elif bounded or self.decoded_size is not None:
            self._limit = UNLIMITED
        else:
            self._limit = delivered + LARGEST_UNBOUNDED_OUTPUT
        if not self.fault and self.counted > self._limit:
            self.fail(self.over_limit())

    def fail(self, error: DecodeError) -> None:
        """Record `error` as the fault."""
        self.fault = copy(error)  # without the traceback, whose frames hold views

    def allowance(self) -> int:
        """Return how much more output fits within the limit without reaching `decoded_size`."""
        if self.decoded_size is None:
            return self._limit - self.counted
        return min(self.decoded_size - 1, self._limit) - self.counted

    def admit(self, size: int) -> int:
        """Count `size` bytes of output, cut short at `decoded_size`, and return how many that is.

        Raise LimitError if they would pass the current limit.
        """
        if self.decoded_size is not None:
            size = min(size, self.decoded_size - self.counted)
        if self.counted + size > self._limit and self._limit != UNLIMITED:
            raise self.over_limit()
        self.counted += size
        return size

    def over_limit(self) -> LimitError:
        """Return the error for output that passes the current limit."""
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
        """Return the error for input that ends before `decoded_size` is reached."""
        size = Option("decoded_size", self.decoded_size)
        return TruncatedError(
            Message("the input ends short of ", size, "; it was cut short, or that size is wrong"),
            input_size,
        )
