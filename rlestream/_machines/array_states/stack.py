"""The state after the header of a stack."""

from copy import copy
from typing import Any, Self

from numpy import ndarray

from ..._common.errors import TruncatedError
from ..._formats import npy
from ..._formats.base import CUT_SHORT_ADVICE
from ..._kernels.layout import BLOCK_SIZE
from .base import Arrived, Content, DataState, PartialArray


class StackState(DataState):
    """Fills one slice after another, until the frame ends."""

    def __init__(self, header: npy.Header, content: Content) -> None:
        super().__init__(header)
        content.reader.stop_after_this_frame()
        self._shape = header.shape
        self._dtype = header.dtype
        self._size = header.nbytes
        self._is_plain = npy.is_plain_number(header.dtype)
        #: The slice that has begun, if any.
        self._partial: PartialArray | None = None

    @property
    def is_inside_array(self) -> bool:
        return self._partial is not None

    @property
    def has_quick_path(self) -> bool:
        """Whether `take_quickly` may be tried, provided that the content needs input."""
        return self._size <= BLOCK_SIZE and not self.is_inside_array

    def take_quickly(self, content: Content, chunk: bytes, limit: int) -> Arrived | None:
        """The quick path: take a chunk that is exactly one slice, or else change nothing.

        In a live feed most chunks are, and this decodes short ones three to five times as fast.
        `limit` bounds the work, which a slice of at most one block cannot exceed.
        """
        if self._is_plain:
            array = ndarray(self._shape, self._dtype)
            room: Any = array
        else:
            array = self.header.allocate()
            room = npy.bytes_of(array)
        if not content.reader.read_exactly(chunk, room, self._size):
            return None
        content.delivered += self._size
        return (array,)

    def advance(self, content: Content, limit: int, input_limit: int) -> Arrived:
        arrived = self._advance_slice(content, limit, input_limit)
        if not arrived and content.eof and not self.has_output:
            self._end(content)
        return arrived

    def copy(self) -> Self:
        clone = copy(self)
        if self._partial:
            clone._partial = self._partial.copy()
        return clone

    def _advance_slice(self, content: Content, limit: int, input_limit: int) -> Arrived:
        """Do the work of `advance`, apart from ending the stack."""
        partial = self._partial or PartialArray(self.header, self.header.allocate())
        if partial.fill(content, limit, input_limit):
            self._partial = None
            return (partial.array,)
        # A stream may be idle for long between slices, and then holds no memory for one.
        self._partial = partial if partial.filled else None
        return ()

    def _end(self, content: Content) -> None:
        """End the stack with its frame, or raise TruncatedError if a slice is incomplete."""
        if self.is_inside_array:
            message = f"the frame of a stack ends inside a slice; {CUT_SHORT_ADVICE}"
            raise TruncatedError(message, content.offset)
        content.reader.go_on_to_next_frame()
        self.is_over = True
