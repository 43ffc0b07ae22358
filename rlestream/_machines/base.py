"""What all machines share: the error of a broken one, and protection from a second thread."""

import sys
from collections.abc import Callable
from functools import wraps
from threading import RLock
from typing import Any, TypeVar, cast

_Method = TypeVar("_Method", bound=Callable[..., Any])

IS_FREE_THREADED = "free-threading" in sys.version


def broken_error() -> RuntimeError:
    """Return the error for any use of a broken machine."""
    return RuntimeError("an earlier call was interrupted and lost data: reset() first")


class Machine:
    """The state of one stream, in one direction."""

    def __init__(self) -> None:
        #: Held during each method that is marked `one_thread_at_a_time`.
        self.lock = RLock()


def one_thread_at_a_time(method: _Method) -> _Method:
    """Make a method of a machine, or of its owner, raise if another thread is using the machine.

    Sharing an encoder or a decoder between threads is a mistake. With a GIL it can only garble the
    stream, so the method is left as it is. Without one, two threads that resize the same buffer
    would crash the interpreter.
    """
    if not IS_FREE_THREADED:
        return method

    @wraps(method)
    def guarded(self: Any, /, *args: Any, **kwargs: Any) -> Any:
        lock = getattr(self, "_machine", self).lock
        if not lock.acquire(False):
            raise RuntimeError("another thread is using this object; give each thread its own")
        try:
            return method(self, *args, **kwargs)
        finally:
            lock.release()

    return cast(_Method, guarded)
