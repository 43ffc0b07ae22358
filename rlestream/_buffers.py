"""Getting bytes in and out without copying them."""

import re
import sys
from io import BytesIO
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

from . import _kernels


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

#: How much may be reserved on a guess. Pages that are never written cost nothing.
CHEAP_RESERVE = 8 << 20

# glibc gives a large block fresh pages, which cost more than coding them, until it has once freed
# a larger one. Outputs are shrunk before they are freed, so they would never teach it that.
_kernels.active.allocate(2 * CHEAP_RESERVE)


def view_of(data: Buffer) -> memoryview:
    """Return a view of `data` as it is shaped, or raise a TypeError that says why not."""
    try:
        view = memoryview(data)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        if isinstance(data, str):
            raise TypeError(
                "expected bytes, not str: encode it first, as in text.encode()"
            ) from None
        raise TypeError(
            f"expected bytes or another buffer of numbers, not {type(data).__name__}"
        ) from None
    # Field names stand between colons.
    if "O" in view.format and "O" in re.sub(":[^:]*:", "", view.format):
        raise TypeError("an array of objects holds pointers, not data: convert it to numbers first")
    return view


def as_bytes(data: Buffer) -> memoryview:
    """Return the bytes of `data` in C order, copied only if they are not laid out that way."""
    if type(data) is bytes:
        return memoryview(data)
    view = data if type(data) is memoryview and data.format == "B" else view_of(data)
    return view.cast("B") if view.c_contiguous and view.nbytes else memoryview(view.tobytes())


def as_room(out: Buffer) -> memoryview:
    """Return the bytes of `out`, for writing, or raise an error that says why not."""
    view = view_of(out)
    if view.readonly:
        raise TypeError(f"out must be writable, and this {type(out).__name__} is not")
    if not view.c_contiguous:
        raise ValueError("out must be C-contiguous, since arrays are encoded in C order")
    return view.cast("B") if view.nbytes else memoryview(bytearray())


def reserve(size: int) -> BytesIO:
    """Return room for an output: write to its `getbuffer()`, then `seal` it.

    A BytesIO adopts bytes that nothing else refers to, and can shrink them in place and hand them
    back. The limited API has no such operation.
    """
    return BytesIO(_kernels.active.allocate(size))


def seal(output: BytesIO, size: int) -> bytes:
    """Return the first `size` bytes of `output`, every one of which must have been written."""
    try:
        output.truncate(size)
    except BufferError:  # a debugger is keeping a view alive
        return bytes(output.getbuffer()[:size])
    return output.getvalue()
