"""A dtype to and from its `descr`: a type's name, a type with a shape, or a list of fields."""

import math
import re
import warnings
from typing import Any

import numpy as np
from numpy.lib.format import descr_to_dtype

from ..npy_text import checked_shape
from ..npy_text.literals import DEEPEST_BRACKETS, TOO_DEEP

#: NumPy keeps a dtype's sizes and counts in C ints, and NumPy 1 lets them wrap round.
_LARGEST = 2**31 - 1
#: Types as NumPy writes them. It takes many more, and crashes with a division by zero on
#: "M8[s/0]".
_TYPE = re.compile(
    r"""[<>|=]? (?: [?bBhHiIlLqQefdgFDGO] | [biufc]\d{1,2} | (?P<text>[SUV]) (?P<length>\d{1,10})
                  | [Mm]8 (?: \[ (?P<units>[1-9]\d{0,9})? [A-Za-z]{1,2} \] )? )""",
    re.ASCII | re.VERBOSE,
)
_FOREIGN = "its dtype is not one that NumPy writes"


def describe(dtype: np.dtype[Any], depth: int = 0) -> Any:
    """Return the `descr` of a dtype, or raise ValueError.

    NumPy has a function for this, but it keeps a field's metadata in NumPy 1, and fails on titles
    in NumPy 2.
    """
    if depth > DEEPEST_BRACKETS:
        raise ValueError(TOO_DEEP)
    if dtype.metadata:
        warnings.warn("metadata on a dtype is not saved to an npy header", stacklevel=1)
    if dtype.subdtype:
        return describe(dtype.base, depth + 1), dtype.shape
    if dtype.names is None or dtype.fields is None:
        return dtype.str

    fields = []
    end = 0
    for name in dtype.names:
        field_dtype, offset, *title = dtype.fields[name]
        label = (_as_plain_str(title[0]), _as_plain_str(name)) if title else _as_plain_str(name)
        descr = describe(field_dtype, depth + 1)
        fields += _gap(offset - end)
        fields.append((label, *descr) if field_dtype.subdtype else (label, descr))
        end = offset + field_dtype.itemsize
    return fields + _gap(dtype.itemsize - end)


def _as_plain_str(value: Any) -> Any:
    """Convert a subclass of str, such as NumPy's, whose repr is not a literal."""
    return str.__str__(value) if isinstance(value, str) else value


def _gap(size: int) -> list[tuple[Any, ...]]:
    """Return the nameless field that stands for unused bytes, in a list, or none for no bytes."""
    if size < 0:
        raise ValueError("it has overlapping or out-of-order fields")
    return [("", f"|V{size}")] if size else []


def build(descr: Any) -> np.dtype[Any]:
    """Return the dtype for an untrusted `descr`, or raise ValueError or TypeError."""
    _checked_size(descr)  # NumPy must see only what has been checked
    return descr_to_dtype(descr)


def nonzero_product(shape: Any) -> int:
    """Check an untrusted shape, and return the product of its lengths that are not 0.

    NumPy leaves those out too, when it judges whether a shape is too large.
    """
    return math.prod(length for length in checked_shape(shape) if length)


def _checked_size(descr: Any) -> int:
    """Return the size of an item. Raise ValueError for a `descr` that NumPy would not write."""
    if type(descr) is str:
        size = _size_of_type(descr)
    elif type(descr) is tuple and len(descr) == 2:
        base, shape = descr
        _check_fits(nonzero_product(shape))
        size = math.prod(shape) * _checked_size(base)
    elif type(descr) is list:
        size = sum(_size_of_field(field) for field in descr)
    else:
        raise ValueError(_FOREIGN)
    _check_fits(size)
    return size


def _size_of_type(name: str) -> int:
    match = _TYPE.fullmatch(name)
    if not match:
        raise ValueError(_FOREIGN)
    if match["text"]:
        character_size = 4 if match["text"] == "U" else 1
        return int(match["length"]) * character_size
    _check_fits(int(match["units"] or 0))
    without_unit, _, _ = name.partition("[")
    return np.dtype(without_unit).itemsize


def _size_of_field(field: Any) -> int:
    """Return the size of a field, which is a name and a type, and perhaps a shape."""
    if type(field) is not tuple or len(field) < 2:
        raise ValueError("a field has no name and type")
    return _checked_size(field[1] if len(field) == 2 else field[1:])


def _check_fits(number: int) -> None:
    if number > _LARGEST:
        raise ValueError("its dtype is too large")
