"""The machine that decodes arrays from a frame, which holds `.npy` files end to end, or a stack."""

from collections.abc import Callable, Iterator
from copy import copy
from functools import partial
from operator import length_hint
from typing import Any, Self, TypeAlias, TypeVar, cast

from numpy.typing import NDArray

from .._common.buffers import Buffer
from .._common.errors import DecodeError, TruncatedError
from .._common.messages import drop_advice
from .._common.options import at_least
from .._formats import base, npy
from .._formats.base import UNLIMITED
from .._formats.frame.reader import FrameReader
from .array_states.array import ArrayState
from .array_states.base import Arrived as Arrived
from .array_states.base import DataState, check_size, copy_of
from .array_states.header import HeaderState
from .array_states.patched import PatchedStackState
from .array_states.stack import StackState
from .base import IS_FREE_THREADED, CopyableMachine, Machine, breaks_if_interrupted
from .decoding import FrameDecodingMachine

_Result = TypeVar("_Result")
_QuickState: TypeAlias = HeaderState | StackState


def limit_for(max_size: int | None, out: NDArray[Any] | None = None) -> int:
    """Check the option `max_size`, and return the size of the largest array to accept."""
    if max_size is None:
        return base.LARGEST_UNBOUNDED_OUTPUT if out is None else UNLIMITED
    return int(min(at_least(0)("max_size", max_size), UNLIMITED))


class _ReleasingIterator(Iterator[NDArray[Any]]):
    """Works like the iterator of a tuple of one array, but lets go of that once it is taken."""

    def __init__(self, arrived: Arrived) -> None:
        self._arrived = arrived

    def __next__(self) -> NDArray[Any]:
        arrived = self._arrived
        if not arrived:
            raise StopIteration
        self._arrived = ()
        return arrived[0]

    def __length_hint__(self) -> int:
        return len(self._arrived)


#: Without a GIL, a tuple's own iterator keeps its items even once it is exhausted.
_iterate: Callable[[Arrived], Iterator[NDArray[Any]]] = (
    _ReleasingIterator if IS_FREE_THREADED else iter
)


