"""COCO's run-length masks, to and from NumPy arrays.

A mask is a dict such as `{"size": [2, 3], "counts": "231"}`. The counts are the lengths of the runs
of background and foreground in turn, going down each column. They are either a list of integers or
a compact string, the same as pycocotools writes.
"""

from __future__ import annotations

import operator
from array import array
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal, TypedDict, overload

from . import _kernels
from ._common.errors import CorruptError, DecodeError, LimitError, TruncatedError
from ._common.options import at_least
from ._formats import base
from ._kernels import layout

_numpy_error: ImportError | None = None
try:
    import numpy as np

    from ._common.conversion import as_array
except ImportError as error:
    # Tools that list a package import each of its modules, so the error waits for the first call.
    _numpy_error = error

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

__all__ = ["decode", "encode"]

#: The error for each way in which the kernel can reject the counts.
_FAULTS = {
    layout.SHORT: (TruncatedError, "the counts add up to less than height x width"),
    layout.IN_NUMBER: (TruncatedError, "the counts stop inside a number"),
    layout.FOREIGN: (CorruptError, "the counts hold a character that is no digit of theirs"),
    layout.OVERFLOW: (CorruptError, "a count overflows"),
    layout.NEGATIVE: (CorruptError, "a count is negative"),
    layout.TOO_LONG: (CorruptError, "the counts add up to more than height x width"),
}
_POLYGONS = "this segmentation is a list of polygons, not a run-length mask; draw it first"
#: The kernel takes a list of counts as 64-bit integers.
_PACKED_COUNT_SIZE = 8


class _Rle(TypedDict):
    """A mask whose counts are a string."""

    size: list[int]
    counts: str


class _ListedRle(TypedDict):
    """A mask whose counts are a list."""

    size: list[int]
    counts: list[int]


def _require_numpy() -> None:
    if _numpy_error:
        message = 'rlestream.coco needs NumPy, which the extra "coco" installs'
        raise type(_numpy_error)(message, name="numpy") from _numpy_error


@overload
def encode(mask: ArrayLike, *, as_list: Literal[False] = False) -> _Rle: ...
@overload
def encode(mask: ArrayLike, *, as_list: Literal[True]) -> _ListedRle: ...
@overload
def encode(mask: ArrayLike, *, as_list: bool) -> _Rle | _ListedRle: ...
def encode(mask: ArrayLike, *, as_list: bool = False) -> _Rle | _ListedRle:
    """Return a mask as COCO stores it: `{"size": [height, width], "counts": counts}`.

    Args:
        mask: A 2-D array of any numeric type, order or stride. Nonzero pixels are foreground.
        as_list: Return the counts as a list of `int`, as crowd annotations have them, rather than
            as a `str`.

    Raises:
        TypeError: `mask` does not hold numbers, or has masked pixels.
        ValueError: `mask` does not have two dimensions.
        ImportError: NumPy is not installed.
    """
    _require_numpy()
    pixels = as_array(mask)
    # Unlike a test of dtype.kind, this also accepts other packages' numbers, such as bfloat16.
    if not np.can_cast(pixels.dtype, np.clongdouble):
        raise TypeError(f"mask must hold numbers, not {pixels.dtype}")
    if pixels.ndim != 2:
        raise ValueError(f"mask must have 2 dimensions, not the shape {pixels.shape}")
    height, width = pixels.shape
    if as_list:
        return {"size": [height, width], "counts": _counts_as_list(pixels)}

    # The kernel takes contiguous bytes, with any nonzero byte as foreground. That does not hold for
    # every type of one byte: a float's negative zero has a bit set.
    is_byte_integer = pixels.dtype.char in "?bB"
    if not is_byte_integer or not pixels.flags.forc:
        pixels = pixels != 0
    if pixels.flags.f_contiguous:  # memory is already in COCO's order, like one long column
        counts = _kernels.active.encode_mask(pixels.T.ravel().data, 1)
    else:
        counts = _kernels.active.encode_mask(pixels.ravel().data, width)
    return {"size": [height, width], "counts": counts}


