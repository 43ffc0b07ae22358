"""Decoding a stream that holds exactly one array or stack, in a single call."""

from collections.abc import Iterable, Iterator
from typing import Any, NoReturn

from numpy.typing import NDArray

from .. import _kernels
from .._common.buffers import Buffer
from .._common.errors import CorruptError, TruncatedError
from .._formats import npy
from .._formats.base import UNLIMITED, SeekPoint
from .._formats.frame.quick import decode_frames_into
from .._kernels.layout import BETWEEN_FRAMES, DECODE, Span
from .array_decoding import ArrayDecodingMachine
from .array_states.array import fits
from .recording import Recording

#: The size of almost any header but a record's.
_SHORT_HEADER = 256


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
    if header.is_stack or nbytes > limit or (out is not None and not fits(out, header)):
        return None
    array = header.allocate() if out is None else out
    written = decode_frames_into(data[read:], npy.bytes_of(array), False, chain)
    return array if written == nbytes else None


class SingleArrayMachine(ArrayDecodingMachine):
    """Takes its input from an iterable, and serves one call of one of its two public methods."""

    def read_only_array(self, chunks: Iterable[Buffer]) -> NDArray[Any]:
        """Take all of a stream, which must hold exactly one array or stack, and return that."""
        steps = self._while_input_waits(chunks)
        header = self._first_header(steps)
        self._step(self._start_data, header)
        array = self._join_slices(header, steps) if header.is_stack else self._fill_array(steps)
        for _ in steps:
            if self._step(self._content.read, 1):
                self._refuse_the_rest(steps, longest_slice=array.nbytes or self._max_size)
        return array

    def read_first_header(self, chunks: Iterable[Buffer]) -> tuple[npy.Header, int, SeekPoint]:
        """Return a stream's first header, its size, and the point after its last block."""
        header = self._first_header(self._while_input_waits(chunks))
        if header.is_stack:
            message = "the stream is a recorded feed; read it with load, or with an ArrayDecoder"
            raise CorruptError(message, self._content.offset)
        return header, self.delivered, self._content.seek_point()

    def _while_input_waits(self, chunks: Iterable[Buffer]) -> Iterator[None]:
        """Put in each chunk, and yield until it is used up.

        If the chunks end before the first array does, this raises rather than ends.
        """
        for chunk in chunks:
            self.put(chunk)
            while not self.needs_input:
                yield
        self.finish()
        if not self.delivered:
            raise TruncatedError("the stream holds no array", self._content.offset)

    def _first_header(self, steps: Iterator[None]) -> npy.Header:
        while not (header := self._step(self._read_header, UNLIMITED)):
            next(steps)
        return header

    def _fill_array(self, steps: Iterator[None]) -> NDArray[Any]:
        while not (arrived := self.read()):
            next(steps)
        return arrived[0]

    def _join_slices(self, header: npy.Header, steps: Iterator[None]) -> NDArray[Any]:
        try:
            recording = Recording(header, self._content, self._max_size, self._out)
            while self._data:
                next(steps)
                for each in self.read():
                    recording.append(each)
            return recording.finish()
        except BaseException:
            self._content.drop_input()  # or a traceback would keep the caller from resizing it
            raise

    def _refuse_the_rest(self, steps: Iterator[None], longest_slice: int) -> NoReturn:
        """Raise the error for content that follows the only array.

        In a stack that was never closed, that is what a failed append has left: at most one slice.
        So this reads on for that long, to see whether the stream is incomplete.
        """
        offset = self._content.offset
        end = self.delivered + longest_slice
        for _ in steps:
            self._step(self._content.fill, None, end - self.delivered, UNLIMITED)
            if self.delivered >= end:
                break
        self._content.drop_input()
        raise CorruptError("more follows the array; read several with an ArrayDecoder", offset)
