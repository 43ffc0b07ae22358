"""Joining the slices of a stack, whose count is not known in advance, into one array."""

from typing import Any

from numpy.typing import NDArray

from .._common.errors import CorruptError
from .._formats import npy
from .array_states.array import check_fit
from .array_states.base import Content, check_size

#: The array grows by this share of its size. Doubling it would clear much that is never used.
_GROWTH_DIVISOR = 4


class Recording:
    """The slices so far. All of them together must fit `max_size`, and `out` if that is given."""

    def __init__(
        self, header: npy.Header, content: Content, max_size: int, out: NDArray[Any] | None
    ) -> None:
        self._slice_header = header
        self._content = content
        self._max_size = max_size
        self._out = out
        self._count = 0
        try:
            self._array = self._header().allocate()
        except ValueError:
            message = "the slices of a stack have too many axes to be joined"
            raise CorruptError(message, content.offset) from None

    def append(self, array: NDArray[Any]) -> None:
        """Add a copy of the next slice."""
        size = array.nbytes
        start = self._count * size
        end = start + size
        check_size(end, self._max_size, self._content)
        if self._out is not None and end > self._out.nbytes:
            raise ValueError(f"out has the shape {self._out.shape}, but the stack is larger")
        self._count += 1
        if self._count > len(self._array):
            wanted = self._count + self._count // _GROWTH_DIVISOR
            self._resize(min(wanted, self._max_size // size))
        npy.bytes_of(self._array)[start:end] = npy.bytes_of(array)

    def finish(self) -> NDArray[Any]:
        """Return the slices as one array. `out` stays unchanged unless they fit it exactly."""
        self._resize(self._count)
        if self._out is None:
            return self._array
        check_fit(self._out, self._header())
        npy.bytes_of(self._out)[:] = npy.bytes_of(self._array)
        return self._out

    def _header(self) -> npy.Header:
        """Return the header of an array of the slices so far."""
        shape = (self._count, *self._slice_header.shape)
        return npy.Header(shape, False, self._slice_header.dtype)

    def _resize(self, count: int) -> None:
        # No view of the array outlives a statement. NumPy's own check of that can fail in a
        # debugger, which holds references too.
        self._array.resize((count, *self._slice_header.shape), refcheck=False)
