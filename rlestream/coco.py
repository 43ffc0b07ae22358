"""COCO's run-length masks, to and from NumPy arrays."""

from __future__ import annotations

import operator
from array import array
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal, TypedDict, overload

from . import _kernels
from ._common.errors import CorruptError, LimitError, TruncatedError
from ._common.options import at_least
from ._formats import base
from ._kernels import layout

_numpy_error: ImportError | None = None
try:
    import numpy as np

    from ._common.conversion import as_array
except ImportError as error:  # the module still imports, as tools that list a package expect
    _numpy_error = error

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

__all__ = ["decode", "encode"]

_FAULTS = {
    layout.SHORT: (TruncatedError, "the counts add up to less than height x width"),
    layout.IN_NUMBER: (TruncatedError, "the counts stop inside a number"),
    layout.FOREIGN: (CorruptError, "the counts hold a character that is no digit of theirs"),
    layout.OVERFLOW: (CorruptError, "a count overflows"),
    layout.NEGATIVE: (CorruptError, "a count is negative"),
    layout.TOO_LONG: (CorruptError, "the counts add up to more than height x width"),
}
_POLYGONS = "this segmentation is a list of polygons, not a run-length mask; draw it first"


class _Rle(TypedDict):
    size: list[int]
    counts: str


class _ListedRle(TypedDict):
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
    """Encode a 2-D array of any numeric type, order or stride, with nonzero as foreground.

    The counts are a `str`, or with `as_list` a list of `int`, as crowd annotations have them.
    """
    _require_numpy()
    pixels = as_array(mask)
    if not np.can_cast(pixels.dtype, np.clongdouble):  # as other packages' numbers can, too
        raise TypeError(f"mask must hold numbers, not {pixels.dtype}")
    if pixels.ndim != 2:
        raise ValueError(f"mask must have 2 dimensions, not the shape {pixels.shape}")
    height, width = pixels.shape
    if as_list:
        changes = np.flatnonzero(np.diff((pixels != 0).ravel("F"), prepend=False))
        counted: list[int] = np.diff(changes, prepend=0, append=pixels.size).tolist()
        return {"size": [height, width], "counts": counted}
    # In a float of one byte, a zero may have a sign.
    if pixels.dtype.char not in "?bB" or not pixels.flags.forc:
        pixels = pixels != 0
    if pixels.flags.f_contiguous:
        counts = _kernels.active.encode_mask(pixels.T.ravel().data, 1)
    else:
        counts = _kernels.active.encode_mask(pixels.ravel().data, width)
    return {"size": [height, width], "counts": counts}


def decode(rle: Mapping[str, Any], *, max_size: int | None = None) -> NDArray[np.uint8]:
    """Return the mask as 0 and 1, in Fortran order. The counts may be `str`, `bytes` or a list.

    Without `max_size`, more than 2 GiB of pixels is a `LimitError`.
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
        counts = counts.encode("utf-8", "surrogatepass")
    is_text = isinstance(counts, bytes | bytearray | memoryview)
    _require_numpy()
    pixels = np.empty(height * width, np.uint8)
    source = counts if is_text else _pack(counts)
    verdict, place = _kernels.active.decode_mask(source, pixels.data, is_text)
    if verdict != layout.WHOLE:
        kind, message = _FAULTS[verdict]
        if is_text and counts[:2] in (b"b'", b'b"'):
            message += "; they went through str(), where bytes need .decode()"
        raise kind(
            message, len(counts) if kind is TruncatedError else place if is_text else place // 8
        )
    return pixels.reshape(width, height).T


def _size_of(rle: Any) -> tuple[int, int]:
    if type(rle) is not dict and not isinstance(rle, Mapping):
        if isinstance(rle, list | tuple) and not rle:
            raise TypeError("this segmentation is empty, so it has neither a size nor counts")
        if isinstance(rle, list | tuple) and not any(isinstance(each, Mapping) for each in rle):
            raise TypeError(_POLYGONS)
        raise TypeError(f'expected one dict of "size" and "counts", not {type(rle).__name__}')
    try:
        height, width = map(operator.index, rle["size"])
        if "counts" in rle and 0 <= height <= base.UNLIMITED and 0 <= width <= base.UNLIMITED:
            return height, width
    except (KeyError, TypeError, ValueError):
        pass
    raise CorruptError('a mask needs "counts", and a "size" of two ints (no floats), 0 or more')


def _pack(counts: Any) -> memoryview:
    packed = array("q")
    try:
        packed.extend(iter(counts))
    except OverflowError:
        raise CorruptError("a count overflows", len(packed)) from None
    except TypeError:
        if isinstance(counts, list | tuple) and isinstance(counts[len(packed)], list | tuple):
            raise TypeError(_POLYGONS) from None
        raise CorruptError(
            "the counts must be text, or whole numbers as ints (no floats)", len(packed)
        ) from None
    return memoryview(packed)
