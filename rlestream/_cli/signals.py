"""Removing unfinished outputs when a signal ends the command."""

import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import FrameType

from .windows import IS_WINDOWS, despite_read_only

# These do not end a process, cannot be caught, or mean a crash, which a handler would only repeat.
_LEFT_ALONE = "CHLD CONT INFO TSTP TTIN TTOU URG WINCH KILL STOP BUS FPE ILL SEGV"
#: All other signals, on which the command cleans up and exits.
_FATAL = signal.valid_signals() - {getattr(signal, f"SIG{name}", 0) for name in _LEFT_ALONE.split()}
#: How a Windows program says that it was interrupted, as a C int.
_CONTROL_C_EXIT = 0xC000013A - (1 << 32)

#: Unfinished outputs. The handler removes them itself, since a signal may cut any clean-up short.
drafts: set[str] = set()


class _Stopped(BaseException):
    """Unwinds the stack after a fatal signal. Its argument is the signal's number."""


def _stop(number: int, frame: FrameType | None) -> None:
    """Handle a fatal signal: remove the drafts, and raise `_Stopped`."""
    for each in _FATAL:  # a second Ctrl-C must not cut the clean-up short
        if signal.getsignal(each) is _stop:
            signal.signal(each, signal.SIG_IGN)
    for draft in drafts:
        with suppress(OSError):
            despite_read_only(draft, os.unlink)
    raise _Stopped(number)


@contextmanager
def dying_cleanly() -> Iterator[None]:
    """On a fatal signal or a closed pipe, clean up and die of that signal, as shells expect."""
    for each in _FATAL:
        if (
            signal.getsignal(each) != signal.SIG_IGN
        ):  # one that is ignored, as under nohup, stays so
            with suppress(OSError):  # a debugger may have reserved it
                signal.signal(each, _stop)
    try:
        yield
    except _Stopped as stop:
        _die_of(stop.args[0])
    except BrokenPipeError:
        if sys.platform == "win32":
            sys.exit(1)
        _die_of(signal.SIGPIPE)


def leave_signals_to_main_thread() -> None:
    """Block the fatal signals in the calling thread.

    Only the main thread runs their handler, and a signal that arrived here would not wake it.
    """
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_BLOCK, _FATAL)


def _die_of(number: int) -> None:
    """End the process as the signal would have without a handler."""
    # On Windows the number would become the exit status, and SIGINT's 2 means wrong usage.
    if IS_WINDOWS:
        sys.exit(_CONTROL_C_EXIT)
    signal.signal(number, signal.SIG_DFL)
    os.kill(os.getpid(), number)
    sys.exit(128 + number)  # this is reached only if the signal is blocked
