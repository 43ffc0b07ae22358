"""Taking the bytes of a caller's buffer, with no copy unless they are scattered in memory."""

import re
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeAlias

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


class LazyBytes(NamedTuple):
    """Bytes that are not in memory, such as those of an array in a file."""

    nbytes: int
    #: Yields them in order, a part at a time. Each part may overwrite the one before.
    read_parts: Callable[[], Iterator[Buffer]]


#: The type codes that mean the same to memoryview and to NumPy.
_PLAIN_TYPES = frozenset("?bBhHiIlLqQfd")
_NOT_TEXT = "expected bytes, not str: encode it, as in text.encode(), or open it if a path"
#: The error message for an array whose items cannot be encoded.
POINTERS = (
    "an array of objects or of variable-width strings holds pointers, not data: "
    "convert it to a dtype of fixed size first"
)


def view_of(data: Buffer) -> memoryview:
    """Return a memoryview of `data` in its own shape, or raise TypeError if it is unsuitable."""
    has_numpy_dtype = hasattr(getattr(data, "dtype", None), "hasobject")
    source: Any = _as_raw_items(data) if has_numpy_dtype else data
    try:
        view = memoryview(source)
    except ValueError as error:  # it is closed or released
        raise TypeError(f"cannot use this {type(data).__name__}: {error}") from None
    except TypeError:
        message = f"expected bytes or another buffer of numbers, not {type(data).__name__}"
        raise TypeError(_NOT_TEXT if isinstance(data, str) else message) from None
    # "O" is the code for an object, unless it is in a field's name, which stands between colons.
    if "O" in view.format and "O" in re.sub(":[^:]*:", "", view.format):
        raise TypeError(POINTERS)
    return view


def _as_raw_items(data: Any) -> Any:
    """Return a NumPy array or scalar in a form whose buffer holds exactly its bytes.

    Plain numbers, and objects that are not from NumPy, are returned unchanged. Other arrays are
    viewed with a void dtype of the same item size, because NumPy gives no buffer for dates. For
    records, its buffer format lists every field and padding byte, and its copies omit the padding.
    """
    # NumPy is gone from sys.modules when finalizers run at exit, so go by attributes, not types.
    is_from_numpy = hasattr(data, "setflags")
    if data.dtype.char in _PLAIN_TYPES or not is_from_numpy:
        return data
    if data.dtype.hasobject:
        raise TypeError(POINTERS)
    is_scalar = not hasattr(data, "__array_finalize__")
    if is_scalar:  # as an array it would be a writable copy, and so pass for an output
        return data.tobytes()[: data.nbytes]
    if not data.nbytes:
        return bytearray()
    with suppress(ImportError):  # NumPy's first view of records imports, which fails at exit
        return data.__array__().view(f"V{data.itemsize}")
    return data


def is_byte_view(view: memoryview) -> bool:
    """Return whether `view` is one flat stretch of bytes."""
    return view.format == "B" and view.ndim == 1 and view.c_contiguous


def as_bytes(data: Buffer) -> memoryview:
    """Return a new flat view of the bytes of `data` in C order, copying only if necessary."""
    if type(data) is bytes:
        return memoryview(data)
    if type(data) is memoryview and is_byte_view(data):
        return data[:]
    view = view_of(data)
    if not view.nbytes:
        return memoryview(b"")
    if view.c_contiguous:
        return view.cast("B")
    return _copy_of(_sliceable(data, view))


def size_of(data: Buffer | LazyBytes) -> int:
    """Return the count of bytes in `data`."""
    return data.nbytes if isinstance(data, LazyBytes) else view_of(data).nbytes


def bytes_if_short(data: Buffer | LazyBytes, longest: int) -> bytes | memoryview | None:
    """Return the bytes of `data` in C order, or None if there are more than `longest`."""
    if type(data) is bytes:
        return data if len(data) <= longest else None
    if isinstance(data, LazyBytes):
        if data.nbytes > longest:
            return None
        return b"".join([bytes(as_bytes(part)) for part in data.read_parts()])
    view = data if type(data) is memoryview else view_of(data)
    if view.nbytes > longest:
        return None
    return as_bytes(view if view.c_contiguous else data)


def in_parts(data: Buffer | LazyBytes, size: int) -> Iterator[memoryview]:
    """Yield the bytes of `data` in C order, at most `size` at a time."""
    if isinstance(data, LazyBytes):
        for part in data.read_parts():
            yield from in_parts(part, size)
            del part  # it should be gone before the next is read
        return
    view = view_of(data)
    if view.c_contiguous or not view.nbytes:
        view = as_bytes(view)
        for start in range(0, len(view), size):
            yield view[start : start + size]
        return

    # The bytes are scattered, so they are copied a few rows at a time.
    rows = _sliceable(data, view)
    row_size = view.nbytes // len(view)
    can_split_rows = view.ndim > 1 and rows is not view  # a memoryview cannot, but NumPy can
    if row_size > size and can_split_rows:
        for row in rows:
            yield from in_parts(row, size)
        return
    count = max(1, size // row_size)
    for start in range(0, len(view), count):
        yield from in_parts(_copy_of(rows[start : start + count]), size)


def _sliceable(data: Buffer, view: memoryview) -> Any:
    """Return `data` as a NumPy array if possible, or else `view`, which is its memoryview.

    Both can be sliced by rows, but NumPy copies them many times faster. This never imports NumPy.
    """
    numpy = sys.modules.get("numpy")
    if numpy is None:
        return view
    if isinstance(data, numpy.ndarray):
        return _as_raw_items(numpy.asarray(data))
    return numpy.asarray(view) if view.format in _PLAIN_TYPES else view


def _copy_of(rows: Any) -> memoryview:
    """Return a copy, in C order, of the bytes of a memoryview or a NumPy array."""
    if type(rows) is memoryview:
        return memoryview(rows.tobytes())
    return as_bytes(rows.copy("C"))


def check_writable(out: Buffer, data: Buffer) -> None:
    """Raise TypeError if `out` is read-only, or ValueError if it overlaps the input `data`."""
    # The views get no names, or an error's traceback would keep the buffers from being resized.
    if view_of(out).readonly:
        raise TypeError(f"out must be writable, and this {type(out).__name__} is not")
    if type(data) is not bytes and _kernels.active.overlap(view_of(data), view_of(out)):
        raise ValueError("out overlaps data; decode to another buffer")


def as_room(out: Buffer, data: Buffer) -> memoryview:
    """Return a flat, writable view of `out` to decode `data` to, or raise if it is unsuitable."""
    check_writable(out, data)
    view = view_of(out)
    if not view.c_contiguous:
        raise ValueError("out must be C-contiguous, since arrays are encoded in C order")
    return view.cast("B") if view.nbytes else memoryview(bytearray())
