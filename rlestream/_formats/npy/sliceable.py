"""Reading an array of another library a part at a time, such as an HDF5 dataset or a Zarr array.

The result must be what `np.asarray` would give. But an object's `dtype` may be that of its storage
and not of its values, and its slicing need not be NumPy's. So the header is taken from the first
part that is read, and every part is checked against it.
"""

import math
from collections.abc import Iterator
from itertools import islice
from typing import Any, TypeAlias

import numpy as np
from numpy.ma import MaskedArray
from numpy.typing import NDArray

from ..._common.buffers import LazyBytes
from ..._common.conversion import as_array
from . import Header

#: A box within an array: one slice, with a start and a stop, for each axis.
_Box: TypeAlias = tuple[slice, ...]

#: The usual size of a part, in bytes. An array that is no larger is converted whole.
_PART_SIZE = 8 << 20
#: The bounds of `size_for_few_passes`, and the number of passes that it aims at.
_LEAST_FOR_A_PASS = 32 << 20
_MOST_FOR_A_PASS = 512 << 20
_FEW_PASSES = 8
#: How objects refuse a kind of index.
_NO_SUCH_SLICES = (TypeError, LookupError, NotImplementedError)


def size_for_few_passes(nbytes: int) -> int:
    """Return how many of `nbytes` to hold at once, if each part takes a pass over all of them."""
    return min(max(_LEAST_FOR_A_PASS, nbytes // _FEW_PASSES), _MOST_FOR_A_PASS)


def read_lazily(source: Any, keep_order: bool) -> tuple[Header, LazyBytes] | None:
    """Return the header and the data, as `sending.split` does, or None to convert `source` whole.

    Raises:
        TypeError: `source` has masked items, or its slices are no arrays.
    """
    item_size = _item_size_if_sliceable(source)
    if item_size is None:
        return None
    shape = tuple(map(int, source.shape))
    chunks = _chunk_shape(source)
    boxes = _boxes(shape, chunks, item_size)
    if len(boxes) == 1 and hasattr(source, "__array__"):
        return None

    try:
        sliced = source[_as_index(boxes[0], shape)]
    except _NO_SUCH_SLICES:
        return None
    if hasattr(sliced, "__dask_graph__") and sliced.__dask_graph__() is not None:
        sliced = sliced.compute()  # only the result shows whether it can be masked
        keep_order = False  # Dask joins chunks in C order, whatever their own
    first = as_array(sliced)
    if first.shape != _shape_of(boxes[0]):
        return None

    header = Header(shape, keep_order and _is_fortran(source, shape, first), first.dtype)
    if header.is_fortran:
        boxes = [box[::-1] for box in _boxes(shape[::-1], chunks[::-1], item_size)]
    parts = _Parts(source, header, boxes, None if header.is_fortran else first)
    if isinstance(sliced, MaskedArray):
        parts.check_all()
    return header, LazyBytes(header.nbytes, parts.read)


def _item_size_if_sliceable(source: Any) -> int | None:
    """Return the size of an item, or None unless `source` has a shape, a dtype and slicing."""
    kind = type(source)
    if not hasattr(kind, "__getitem__") or isinstance(source, np.ndarray | np.generic):
        return None
    if hasattr(kind, "iloc"):  # pandas, which may take a slice for labels, and is in memory anyway
        return None
    shape = getattr(source, "shape", None)
    if not isinstance(shape, tuple | list) or not all(map(_is_length, shape)):
        return None
    dtype = getattr(source, "dtype", None)
    if not isinstance(dtype, np.dtype | type | str):  # such as a tensor's
        return None
    try:
        return max(1, np.dtype(dtype).itemsize)
    except (TypeError, ValueError):
        return None


def _is_length(value: object) -> bool:
    """Return False for what stands for an unknown length, such as None, NaN or -1."""
    return isinstance(value, int | np.integer) and int(value) >= 0


def _chunk_shape(source: Any) -> tuple[int, ...]:
    """Return the shape of the chunks that `source` decodes or computes as a whole, or else ones."""
    for name in "chunksize", "chunks":  # the first is Dask's, and the second h5py's and Zarr's
        chunks = getattr(source, name, None)
        is_shape = isinstance(chunks, tuple) and all(map(_is_length, chunks))
        if chunks and is_shape and len(chunks) == len(source.shape):
            return tuple(max(1, int(min(pair))) for pair in zip(chunks, source.shape, strict=True))
    return (1,) * len(source.shape)


def _boxes(shape: tuple[int, ...], chunks: tuple[int, ...], item_size: int) -> list[_Box]:
    """Divide an array into boxes whose bytes follow each other in C order. There is at least one.

    Chunks that lie side by side are read again for each box that cuts through them. So a box holds
    whole layers of chunks if it can.
    """
    whole = tuple(slice(0, length) for length in shape)
    if not shape or 0 in shape:
        return [whole]
    strides = [math.prod(shape[axis + 1 :]) * item_size for axis in range(len(shape))]
    layers = (count * stride for count, stride in zip(chunks, strides, strict=True) if count > 1)
    layer_size = next(layers, item_size)
    chunk_size = math.prod(chunks) * item_size  # any read makes the source hold that much
    size = max(_PART_SIZE, chunk_size, min(layer_size, size_for_few_passes(layer_size)))

    axis = next(axis for axis, stride in enumerate(strides) if stride <= size)
    count = size // strides[axis]
    if count > chunks[axis]:
        count -= count % chunks[axis]

    boxes = []
    for numbers in np.ndindex(*shape[:axis]):
        outer = [slice(number, number + 1) for number in numbers]
        for start in range(0, shape[axis], count):
            stop = min(start + count, shape[axis])
            boxes.append((*outer, slice(start, stop), *whole[axis + 1 :]))
    return boxes


def _shape_of(box: _Box) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in box)


def _as_index(box: _Box, shape: tuple[int, ...]) -> slice | _Box:
    """Return the simplest index for a box, since some objects take a slice but no tuple."""
    return box[0] if box and _shape_of(box)[1:] == shape[1:] else box


def _is_fortran(source: Any, shape: tuple[int, ...], part: NDArray[Any]) -> bool:
    """Return whether a source gives its parts in Fortran order, as copies or as views."""
    if _count_long_axes(shape) < 2:
        return False
    if _count_long_axes(part.shape) < 2:  # a single row is in both orders, so ask for a corner
        try:
            part = as_array(source[tuple(slice(0, min(2, length)) for length in shape)])
        except _NO_SUCH_SLICES:
            return False
    is_view = part.ndim == len(shape) and all(
        part.strides[axis] == math.prod(shape[:axis]) * part.itemsize
        for axis, length in enumerate(part.shape)
        if length > 1
    )
    return part.flags.fnc or is_view


def _count_long_axes(shape: tuple[int, ...]) -> int:
    return 0 if 0 in shape else sum(length > 1 for length in shape)


class _Parts:
    """Reads the boxes of a source in turn."""

    def __init__(
        self, source: Any, header: Header, boxes: list[_Box], first: NDArray[Any] | None
    ) -> None:
        self._source = source
        self._header = header
        self._boxes = boxes
        #: The first part, if it has been read already. It is used once, so that it can be freed.
        self._first = [] if first is None else [first]

    def read(self) -> Iterator[NDArray[Any]]:
        """Yield arrays whose bytes, each taken in C order, are those that follow the header."""
        for box in self._boxes:
            yield self._first.pop() if self._first else self._read_box(box)

    def check_all(self) -> None:
        """Raise now for any masked item, since a refusal part-way would break a stream."""
        for box in islice(self._boxes, len(self._first), None):
            self._read_box(box)

    def _read_box(self, box: _Box) -> NDArray[Any]:
        header = self._header
        part = as_array(self._source[_as_index(box, header.shape)])
        if part.shape != _shape_of(box) or part.dtype != header.dtype:
            raise ValueError(
                f"a part of this {type(self._source).__name__} should have the shape "
                f"{_shape_of(box)} and the dtype {header.dtype}, but has {part.shape} and "
                f"{part.dtype}; if it has not been changed meanwhile, convert it with np.asarray"
            )
        return part.T if header.is_fortran else part