def decode(rle: Mapping[str, Any], *, max_size: int | None = None) -> NDArray[np.uint8]:
    """Return a COCO mask as a writable `uint8` array of 0 and 1, in Fortran order.

    Args:
        rle: A mapping with "size", which is `[height, width]`, and "counts", which is a `str`,
            `bytes` or a list of integers.
        max_size: The most pixels to accept. None means 2**31, which take 2 GiB.

    Raises:
        TruncatedError: The counts cover too few pixels, or stop inside a number.
        CorruptError: The counts cover too many pixels or are malformed, or the size is bad.
        LimitError: The mask has more pixels than `max_size`.
        TypeError: `rle` is not one run-length mask; for example, it is a list of polygons.
        ValueError: `max_size` is negative, or is not an integer.
        ImportError: NumPy is not installed.
    """
    height, width = _size_of(rle)
    limit = base.LARGEST_UNBOUNDED_OUTPUT if max_size is None else at_least(0)("max_size", max_size)
    if height * width > limit:
        raise LimitError(
            f"the mask of {height} x {width} is larger than {limit} bytes; "
            "raise max_size if you trust the input"
        )
    counts = rle["counts"]
    if isinstance(counts, str):
        # This cannot fail, so the kernel reports every bad character, with its offset.
        counts = counts.encode("utf-8", "surrogatepass")
    is_text = isinstance(counts, bytes | bytearray | memoryview)
    _require_numpy()
    pixels = np.empty(height * width, np.uint8)
    source = counts if is_text else _pack_counts(counts)
    verdict, byte_offset = _kernels.active.decode_mask(source, pixels.data, is_text)
    if verdict != layout.WHOLE:
        raise _counts_error(verdict, byte_offset, counts, is_text)
    return pixels.reshape(width, height).T


def _counts_as_list(pixels: NDArray[Any]) -> list[int]:
    """Return the lengths of the runs down the columns, starting with background."""
    is_foreground = (pixels != 0).ravel("F")
    run_starts = np.flatnonzero(np.diff(is_foreground, prepend=False))
    counts: list[int] = np.diff(run_starts, prepend=0, append=pixels.size).tolist()
    return counts


def _counts_error(verdict: int, byte_offset: int, counts: Any, is_text: bool) -> DecodeError:
    """Return the error for counts that the kernel has rejected. Its offset indexes `counts`."""
    kind, message = _FAULTS[verdict]
    if is_text and counts[:2] in (b"b'", b'b"'):
        message += "; they went through str(), where bytes need .decode()"
    if kind is TruncatedError:
        return kind(message, len(counts))
    if is_text:
        return kind(message, byte_offset)
    return kind(message, byte_offset // _PACKED_COUNT_SIZE)


def _size_of(rle: Any) -> tuple[int, int]:
    """Check that `rle` has the form of a mask, and return its height and width."""
    # The test for a plain dict comes first, since that for a Mapping is several times slower.
    if type(rle) is not dict and not isinstance(rle, Mapping):
        raise _not_a_mapping_error(rle)
    try:
        height, width = rle["size"]
        height = operator.index(height)
        width = operator.index(width)
        if "counts" in rle and 0 <= height <= base.UNLIMITED and 0 <= width <= base.UNLIMITED:
            return height, width
    except (KeyError, TypeError, ValueError):
        pass
    raise CorruptError('a mask needs "counts", and a "size" of two ints (no floats), 0 or more')


def _not_a_mapping_error(segmentation: object) -> TypeError:
    """Return an error that says what was passed instead of one run-length mask."""
    if isinstance(segmentation, list | tuple):
        if not segmentation:
            return TypeError("this segmentation is empty, so it has neither a size nor counts")
        if not any(isinstance(item, Mapping) for item in segmentation):
            return TypeError(_POLYGONS)
    return TypeError(f'expected one dict of "size" and "counts", not {type(segmentation).__name__}')


def _pack_counts(counts: Any) -> memoryview:
    """Return a list of counts as 64-bit integers, for the kernel."""
    packed = array("q")
    # When extend() fails, it keeps the earlier items, so len(packed) is the index of the bad one.
    try:
        packed.extend(iter(counts))  # without iter(), it refuses an array of another type
    except OverflowError:
        raise CorruptError("a count overflows", len(packed)) from None
    except TypeError:
        if isinstance(counts, list | tuple) and isinstance(counts[len(packed)], list | tuple):
            raise TypeError(_POLYGONS) from None
        raise CorruptError(
            "the counts must be text, or whole numbers as ints (no floats)", len(packed)
        ) from None
    return memoryview(packed)
