"""The lock that keeps out a second writer. It stops no reader, and dies with its process."""

import errno
import os
import sys
import warnings
from contextlib import suppress
from io import FileIO
from weakref import WeakSet

#: What the systems say when another holds the lock.
_HELD = (errno.EWOULDBLOCK, errno.EACCES)

#: The files that this process has locked.
_locked: WeakSet[FileIO] = WeakSet()

if sys.platform == "win32":
    import ctypes
    import msvcrt
    from ctypes import wintypes

    # Not msvcrt.locking, which under Wine fails without saying why. Nor ctypes.windll, whose
    # functions are shared with other libraries.
    _kernel32 = ctypes.WinDLL("kernel32", use_last_error=True)

    #: A lock on Windows does stop readers, so it covers one byte far beyond any real file's end.
    _LOCKED_OFFSET = 1 << 43

    def _set_lock(file: FileIO, held: bool) -> None:
        function = _kernel32.LockFile if held else _kernel32.UnlockFile
        handle = wintypes.HANDLE(msvcrt.get_osfhandle(file.fileno()))
        # The offset and the length are each given as their low and their high 32 bits.
        offset_high, offset_low = divmod(_LOCKED_OFFSET, 1 << 32)
        if not function(handle, offset_low, offset_high, 1, 0):
            raise ctypes.WinError(ctypes.get_last_error())

else:
    import fcntl

    def _set_lock(file: FileIO, held: bool) -> None:
        # Not lockf, whose lock ends when the process closes any descriptor of the file.
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB if held else fcntl.LOCK_UN)

    def _close_inherited_files() -> None:
        """A forked child shares its parent's locks, and would keep them if the parent died."""
        for file in list(_locked):
            with suppress(OSError):
                file.close()

    os.register_at_fork(after_in_child=_close_inherited_files)


def lock(file: FileIO) -> None:
    """Take the lock, or raise BlockingIOError. Warn if the file system has no locks."""
    _locked.add(file)
    try:
        _set_lock(file, True)
    except OSError as error:
        if error.errno in _HELD:
            message = "another StackWriter has this file open"
            raise BlockingIOError(errno.EWOULDBLOCK, message, file.name) from None
        message = f"cannot lock {file.name!r}, so nothing keeps a second writer out: {error}"
        warnings.warn(message, RuntimeWarning, stacklevel=4)


def unlock_and_close(file: FileIO) -> None:
    """Release the lock, and close the file.

    Closing alone releases it too, but perhaps late: on Windows, or while a newly forked child still
    has the file open.
    """
    try:
        if not file.closed:
            with suppress(OSError):
                _set_lock(file, False)
    finally:
        file.close()
