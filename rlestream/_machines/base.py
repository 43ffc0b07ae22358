"""What all machines share: the mark of a broken one, and protection from a second thread."""

import sys
from collections.abc import Callable
from functools import wraps
from threading import RLock
from typing import Any, Self, TypeVar, cast

_Method = TypeVar("_Method", bound=Callable[..., Any])

IS_FREE_THREADED = "free-threading" in sys.version


def broken_error() -> RuntimeError:
    """Return the error for any use of a broken machine."""
    return RuntimeError("an earlier call was interrupted and lost data: reset() first")


class Interruptible:
    """An object that is broken if a method marked `breaks_if_interrupted` does not return.

    See "Broken objects" in docs/architecture.md.
    """

    def __init__(self) -> None:
        self._broken = False
        #: How many calls have set that mark.
        self._calls = 0

    def _broken_error(self) -> Exception:
        """Return the error for any use of this object once it is broken."""
        return broken_error()


def breaks_if_interrupted(method: _Method) -> _Method:
    """Make a method of an `Interruptible` raise if that is broken, and mark it so while it runs.

    Any exception leaves the mark set. So the caller first refuses bad arguments, and a method
    returns an error that loses nothing instead of raising it.

    This costs about 0.1 µs, so the quick paths for short messages do the same by hand.
    """

    @wraps(method)
    def marked(self: Interruptible, /, *args: Any) -> Any:
        if self._broken:
            raise self._broken_error()
        self._broken = True
        self._calls += 1
        result = method(self, *args)
        self._broken = False
        return result

    return cast(_Method, marked)


class Machine(Interruptible):
    """The state of one stream, in one direction.

    Sharing a machine between threads is a mistake, but must not crash or hang. With a GIL, the mark
    of a broken machine prevents that: a call tests and sets it with no chance of a thread switch in
    between, so a second thread finds it set, and raises. That holds only if no call clears a mark
    that another has set. Without a GIL, the lock is needed too.
    """

    def __init__(self) -> None:
        super().__init__()
        #: Held during each method that is marked `one_thread_at_a_time`.
        self.lock = RLock()

    def replacement(self) -> Self:
        """Return a new machine with the same options and lock, for its owner to start again with.

        Resetting this one would clear its mark, and let a second thread in beside one at work.
        """
        machine = self._new_like_this()
        machine.lock = self.lock
        return machine

    def _new_like_this(self) -> Self:
        """Return a machine with the same options, at the start of a stream."""
        raise NotImplementedError


class CopyableMachine(Machine):
    """A machine that can be copied in the middle of a stream."""

    def clone(self) -> Self:
        """Return a machine that continues from the same point, and shares nothing with this.

        If another thread's call overlaps this one, the copy may mix two states, and so is broken.
        Copying sets no mark itself, so that several threads may copy an idle machine.
        """
        calls_before = self._calls
        was_broken = self._broken
        clone = self._copy()
        clone._broken = was_broken or self._calls != calls_before
        return clone

    def _copy(self) -> Self:
        """Return a machine with a copy of this one's state, and a lock of its own."""
        raise NotImplementedError


def one_thread_at_a_time(method: _Method) -> _Method:
    """Make a method of a machine, or of its owner, raise if another thread is using the machine.

    With a GIL this is not needed (see `Machine`), so the method is left as it is.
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
