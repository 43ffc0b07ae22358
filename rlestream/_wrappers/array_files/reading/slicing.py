"""Taking what an index picks from an array whose bytes are read on demand."""

import math
import operator
from collections.abc import Callable
from contextlib import suppress
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...._formats import npy
from ...._kernels.layout import BLOCK_SIZE

#: Fills a buffer with the array's bytes, from a position on.
Read: TypeAlias = Callable[[int, memoryview], None]

#: In bytes. A list of indexes takes its slices from pieces of the array that are no larger.
_MOST_TO_SIFT = 8 * BLOCK_SIZE
#: Decoding this many bytes takes less time than the Python for a separate read.
_NEGLIGIBLE_SIZE = 16 << 10
_BAD_SEQUENCE = (
    "a list or an array that indexes an ArrayFile must hold booleans, or integers of up to 64 bits"
)


def read_index(header: npy.Header, index: Any, read: Read) -> Any:
    """Return what NumPy would for `array[index]`, or raise IndexError."""
    # One slice along the outermost axis is the usual case, and skips most of the Python below.
    if is_integer(index) and len(header.shape) > 1 and not header.is_fortran:
        length = header.shape[0]
        number = int(index)
        if -length <= number < length:
            result = np.ndarray(header.shape[1:], header.own_dtype())
            if result.nbytes:
                read(number % length * result.nbytes, npy.bytes_of(result))
            return result

    parts = index if isinstance(index, tuple) else (index,)
    if parts and _is_sequence(parts[0]):
        return _read_several(header, parts[0], _as_basic(parts[1:]), read)
    return _read_basic(header, _as_basic(parts), read)


def is_integer(index: Any) -> bool:
    """Return whether `index` is an integer of Python or NumPy, and not a bool."""
    return type(index) is int or isinstance(index, np.integer)


def _is_sequence(part: Any) -> bool:
    if isinstance(part, list | range):
        return True
    return hasattr(part, "__array__") and getattr(part, "ndim", 0) > 0


def _as_numbers(sequence: Any, length: int) -> NDArray[np.intp]:
    """Return the indexes, none negative, that a list or a mask picks on an axis of this length."""
    try:
        given = np.asarray(sequence)
    except ValueError:  # the lists are ragged
        raise IndexError(_BAD_SEQUENCE) from None
    if given.dtype.kind == "b":
        if given.shape != (length,):
            raise IndexError(
                f"a mask applies to the first axis of an ArrayFile, so its shape must be "
                f"{(length,)}, not {given.shape}"
            )
        return np.flatnonzero(given)

    is_empty_list = not given.size and isinstance(sequence, list | range)
    if given.dtype.kind not in "iu" and not is_empty_list:
        raise IndexError(_BAD_SEQUENCE)
    if given.size:
        for number in int(given.min()), int(given.max()):
            if not -length <= number < length:
                raise IndexError(f"index {number} is out of bounds for axis 0 with size {length}")
    numbers = given.astype(np.intp)
    numbers[numbers < 0] += length
    return numbers


def _as_basic(parts: tuple[Any, ...]) -> tuple[Any, ...]:
    """Return the parts of an index as Python's integers, slices, Ellipsis and None."""
    return tuple(_as_basic_part(part) for part in parts)


def _as_basic_part(part: Any) -> Any:
    if part is None or part is ... or isinstance(part, slice):
        return part
    with suppress(TypeError):
        if not _is_sequence(part) and not isinstance(part, bool | np.bool_):
            return operator.index(part)
    raise IndexError(
        "an ArrayFile takes integers, slices, ... and None, and a list or a mask only as its "
        f"first index, so not this {type(part).__name__}; read a slice, and index that"
    )


def _read_basic(header: npy.Header, parts: tuple[Any, ...], read: Read) -> Any:
    """Return `array[parts]`, where `parts` holds only integers, slices, Ellipsis and None."""
    stand_in = header.stand_in()[parts]  # NumPy checks the index, and builds the error message
    result = header._replace(shape=stand_in.shape).allocate()
    if result.nbytes:
        picks = _picks(header.shape, parts)
        order = "F" if header.is_fortran else "C"
        _read_picks(header, picks, _raw_items(result, [len(pick) for pick in picks], order), read)
    return result if isinstance(stand_in, np.ndarray) else result[()]


