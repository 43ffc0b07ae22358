"""Workarounds for Windows. On other systems, each function does the obvious thing."""

import errno
import glob
import os
import stat
import sys
from collections.abc import Callable

IS_WINDOWS = sys.platform == "win32"
#: IO_REPARSE_TAG_MOUNT_POINT, which the `stat` module defines only on Windows.
_JUNCTION_TAG = 0xA0000003


def is_terminal(descriptor: int) -> bool:
    """Return whether `descriptor` is a terminal."""
    if not os.isatty(descriptor):
        return False
    if sys.platform == "win32":
        # There, isatty() is true of every device, including NUL. Only a console has a mode.
        import msvcrt
        from ctypes import byref, windll, wintypes

        handle = wintypes.HANDLE(msvcrt.get_osfhandle(descriptor))
        return bool(windll.kernel32.GetConsoleMode(handle, byref(wintypes.DWORD())))
    return True


def is_link(status: os.stat_result) -> bool:
    """Return whether `status`, from `os.lstat`, is that of a symbolic link or a junction."""
    return stat.S_ISLNK(status.st_mode) or getattr(status, "st_reparse_tag", 0) == _JUNCTION_TAG


def _has_wildcards(name: str) -> bool:
    """Return whether `name` has wildcards that we must expand, which is only so on Windows."""
    if not IS_WINDOWS:
        return False
    _, path = os.path.splitdrive(name)  # the drive of an extended path contains a question mark
    return "*" in path or "?" in path


def expand_wildcards(name: str) -> list[str]:
    """Return the names that match `name`, or `name` itself if none does.

    Windows' shells leave * and ? to the program, and treat brackets as ordinary characters.
    """
    if not _has_wildcards(name):
        return [name]
    pattern = name.replace("[", "[[]")
    matches = sorted(glob.glob(pattern))
    if not matches:
        return [name]
    # A file named "-" must not be taken for standard input.
    return [os.path.join(os.curdir, match) if match == "-" else match for match in matches]


def refine_open_error(error: OSError, name: str) -> OSError:
    """Return the error that says why `name` could not be opened.

    Windows reports a folder as "permission denied", and a wildcard as "invalid argument".
    """
    if IS_WINDOWS and os.path.isdir(name):
        return OSError(errno.EISDIR, os.strerror(errno.EISDIR), name)
    if _has_wildcards(name):
        return OSError(errno.ENOENT, os.strerror(errno.ENOENT), name)
    return error


def is_closed_pipe(error: OSError, descriptor: int) -> bool:
    """Return whether `error` is Windows' report of a write to a closed pipe, which is EINVAL."""
    return (
        IS_WINDOWS and error.errno == errno.EINVAL and stat.S_ISFIFO(os.fstat(descriptor).st_mode)
    )


def despite_read_only(path: str, remove: Callable[[str], None]) -> None:
    """Call `remove(path)`, which deletes or replaces a file, even if that file is read-only.

    Windows refuses both for a read-only file. If the call still fails, the file stays read-only.
    """
    try:
        remove(path)
    except PermissionError:
        is_read_only = IS_WINDOWS and os.path.exists(path) and not os.access(path, os.W_OK)
        if not is_read_only:
            raise
        mode = os.stat(path).st_mode
        os.chmod(path, mode | stat.S_IWRITE)
        try:
            remove(path)
        except OSError:
            os.chmod(path, mode)
            raise
