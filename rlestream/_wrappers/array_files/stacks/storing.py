"""Getting a stack's bytes into its file, and its name onto the disk."""

import os
import sys
from contextlib import suppress
from io import FileIO

from ...files import drafts

if sys.platform == "darwin":
    import fcntl

    #: The size of the buffer that F_GETPATH fills.
    _MAXPATHLEN = 1024


def write_at(file: FileIO, offset: int, data: bytes) -> None:
    """Write all of `data` at `offset`."""
    written = _write_some(file, data, offset)
    while written < len(data):
        written += _write_some(file, data[written:], offset + written)


def _write_some(file: FileIO, data: bytes, offset: int) -> int:
    """Write at `offset`, and return how many bytes the system has accepted."""
    if sys.platform == "win32":
        file.seek(offset)
        return file.write(data)
    return os.pwrite(file.fileno(), data, offset)  # which saves a call to the system


def sync_name(file: FileIO, opened_as: str) -> None:
    """Make the name of an open file survive a loss of power, even if it has been moved."""
    drafts.sync_name(_current_path(file) or opened_as)


def _current_path(file: FileIO) -> str | None:
    """Return where an open file is now, or None if the system does not tell.

    Keeping its folder open instead would halve the number of writers that a process can have.
    """
    with suppress(OSError):
        if sys.platform == "linux":
            return os.readlink(f"/proc/self/fd/{file.fileno()}")
        if sys.platform == "darwin":
            path = fcntl.fcntl(file, fcntl.F_GETPATH, bytes(_MAXPATHLEN))
            return os.fsdecode(path.partition(b"\0")[0])
    return None
