"""Buffers that we write to: outputs that become `bytes` with no copy, and input that waits."""

import sys
from contextlib import suppress
from io import SEEK_END, BytesIO
from typing import Any

from .. import _kernels

#: glibc never reuses the memory of an allocation that is larger than this.
_LARGEST_REUSED = 32 << 20
#: Up to this, copying an output beats shrinking its room, as measured on Wine and on glibc.
_LONGEST_CHEAP_COPY = (500 if sys.platform == "win32" else 64) << 10
#: The largest room that was freed without being shrunk. It only picks between two ways to the same
#: result, so threads may race on it.
_largest_freed = 0


class Gathered(BytesIO):
    """A reusable buffer for input that is waiting to be coded.

    Its content is the bytes before the current position, so `tell()` gives its size, and `seek(0)`
    empties it without freeing its memory.
    """

    # BytesIO's finalizer closes it, and the collector may run that before the finalizer of a file
    # that must still flush this input. `object` is a callable that does nothing. A function of ours
    # would do too, but a Ctrl-C that landed in it would be swallowed.
    __del__: Any = object

    def view(self) -> memoryview:
        """Return a view of the content. Nothing can be written until the view is released."""
        return self.getbuffer()[: self.tell()]


def reserve(size: int) -> BytesIO:
    """Return room for an output: write to its `getbuffer()`, then `shrink_to_bytes` it.

    A BytesIO adopts bytes that nothing else refers to, and can shrink them in place and hand them
    back. The limited C API has no such operation. Copying a long output instead would reduce the
    speed by up to a third.
    """
    return BytesIO(_kernels.active.allocate(size))


def shrink_to_bytes(output: BytesIO, size: int) -> bytes:
    """Return the first `size` bytes of `output`, every one of which must have been written."""
    if _is_better_copied(size, reserved=output.seek(0, SEEK_END)):
        with suppress(MemoryError):
            return bytes(output.getbuffer()[:size])
    try:
        output.truncate(size)
    except BufferError:  # a debugger is keeping a view alive
        return bytes(output.getbuffer()[:size])
    return output.getvalue()


def _is_better_copied(size: int, reserved: int) -> bool:
    """Return whether to copy an output out of its room, rather than shrink the room to fit."""
    global _largest_freed
    if size == reserved:
        return False
    # glibc gives each large block fresh pages, which cost more than coding them, until a block as
    # large has been freed. A room that was shrunk does not count, so free the largest one intact.
    if _largest_freed < reserved < _LARGEST_REUSED:
        _largest_freed = reserved
        return True
    return size < min(reserved // 4, _LONGEST_CHEAP_COPY)
