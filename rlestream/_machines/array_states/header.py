"""The state before each array or stack."""

from ..._common.errors import CorruptError, TruncatedError
from ..._formats import npy
from .base import Arrived, Content

#: The quick path copies the array once more, which costs more than it saves beyond this size.
_LARGEST_QUICK_ARRAY = 64 << 10


class HeaderState:
    """Gathers and parses a header. One object serves all the headers of a stream."""

    def __init__(self) -> None:
        #: What has come of the next header, and how much of it is known to be needed.
        self._gathered = b""
        self._size = npy.PREFIX_SIZE
        #: The last header, parsed and as bytes.
        self.last: npy.Header | None = None
        self._last_bytes = b""
        #: Whether `take_quickly` may be tried, provided that the content needs input.
        self.has_quick_path = False

    @property
    def has_begun(self) -> bool:
        """Whether a part of the next header has come."""
        return bool(self._gathered)

    def read(self, content: Content, input_limit: int) -> npy.Header | None:
        """Take what has come of the next header. Return it if that is all of it."""
        last = self.last
        self.has_quick_path = False
        if (
            last
            and not self._gathered
            and _take_block_if_equal(content, self._last_bytes, input_limit)
        ):
            self.has_quick_path = not last.is_stack and last.nbytes <= _LARGEST_QUICK_ARRAY
            return last
        return self._gather(content, input_limit)

    def take_quickly(self, content: Content, chunk: bytes, limit: int) -> Arrived | None:
        """The quick path: take a chunk that is the last header again and its array, or nothing.

        It is tried once a header has been repeated, and halves the time of a small array.
        """
        header = self.last
        assert header
        start = len(self._last_bytes)
        room = bytearray(start + header.nbytes)
        view = memoryview(room)
        written, chain = content.reader.peek_into(chunk, view)
        if written != len(room) or not room.startswith(self._last_bytes):
            return None
        array = header.allocate()
        npy.bytes_of(array)[:] = view[start:]
        content.take_peeked(len(chunk), written, chain)
        return (array,)

    def _gather(self, content: Content, input_limit: int) -> npy.Header | None:
        """Add what has come of the header, and parse and return it once it is whole."""
        while piece := content.read(self._size - len(self._gathered), input_limit):
            self._gathered += piece
            if len(self._gathered) < self._size:
                continue
            try:
                if self._size == npy.PREFIX_SIZE:
                    self._size = npy.size_of_header(self._gathered)
                    continue
                header = npy.read_header(self._gathered)
            except ValueError as error:
                raise CorruptError(str(error), content.offset) from None
            self.last = header
            self._last_bytes = self._gathered
            self._gathered = b""
            self._size = npy.PREFIX_SIZE
            return header
        return None

    def check_end(self, content: Content) -> None:
        """Raise if the content, which has ended, has left a header incomplete."""
        if not npy.can_start_header(self._gathered):
            raise CorruptError(npy.NO_ARRAY, content.offset)
        if self._gathered:
            raise TruncatedError(npy.CUT_ARRAY, content.offset)


def _take_block_if_equal(content: Content, expected: bytes, input_limit: int) -> bool:
    """Take the next block if it holds just `expected`, and return whether it does.

    In a feed, most headers repeat the last one. This takes one read where gathering takes two,
    which saves about 5 µs for each array.
    """
    room = bytearray(len(expected))
    size = content.read_into(memoryview(room), 1, input_limit)
    if not size:
        return False
    block = bytes(room[:size])
    if block != expected:
        content.put_back(block)
        return False
    return True
