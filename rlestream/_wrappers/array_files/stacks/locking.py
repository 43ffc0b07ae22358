"""The lock that keeps out a second writer. It dies with its process.

It stops no reader, except on an SMB share that is mounted on Linux (see flock(2)).
"""

import errno
import os
import sys
import time
import warnings
from contextlib import suppress
from io import FileIO
from weakref import WeakSet

#: What the systems say when another holds the lock.
_HELD = (errno.EWOULDBLOCK, errno.EACCES)
#: `check_not_locked` holds a lock for a moment. These are the pauses before each try to get one.
_PAUSES = (0, 0.001, 0.01, 0.1)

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

    def _take_lock_for_probe(file: FileIO) -> None:
        _set_lock(file, True)

else:
    import fcntl

    def _set_lock(file: FileIO, held: bool) -> None:
        # Not lockf, whose lock ends when the process closes any descriptor of the file.
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB if held else fcntl.LOCK_UN)

    def _take_lock_for_probe(file: FileIO) -> None:
        # On NFS, only a file that is open for writing can have an exclusive lock.
        fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)

    def _close_inherited_files() -> None:
        """A forked child shares its parent's locks, and would keep them if the parent died."""
        for file in list(_locked):
            with suppress(OSError):
                file.close()

    os.register_at_fork(after_in_child=_close_inherited_files)


def lock(file: FileIO) -> None:
    """Take the lock, or raise BlockingIOError. Warn if the file system has no locks."""
    _locked.add(file)
    for pause in _PAUSES:
        if pause:
            time.sleep(pause)
        try:
            _set_lock(file, True)
        except OSError as error:
            if error.errno in _HELD:
                continue
            message = f"cannot lock {file.name!r}, so nothing keeps a second writer out: {error}"
            warnings.warn(message, RuntimeWarning, stacklevel=4)
        return
    raise _another_writer(file)


def check_not_locked(file: FileIO) -> None:
    """Raise BlockingIOError if a writer holds the lock. Then close `file`, which is only read."""
    _locked.add(file)
    try:
        _take_lock_for_probe(file)
    except OSError as error:
        if error.errno in _HELD:
            raise _another_writer(file) from None
    finally:
        unlock_and_close(file)


def _another_writer(file: FileIO) -> BlockingIOError:
    return BlockingIOError(errno.EWOULDBLOCK, "another StackWriter has this file open", file.name)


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
