"""Getting bytes in and out without copying them."""

import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from io import SEEK_END, BytesIO
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

from .. import _kernels


class _Array(Protocol):
    """NumPy's types declare no buffer before Python 3.12."""

    @property
    def __array_interface__(self) -> Any: ...


if sys.version_info >= (3, 12):
    from collections.abc import Buffer as _Buffer
elif TYPE_CHECKING:
    from typing_extensions import Buffer as _Buffer
else:
    _Buffer = bytes | bytearray | memoryview

Buffer: TypeAlias = _Buffer | _Array

NO_ROOM = memoryview(bytearray())

#: The types that memoryview and NumPy name alike.
_PLAIN = frozenset("?bBhHiIlLqQfd")
_NOT_TEXT = "expected bytes, not str: encode it, as in text.encode(), or open it if a path"
POINTERS = (
    "an array of objects or of variable-width strings holds pointers, not data: "
    "convert it to a dtype of fixed size first"
)

#: glibc never reuses the memory of a larger block.
_LARGEST_REUSED = 32 << 20
#: Up to this, copying an output beats shrinking its room, as measured on Wine and on glibc.
_LONGEST_CHEAP_COPY = (500 if sys.platform == "win32" else 64) << 10
_largest_freed = 0


def view_of(data: Buffer) -> memoryview:
    """Return a view of `data` as it is shaped, or raise a TypeError that says why not."""
    source: Any = _opaque(data) if hasattr(getattr(data, "dtype", None), "hasobject") else data
    try:
        view = memoryview(source)
    except ValueError as error:  # it is closed or released
        raise TypeError(f"cannot use this {type(data).__name__}: {error}") from None
    except TypeError:
        message = f"expected bytes or another buffer of numbers, not {type(data).__name__}"
        raise TypeError(_NOT_TEXT if isinstance(data, str) else message) from None
    # Field names stand between colons.
    if "O" in view.format and "O" in re.sub(":[^:]*:", "", view.format):
        raise TypeError(POINTERS)
    return view


def _opaque(data: Any) -> Any:
    """Return a NumPy array of anything but plain numbers as one of items that are only bytes.

    NumPy gives no buffer for dates. For records it spells out each name and each byte of a gap, and
    its copies of them leave out the gaps.
    """
    # By what it has, since NumPy is gone from sys.modules when finalizers run at exit.
    if data.dtype.char in _PLAIN or not hasattr(data, "setflags"):
        return data
    if data.dtype.hasobject:
        raise TypeError(POINTERS)
    if not hasattr(data, "__array_finalize__"):  # a scalar, whose array would be a writable copy
        return data.tobytes()[: data.nbytes]
    with suppress(ImportError):  # a first view of records imports, which fails at exit
        return data.__array__().view(f"V{data.itemsize}") if data.nbytes else bytearray()
    return data


def as_bytes(data: Buffer) -> memoryview:
    """Return the bytes of `data` in C order, copied only if they are not laid out that way."""
    if type(data) is bytes:
        return memoryview(data)
    if type(data) is memoryview and data.format == "B" and data.ndim == 1 and data.c_contiguous:
        return data[:]
    if not (view := view_of(data)).nbytes:
        return memoryview(b"")
    return view.cast("B") if view.c_contiguous else _copy_of(_sliceable(data, view))


def bytes_if_short(data: Buffer, longest: int) -> bytes | memoryview | None:
    """The same, but None, and no copy, if there are over `longest` of them."""
    if type(data) is bytes:
        return data if len(data) <= longest else None
    view = data if type(data) is memoryview else view_of(data)
    return as_bytes(view if view.c_contiguous else data) if view.nbytes <= longest else None


def in_parts(data: Buffer, size: int) -> Iterator[memoryview]:
    """Yield the bytes of `data` in C order, about `size` at a time."""
    view = view_of(data)
    if view.c_contiguous or not view.nbytes:
        view = as_bytes(view)
        yield from (view[start : start + size] for start in range(0, len(view), size))
        return
    rows, row_size = _sliceable(data, view), view.nbytes // len(view)
    if row_size > size and view.ndim > 1 and rows is not view:
        for row in rows:
            yield from in_parts(row, size)
        return
    count = max(1, size // row_size)
    for start in range(0, len(view), count):
        yield from in_parts(_copy_of(rows[start : start + count]), size)


def _sliceable(data: Buffer, view: memoryview) -> Any:
    """Return `data` as a NumPy array, which copies many times faster, if NumPy is loaded."""
    if (numpy := sys.modules.get("numpy")) is None:
        return view
    if isinstance(data, numpy.ndarray):
        return _opaque(numpy.asarray(data))
    return numpy.asarray(view) if view.format in _PLAIN else view


def _copy_of(rows: Any) -> memoryview:
    return memoryview(rows.tobytes()) if type(rows) is memoryview else as_bytes(rows.copy("C"))


def check_writable(out: Buffer, data: Buffer) -> None:
    """Raise unless `data` can be decoded to `out`. A view with a name would outlive an error."""
    if view_of(out).readonly:
        raise TypeError(f"out must be writable, and this {type(out).__name__} is not")
    if type(data) is not bytes and _kernels.active.overlap(view_of(data), view_of(out)):
        raise ValueError("out overlaps data; decode to another buffer")


def as_room(out: Buffer, data: Buffer) -> memoryview:
    """Return the bytes of `out`, for decoding `data` to, or raise an error that says why not."""
    check_writable(out, data)
    if not (view := view_of(out)).c_contiguous:
        raise ValueError("out must be C-contiguous, since arrays are encoded in C order")
    return view.cast("B") if view.nbytes else memoryview(bytearray())


class Gathered(BytesIO):
    """Input that waits, as far as the position. Going back to 0 keeps the memory."""

    # BytesIO's finalizer closes it, and the collector may run that before the finalizer of a file
    # that must still flush this input. `object` is a callable that does nothing. A function of ours
    # would do too, but a Ctrl-C that landed in it would be swallowed.
    __del__: Any = object

    def view(self) -> memoryview:
        return self.getbuffer()[: self.tell()]


def reserve(size: int) -> BytesIO:
    """Return room for an output: write to its `getbuffer()`, then `shrink_to_bytes` it.

    A BytesIO adopts bytes that nothing else refers to, and can shrink them in place and hand them
    back. The limited API has no such operation.
    """
    return BytesIO(_kernels.active.allocate(size))


def shrink_to_bytes(output: BytesIO, size: int) -> bytes:
    """Return the first `size` bytes of `output`, every one of which must have been written.

    Shrinking saves a copy, unless little is left: then it costs more than one. And glibc gives a
    block fresh pages, which cost more than coding them, until one as large has been freed unshrunk.
    So the largest room so far is copied from too.
    """
    global _largest_freed
    reserved = output.seek(0, SEEK_END)
    is_largest = _largest_freed < reserved < _LARGEST_REUSED
    if size < reserved and (is_largest or size < min(reserved // 4, _LONGEST_CHEAP_COPY)):
        _largest_freed = reserved if is_largest else _largest_freed
        with suppress(MemoryError):
            return bytes(output.getbuffer()[:size])
    try:
        output.truncate(size)
    except BufferError:  # a debugger is keeping a view alive
        return bytes(output.getbuffer()[:size])
    return output.getvalue()