class ArrayDecodingMachine(CopyableMachine):
    """Decodes arrays from the content that an inner machine decodes from the frames.

    It starts in a `HeaderState`. The header chooses the next state, and when that is over, the
    machine returns to the first. A `DecodeError` in any state becomes the fault, and is final.
    """

    slice_size = FrameReader.slice_size

    def __init__(
        self,
        max_size: int | None,
        threads: int = 1,
        out: NDArray[Any] | None = None,
        multi_frame: bool = True,
    ) -> None:
        super().__init__()
        self._max_size = limit_for(max_size, out)
        self._out = out
        self._multi_frame = multi_frame
        self._content = FrameDecodingMachine(partial(FrameReader, multi_frame, threads=threads))
        self._headers = HeaderState()
        #: The state that reads an array or a stack, or None while a header is due.
        self._data: DataState | None = None
        #: The current state, while its quick path may be tried.
        self._quick: _QuickState | None = None
        #: Yields the array that `feed` has decoded, unless that has been taken.
        self._waiting: Iterator[NDArray[Any]] = iter(())
        self._fault: DecodeError | None = None

    def replacement(self) -> Self:
        # Exhaust the iterator that `feed` has returned, since the caller may still hold it.
        for _ in self._waiting:
            pass
        return super().replacement()

    def _new_like_this(self) -> Self:
        return type(self)(self._max_size, multi_frame=self._multi_frame)

    @property
    def needs_input(self) -> bool:
        """Whether there is nothing to return or raise until more input comes."""
        return self._content.needs_input and not (self._has_output or self._fault or self._broken)

    @property
    def eof(self) -> bool:
        """Whether the only frame is over, and all of its arrays have been returned."""
        is_between_arrays = not self._data and not self._headers.has_begun
        return self._content.eof and is_between_arrays and not (self._fault or self._broken)

    @property
    def unused_data(self) -> bytes:
        """The input that came after the end of the stream."""
        return self._content.unused_data if self.eof else b""

    @property
    def delivered(self) -> int:
        """The count of bytes decoded, with those of headers, and of slices made from patches."""
        return self._content.delivered + self._content.copied

    @property
    def _has_output(self) -> bool:
        return self._data is not None and self._data.has_output

    def take_quickly(self, chunk: bytes, limit: int = UNLIMITED) -> Arrived | None:
        """The quick path: take a chunk that is exactly one array, or else change nothing."""
        state = self._quick
        if state is None or self._broken:
            return None
        self._broken = True
        self._calls += 1
        arrived = state.take_quickly(self._content, chunk, limit)
        self._broken = False
        return arrived

    def put(self, chunk: Buffer) -> None:
        """Take input, which must stay unchanged until the machine needs input again."""
        self._quick = None
        if not self._fault:
            self._content.put(chunk)

    def feed(self, chunk: bytes) -> Iterator[NDArray[Any]] | None:
        """Take input, whose arrays `next_array` will give.

        If the quick path has decoded all of it, return an iterator over that one array, which
        shares it with `next_array`. Such a built-in iterator saves a fifth of a small slice's time.
        """
        if not length_hint(self._waiting):
            arrived = self.take_quickly(chunk)
            if arrived:
                self._waiting = waiting = _iterate(arrived)
                return waiting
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

    def _copy(self) -> Self:
        clone = copy(self)
        Machine.__init__(clone)  # for a lock of its own
        clone._content = self._content.clone()
        clone._headers = copy(self._headers)
        clone._quick = None
        if self._data:
            clone._data = self._data.copy()
        header = self._headers.last
        waiting = [copy_of(each, header, each.nbytes) for each in copy(self._waiting) if header]
        clone._waiting = _iterate(tuple(waiting))
        return clone

    def _step(self, work: Callable[..., _Result], *arguments: Any) -> _Result:
        """Call `work`. A DecodeError becomes the fault, and any other error breaks the machine."""
        result = self._step_unless_faulty(work, arguments)
        if self._fault:
            raise copy(self._fault)
        return cast(_Result, result)

    @breaks_if_interrupted
    def _step_unless_faulty(self, work: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        if self._fault:
            return None
        self._quick = None
        try:
            result = work(*arguments)
        except DecodeError as error:
            self._content.drop_input()
            self._data = None
            drop_advice(error, offered={"max_size"})
            self._fault = copy(error)  # without the traceback, whose frames hold views
            return None
        except BaseException:
            self._content.drop_input()  # or a traceback would keep the caller from resizing it
            raise
        state = self._data or self._headers
        if isinstance(state, _QuickState) and state.has_quick_path and self._content.needs_input:
            self._quick = state
        return result

    def _advance(self, limit: int, input_limit: int) -> Arrived:
        """Do the work of `read`."""
        arrived = self._advance_state(limit, input_limit)
        if not arrived and self._content.eof and not self._has_output:
            self._check_end()
        return arrived

    def _advance_state(self, limit: int, input_limit: int) -> Arrived:
        """Take a header if one is due, and then what follows it."""
        data = self._data
        if not data:
            header = self._read_header(input_limit)
            if not header:
                return ()
            data = self._start_data(header)
        arrived = data.advance(self._content, limit, input_limit)
        if data.is_over:
            self._data = None
        return arrived

    def _start_data(self, header: npy.Header) -> DataState:
        """Enter and return the state that reads what follows `header`."""
        if header.has_patches:
            self._data = PatchedStackState(header, self._content)
        elif header.is_stack:
            self._data = StackState(header, self._content)
        else:
            self._data = ArrayState(header, self._out)
        return self._data

    def _read_header(self, input_limit: int) -> npy.Header | None:
        """Return the next header once it has all come, or raise if its arrays are too large."""
        header = self._headers.read(self._content, input_limit)
        if header:
            check_size(header.nbytes, self._max_size, self._content)
        return header

    def _check_end(self) -> None:
        self._content.finish()
        self._headers.check_end(self._content)
        if self._data and self._data.is_inside_array:
            raise TruncatedError(npy.CUT_ARRAY, self._content.offset)
