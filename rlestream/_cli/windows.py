"""What Windows does in its own way. Elsewhere, each of these does the plain thing."""

import errno
import glob
import os
import stat
import sys
from collections.abc import Callable

IS_WINDOWS = sys.platform == "win32"
_JUNCTION = 0xA0000003


def is_terminal(descriptor: int) -> bool:
    """On Windows, isatty() is true of every device, NUL included."""
    if not os.isatty(descriptor):
        return False
    if sys.platform == "win32":
        import msvcrt
        from ctypes import byref, windll, wintypes

        handle = wintypes.HANDLE(msvcrt.get_osfhandle(descriptor))
        return bool(windll.kernel32.GetConsoleMode(handle, byref(wintypes.DWORD())))
    return True


def is_link(status: os.stat_result) -> bool:
    return stat.S_ISLNK(status.st_mode) or getattr(status, "st_reparse_tag", 0) == _JUNCTION


def _has_wildcards(name: str) -> bool:
    return IS_WINDOWS and not {"*", "?"}.isdisjoint(os.path.splitdrive(name)[1])


def expand(name: str) -> list[str]:
    """Windows' shells leave * and ? to the program. To them, a bracket is an ordinary character."""
    if not _has_wildcards(name):
        return [name]
    matches = sorted(glob.glob(name.replace("[", "[[]")))
    return [os.path.join(os.curdir, each) if each == "-" else each for each in matches] or [name]


def true_cause(error: OSError, name: str) -> OSError:
    """Return why a file could not be opened: Windows has one vague error for several causes."""
    if IS_WINDOWS and os.path.isdir(name):
        return OSError(errno.EISDIR, os.strerror(errno.EISDIR), name)
    if _has_wildcards(name):
        return OSError(errno.ENOENT, os.strerror(errno.ENOENT), name)
    return error


def is_closed_pipe(error: OSError, descriptor: int) -> bool:
    """Windows reports a write to a closed pipe as an invalid argument."""
    return (
        IS_WINDOWS and error.errno == errno.EINVAL and stat.S_ISFIFO(os.fstat(descriptor).st_mode)
    )


def despite_read_only(path: str, remove: Callable[[str], None]) -> None:
    """Windows neither removes nor replaces a file that is marked read-only."""
    try:
        remove(path)
    except PermissionError:
        if not IS_WINDOWS or not os.path.exists(path) or os.access(path, os.W_OK):
            raise
        mode = os.stat(path).st_mode
        os.chmod(path, mode | stat.S_IWRITE)
        try:
            remove(path)
        except OSError:
            os.chmod(path, mode)
            raise
