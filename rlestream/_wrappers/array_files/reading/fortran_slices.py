"""`saved[i]` in a loop, on an array in Fortran order.

In that order, each slice along the first axis is spread over the whole file. So once a caller seems
to be going through the slices, they are read in batches, each of which takes one pass.
"""

from typing import Any

from numpy.typing import NDArray

from ...._formats import npy
from ...._formats.npy.sliceable import size_for_few_passes
from .slicing import Read, is_integer, read_index, slices_in_a_group


def slices_in_a_pass(header: npy.Header) -> int:
    """Return how many slices of an array in Fortran order to read at once. It must not be empty."""
    slice_size = header.nbytes // header.shape[0]
    return max(1, min(size_for_few_passes(header.nbytes) // slice_size, slices_in_a_group(header)))


def number_of_whole_slice(header: npy.Header, index: Any) -> int | None:
    """Return the slice that `index` picks if that is valid, and like `i`, `i, ...` or `i, :, :`."""
    first, *rest = index if isinstance(index, tuple) and index else (index,)
    length, *slice_shape = header.shape
    if not is_integer(first) or not -length <= int(first) < length:
        return None
    ellipses = sum(part is ... for part in rest)
    whole_axes = sum(_is_whole_axis(part) for part in rest)
    if ellipses + whole_axes < len(rest) or ellipses > 1 or whole_axes > len(slice_shape):
        return None
    return int(first) % length


def _is_whole_axis(part: Any) -> bool:
    return isinstance(part, slice) and part.start is part.stop is part.step is None


class FortranSlices:
    """Reads single slices, and keeps the last batch. Threads may share it."""

    def __init__(self, header: npy.Header) -> None:
        self._header = header
        self._batch_length = slices_in_a_pass(header)
        #: The index of the slice that was asked for last.
        self._previous: int | None = None
        #: The index of the batch's first slice, and the batch. They are only replaced together.
        self._kept: tuple[int, NDArray[Any]] | None = None

    def read(self, number: int, read: Read) -> Any:
        """Return the slice with this index, which must be in range and not negative."""
        batch_number, place = divmod(number, self._batch_length)
        start = number - place
        previous = self._previous
        self._previous = number

        batch = self._batch_from(start)
        if batch is None:
            is_near = previous is not None and (
                abs(number - previous) == 1 or previous // self._batch_length == batch_number
            )
            if not is_near:
                return read_index(self._header, number, read)
            self._kept = None  # so that there are not two batches at once
            batch = read_index(self._header, slice(start, start + self._batch_length), read)
            self._kept = start, batch

        result = self._header._replace(shape=self._header.shape[1:]).allocate()
        raw = f"V{result.itemsize}"  # NumPy would skip the bytes between a record's fields
        result.view(raw)[...] = batch.view(raw)[place]
        return result

    def _batch_from(self, start: int) -> NDArray[Any] | None:
        """Return the kept batch if it starts at this slice."""
        kept = self._kept
        return kept[1] if kept and kept[0] == start else None