def _read_several(
    header: npy.Header, sequence: Any, rest: tuple[Any, ...], read: Read
) -> NDArray[Any]:
    """Return `array[sequence, *rest]`, in C order."""
    if not header.shape:
        raise IndexError("too many indices for an array with no axes")
    length, *slice_shape = header.shape
    numbers = _as_numbers(sequence, length)
    picked_shape = np.broadcast_to(False, slice_shape)[rest].shape
    result = np.ndarray(numbers.shape + picked_shape, header.own_dtype())
    if not result.nbytes:
        return result

    numbers = numbers.ravel()
    picks = _picks(tuple(slice_shape), rest)
    items = _raw_items(result, [len(numbers), *map(len, picks)], "C")
    # Slices that lie near each other are read together, and these groups in the file's order.
    order = np.argsort(numbers)
    ascending = numbers[order]
    group_starts = np.flatnonzero(np.diff(ascending // slices_in_a_group(header))) + 1
    for start, end in pairwise([0, *group_starts.tolist(), len(numbers)]):
        if end - start > 1:
            _read_group(header, ascending[start:end], picks, items, order[start:end], read)
        else:
            number = int(ascending[start])
            _read_picks(
                header, [range(number, number + 1), *picks], items[int(order[start]), None], read
            )
    return result


def slices_in_a_group(header: npy.Header) -> int:
    """Return how many slices in a row take about as long to read as one. They must not be empty.

    In Fortran order, one slice needs a block for every column, which others then share.
    """
    if header.is_fortran:
        return max(1, BLOCK_SIZE // header.dtype.itemsize)
    return max(1, _NEGLIGIBLE_SIZE * header.shape[0] // header.nbytes)


def _read_group(
    header: npy.Header,
    numbers: NDArray[np.intp],
    picks: list[range],
    items: NDArray[Any],
    places: NDArray[np.intp],
    read: Read,
) -> None:
    """Fill `items[places]` from the slices with these ascending `numbers`, in one pass.

    `picks` is for the axes of a slice. The slices in between are read too, and dropped.
    """
    span = range(numbers[0], numbers[-1] + 1)
    shape = [len(span), *map(len, picks)]
    long_axes = [axis for axis, pick in enumerate(picks) if len(pick) > 1]
    if math.prod(shape) * items.itemsize <= _MOST_TO_SIFT or not long_axes:
        spanned = np.empty(shape, items.dtype, "F" if header.is_fortran else "C")
        _read_picks(header, [span, *picks], spanned, read)
        items[places] = spanned[numbers - span.start]
        return

    # Only a group in Fortran order can be this large, so the outermost axis is the last.
    axis = long_axes[-1]
    half = len(picks[axis]) // 2
    halves = [slice(None, half), slice(half, None)]
    for part in halves if picks[axis].step > 0 else reversed(halves):
        narrowed = [*picks[:axis], picks[axis][part], *picks[axis + 1 :]]
        part_of_items = items[(slice(None),) * (axis + 1) + (part,)]
        _read_group(header, numbers, narrowed, part_of_items, places, read)


def _raw_items(result: NDArray[Any], shape: list[int], order: Any) -> NDArray[Any]:
    """Return a view whose items are only bytes. NumPy skips those between a record's fields."""
    return np.ndarray(shape, f"V{result.itemsize}", npy.bytes_of(result), order=order)


def _picks(shape: tuple[int, ...], parts: tuple[Any, ...]) -> list[range]:
    """Return, for each axis, the indexes that a valid basic index picks along it."""
    given = [part for part in parts if part is not None]
    ellipsis_at = given.index(...) if ... in given else len(given)
    before = given[:ellipsis_at]
    after = given[ellipsis_at + 1 :]
    whole_axes = [slice(None)] * (len(shape) - len(before) - len(after))

    picks = []
    for length, part in zip(shape, before + whole_axes + after, strict=True):
        pick = range(length)[part]
        picks.append(pick if isinstance(pick, range) else range(pick, pick + 1))
    return picks


def _read_picks(header: npy.Header, picks: list[range], items: NDArray[Any], read: Read) -> None:
    """Fill `items`, which has one axis for each pick."""
    shape = header.shape
    if header.is_fortran:  # from here on, the first axis is the outermost
        shape = shape[::-1]
        picks = picks[::-1]
        items = items.T
    # The file is read forwards, so an axis that is picked backwards is filled through a flip.
    backwards = tuple(axis for axis, pick in enumerate(picks) if pick.step < 0)
    if backwards:
        items = np.flip(items, backwards)

    start = 0
    steps: list[int] = []
    stride = items.itemsize
    for pick, length in zip(reversed(picks), reversed(shape), strict=True):
        start += min(pick[0], pick[-1]) * stride
        steps.insert(0, abs(pick.step) * stride if len(pick) > 1 else 0)
        stride *= length
    _fill(items, start, steps, read)


def _fill(items: NDArray[Any], start: int, steps: list[int], read: Read) -> None:
    """Read `items`, which lie in the file from `start` on, `steps` bytes apart along each axis.

    They are split in halves until they lie end to end, or so near that no block is between them.
    """
    to_last_item = sum(step * (count - 1) for step, count in zip(steps, items.shape, strict=True))
    span = to_last_item + items.itemsize
    if span == items.nbytes and items.flags.c_contiguous:
        read(start, npy.bytes_of(items))
    elif span <= BLOCK_SIZE:
        nearby = np.empty(span, np.uint8)
        read(start, nearby.data)
        items[...] = np.ndarray(items.shape, items.dtype, nearby, strides=steps)
    else:
        axis = next(axis for axis, count in enumerate(items.shape) if count > 1)
        half = items.shape[axis] // 2
        first, second = np.split(items, [half], axis)
        _fill(first, start, steps, read)
        _fill(second, start + half * steps[axis], steps, read)
