"""Taking what a basic index picks from an array whose bytes are read on demand."""

import operator
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._formats import npy
from ..._kernels.layout import BLOCK_SIZE

#: Fills a buffer with the array's bytes, from a position on.
Read = Callable[[int, memoryview], None]


def read_slice(header: npy.Header, index: Any, read: Read) -> Any:
    parts = tuple(map(_basic, index if isinstance(index, tuple) else [index]))
    stand_in = header.stand_in()[parts]  # so NumPy judges the index, and words the errors
    result = header._replace(shape=stand_in.shape).allocate()
    if result.nbytes:
        picks = _picks(header.shape, [part for part in parts if part is not None])
        start, steps, stride = 0, list[int](), result.itemsize
        axes = [*zip(picks, header.shape, strict=True)][:: 1 if header.is_fortran else -1]
        for pick, length in axes:  # from the innermost on
            start += min(pick[0], pick[-1]) * stride
            steps.insert(0, abs(pick.step) * stride if len(pick) > 1 else 0)
            stride *= length
        # As bytes, since NumPy would skip those between a record's fields.
        counts = [len(pick) for pick, _ in reversed(axes)]
        items = np.ndarray(counts, f"V{result.itemsize}", npy.bytes_of(result))
        backwards = [axis for axis, (pick, _) in enumerate(reversed(axes)) if pick.step < 0]
        _fill(np.flip(items, tuple(backwards)) if backwards else items, start, steps, read)
    return result if isinstance(stand_in, np.ndarray) else result[()]


def _basic(part: Any) -> Any:
    if part is None or part is ... or isinstance(part, slice):
        return part
    with suppress(TypeError):
        if not np.ndim(part) and not isinstance(part, bool | np.bool_):
            return operator.index(part)
    raise IndexError(
        f"an ArrayFile takes integers, slices, ... and None, not {type(part).__name__}; "
        "read a slice, and index that"
    )


def _picks(shape: tuple[int, ...], parts: list[Any]) -> list[range]:
    """Return the indexes that are picked along each axis."""
    at = parts.index(...) if ... in parts else len(parts)
    before, after = parts[:at], parts[at + 1 :]
    parts = before + [slice(None)] * (len(shape) - len(before + after)) + after
    picks = (range(length)[part] for length, part in zip(shape, parts, strict=True))
    return [pick if isinstance(pick, range) else range(pick, pick + 1) for pick in picks]


def _fill(items: NDArray[Any], start: int, steps: list[int], read: Read) -> None:
    """Halve the items until they lie end to end, or so near that no block is between them."""
    span = items.itemsize + sum(map(operator.mul, steps, (count - 1 for count in items.shape)))
    if span == items.nbytes and items.flags.c_contiguous:
        read(start, npy.bytes_of(items))
    elif span <= BLOCK_SIZE:
        read(start, (nearby := np.empty(span, np.uint8)).data)
        items[...] = np.ndarray(items.shape, items.dtype, nearby, strides=steps)
    else:
        axis = next(axis for axis, count in enumerate(items.shape) if count > 1)
        first, second = np.split(items, [half := items.shape[axis] // 2], axis)
        _fill(first, start, steps, read)
        _fill(second, start + half * steps[axis], steps, read)
