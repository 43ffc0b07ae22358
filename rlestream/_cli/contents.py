"""-lv: what the start of a file's data says that it holds. This needs no NumPy."""

import math
import re
from typing import Any, NamedTuple

from .._formats import npy_text
from .._formats.base import NPY_MAGIC
from .._formats.frame.summary import Summary
from .._formats.npy_text.literals import PATCHED_STACK, PLAIN_STACK

#: More than any .npy header that rlestream reads.
START_SIZE = 64 << 10

#: A type as NumPy writes it: a byte order, a kind, a size, and perhaps a unit of time.
_TYPE = re.compile(r"([<>|=])([biufcmMSUV])([0-9]{1,10})(\[\w{1,12}\])?", re.ASCII)
_NUMBER_KINDS = {"i": "int", "u": "uint", "f": "float", "c": "complex"}


class Contents(NamedTuple):
    """What a file holds."""

    description: str
    #: Whether the data ends inside an array or a slice, whether or not its frame is finished.
    is_cut: bool = False


def describe_contents(summary: Summary) -> Contents:
    """Describe a file's data. Of several arrays, only the first is described."""
    if not summary.start.startswith(NPY_MAGIC):
        is_unreadable = summary.decoded_size and not summary.start
        return Contents("unknown" if is_unreadable else "bytes")
    try:
        return _describe_array(summary)
    except (ValueError, TypeError):
        return Contents("unknown")


def _describe_array(summary: Summary) -> Contents:
    """Describe data that starts like a .npy file, or raise ValueError or TypeError."""
    header_size = npy_text.size_of_header(summary.start[: npy_text.PREFIX_SIZE])
    fields = npy_text.parse_fields(summary.start[:header_size])
    shape = fields["shape"]
    dtype = _name_of(fields["descr"])
    item_size = _size_of(fields["descr"])

    if type(shape) is tuple and shape[:1] in [(PLAIN_STACK,), (PATCHED_STACK,)]:
        slice_size = _count_items(shape[1:]) * item_size
        end = summary.first_frame_size  # such a stack ends with its frame
        if not slice_size or end < header_size:
            raise ValueError("its slices cannot be counted")
        if shape[0] == PATCHED_STACK:  # only decoding all patches would give their count
            description = f"stack with patches {_format_shape(('?', *shape[1:]))} {dtype}"
            is_cut = False
        else:
            count, rest = divmod(end - header_size, slice_size)
            description = f"stack {_format_shape((count, *shape[1:]))} {dtype}"
            is_cut = rest > 0
    else:
        end = header_size + _count_items(shape) * item_size
        # A StackWriter gives the header a frame of its own.
        is_stack = summary.first_frame_size == header_size and summary.frame_count > 1
        description = f"{'stack' if is_stack else 'array'} {_format_shape(shape)} {dtype}"
        is_cut = summary.decoded_size < end
    if summary.decoded_size > end:
        description += ", and more"
    return Contents(description, is_cut)


def _format_shape(shape: tuple[Any, ...]) -> str:
    return str(shape).replace("'", "")


def _count_items(shape: Any) -> int:
    return math.prod(npy_text.checked_shape(shape))


def _parse_type(descr: str) -> tuple[str, str, int]:
    """Return the byte order, the kind and the size in bytes of a type such as "<u2"."""
    match = _TYPE.fullmatch(descr)
    if not match:
        raise ValueError("its dtype is not one that NumPy writes")
    order, kind, length, _ = match.groups()
    return order, kind, int(length) * (4 if kind == "U" else 1)


def _name_of(descr: Any) -> str:
    """Return a dtype's familiar name, such as "uint16", or else the form that the header has."""
    if type(descr) is list:
        return "records"
    order, kind, size = _parse_type(descr)
    if kind == "b":
        return "bool"
    if kind in _NUMBER_KINDS and order != ">":
        return f"{_NUMBER_KINDS[kind]}{8 * size}"
    return str(descr)


def _size_of(descr: Any) -> int:
    """Return the size of an item. A record's field is a name, a type, and perhaps a shape."""
    if type(descr) is list:
        return sum(
            _size_of(base) * math.prod(map(_count_items, shape)) for _, base, *shape in descr
        )
    if type(descr) is tuple:
        base, shape = descr
        return _size_of(base) * _count_items(shape)
    _, _, size = _parse_type(descr)
    return size
