import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_FATAL = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]


class _Stopped(BaseException):
    pass


def _stop(number: int, frame: FrameType | None) -> None:
    for each in _FATAL:  # a second Ctrl-C must not cut the clean-up short
        signal.signal(each, signal.SIG_IGN)
    raise _Stopped(number)


@contextmanager
def dying_cleanly() -> Iterator[None]:
    """Unwind on a fatal signal or a closed pipe, then die of the signal, as shells expect."""
    for each in _FATAL:
        if signal.getsignal(each) != signal.SIG_IGN:  # as under nohup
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
