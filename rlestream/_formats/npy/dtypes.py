"""A dtype to and from its `descr`: a type's name, a type with a shape, or a list of fields."""

import math
import re
import warnings
from typing import Any

import numpy as np
from numpy.lib.format import descr_to_dtype

from .literals import DEEPEST_BRACKETS, TOO_DEEP

#: NumPy keeps a dtype's sizes and counts in C ints, and NumPy 1 lets them wrap round.
_LARGEST = 2**31 - 1
#: Types as NumPy writes them. It takes many more, and dies of a division by zero on "M8[s/0]".
_TYPE = re.compile(
    r"""[<>|=]? (?: [?bBhHiIlLqQefdgFDGO] | [biufc]\d{1,2} | (?P<text>[SUV]) (?P<length>\d{1,10})
                  | [Mm]8 (?: \[ (?P<units>[1-9]\d{0,9})? [A-Za-z]{1,2} \] )? )""",
    re.ASCII | re.VERBOSE,
)


def describe(dtype: np.dtype[Any], depth: int = 0) -> Any:
    """NumPy's own function keeps a field's metadata in NumPy 1, and trips over titles in 2."""
    if depth > DEEPEST_BRACKETS:
        raise ValueError(TOO_DEEP)
    if dtype.metadata:
        warnings.warn("metadata on a dtype is not saved to an npy header", stacklevel=1)
    if dtype.subdtype:
        return describe(dtype.base, depth + 1), dtype.shape
    if dtype.names is None or dtype.fields is None:
        return dtype.str
    fields, end = [], 0
    for name in dtype.names:
        inner, offset, *title = dtype.fields[name]
        # A subclass of str, such as NumPy's, has a repr of its own.
        label = [str.__str__(each) if isinstance(each, str) else each for each in (*title, name)]
        descr = describe(inner, depth + 1)
        field = tuple(label) if title else label[0], *(descr if inner.subdtype else [descr])
        fields += [*_gap(offset - end), field]
        end = offset + inner.itemsize
    return fields + _gap(dtype.itemsize - end)


def _gap(size: int) -> list[tuple[Any, ...]]:
    if size < 0:
        raise ValueError("it has overlapping or out-of-order fields")
    return [("", f"|V{size}")] if size else []


def build(descr: Any) -> np.dtype[Any]:
    """Raise a ValueError or a TypeError for a bad `descr`. NumPy sees only what was checked."""
    _size_of(descr)
    return descr_to_dtype(descr)


def count_items(shape: Any) -> int:
    """Leave out the axes of length 0, as NumPy does when it judges whether a shape overflows."""
    if type(shape) is not tuple or not all(type(length) is int for length in shape):
        raise ValueError("a shape is no tuple of whole numbers")
    return int(math.prod(filter(None, shape)))


def _size_of(descr: Any) -> int:
    size = count = 0
    if type(descr) is str and (match := _TYPE.fullmatch(descr)):
        count = int(match["length"] or match["units"] or 0)
        size = count * (4 if match["text"] == "U" else 1) if match["text"] else _fixed_size(descr)
    elif type(descr) is tuple and len(descr) == 2:
        count = count_items(descr[1])
        size = math.prod(descr[1]) * _size_of(descr[0])
    elif type(descr) is list:
        for field in descr:
            if type(field) is not tuple or len(field) < 2:
                raise ValueError("a field has no name and type")
            size += _size_of(field[1] if len(field) == 2 else field[1:])
    else:
        raise ValueError("its dtype is not one that NumPy writes")
    if max(size, count) > _LARGEST:
        raise ValueError("its dtype is too large")
    return size


def _fixed_size(name: str) -> int:
    return np.dtype(name.partition("[")[0]).itemsize
