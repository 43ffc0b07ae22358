import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import FrameType

# These do not end a process, cannot be caught, or mean a crash, which a handler would only repeat.
_LEFT_ALONE = "CHLD CONT INFO TSTP TTIN TTOU URG WINCH KILL STOP BUS FPE ILL SEGV"
_FATAL = signal.valid_signals() - {getattr(signal, f"SIG{name}", 0) for name in _LEFT_ALONE.split()}

#: Unfinished outputs. The handler removes them itself, since a signal may cut any clean-up short.
drafts: set[str] = set()


class _Stopped(BaseException):
    pass


def _stop(number: int, frame: FrameType | None) -> None:
    for each in _FATAL:  # a second Ctrl-C must not cut the clean-up short
        if signal.getsignal(each) is _stop:
            signal.signal(each, signal.SIG_IGN)
    for draft in drafts:
        with suppress(OSError):
            os.unlink(draft)
    raise _Stopped(number)


@contextmanager
def dying_cleanly() -> Iterator[None]:
    """Unwind on a fatal signal or a closed pipe, then die of the signal, as shells expect."""
    for each in _FATAL:
        if signal.getsignal(each) != signal.SIG_IGN:  # as under nohup
            with suppress(OSError):  # a debugger may have reserved it
                signal.signal(each, _stop)
    try:
        yield
    except _Stopped as stop:
        _die_of(stop.args[0])
    except BrokenPipeError:
        _die_of(getattr(signal, "SIGPIPE", signal.SIGTERM))


def _die_of(number: int) -> None:
    signal.signal(number, signal.SIG_DFL)
    os.kill(os.getpid(), number)
    sys.exit(128 + number)  # the signal is blocked
