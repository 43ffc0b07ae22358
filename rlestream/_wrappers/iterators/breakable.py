"""Generators that are broken by an exception (see "Broken objects" in docs/architecture.md).

A plain generator that has raised just ends when it is resumed, so a caller who retries would take
a partial stream for a whole one.

They also lock out a second caller. A plain generator refuses one too, but without the GIL that
check can fail, and the interpreter then crashes.
"""

from collections.abc import AsyncGenerator, Generator
from copy import copy
from threading import Lock, RLock
from typing import Any, NoReturn, TypeVar

from ..._common.errors import DecodeError
from ..._machines.base import IS_FREE_THREADED

_Item = TypeVar("_Item")


class _Breakable:
    """A base for generator wrappers, which remembers the error that ended the generator."""

    #: What to raise in place of ending.
    _broken_by: Exception | None = None

    def _break(self, error: BaseException) -> None:
        """Choose what later calls raise, now that `error` has ended the generator."""
        if isinstance(error, DecodeError):
            self._broken_by = copy(error)  # without the traceback, whose frames hold the input
        elif not isinstance(error, GeneratorExit):
            cause = type(error).__name__
            self._broken_by = RuntimeError(f"an earlier {cause} cut the stream short")

    def _raise_if_broken(self) -> None:
        if self._broken_by:
            raise copy(self._broken_by) from None

    def __reduce__(self) -> NoReturn:
        raise TypeError("cannot copy or pickle a running iterator")


class BreakableGenerator(_Breakable, Generator[_Item, None, None]):
    """A generator that keeps raising once it has raised."""

    def __init__(self, generator: Generator[_Item, None, None]) -> None:
        self._generator = generator
        # Reentrant, so that a Ctrl-C just after it is acquired cannot lock its own thread out.
        # With a GIL, the generator's own check is enough, and saves a tenth of a short step.
        self._lock = RLock() if IS_FREE_THREADED else None

    def send(self, value: None) -> _Item:
        """Return the next piece, as `next()` does."""
        return self._resume(self._generator.send, value)

    def throw(self, *error: Any) -> _Item:
        """Raise `error` inside the generator, which breaks it."""
        return self._resume(self._generator.throw, *error)

    def _resume(self, method: Any, *args: Any) -> _Item:
        """Call the generator's `send` or `throw`, and remember any error that ends it."""
        lock = self._lock
        if lock and not lock.acquire(False):
            raise ValueError("generator already executing")
        try:
            piece: _Item = method(*args)
        except StopIteration:
            self._raise_if_broken()
            raise
        except BaseException as error:
            # A generator that still has its frame has only refused the call, as when it is running.
            if not getattr(self._generator, "gi_frame", None):
                self._break(error)
            raise
        finally:
            if lock:
                lock.release()
        return piece


class BreakableAsyncGenerator(_Breakable, AsyncGenerator[_Item, None]):
    """An async generator that keeps raising once it has raised."""

    def __init__(self, generator: AsyncGenerator[_Item, None]) -> None:
        self._generator = generator
        self._has_ended = False
        self._lock = Lock()

    async def asend(self, value: None) -> _Item:
        """Return the next piece, as `anext()` does."""
        return await self._resume(self._generator.asend, value)

    async def athrow(self, *error: Any) -> _Item:
        """Raise `error` inside the generator, which breaks it."""
        return await self._resume(self._generator.athrow, *error)

    async def aclose(self) -> None:
        """End the generator early."""
        self._acquire()
        try:
            await self._generator.aclose()
            self._has_ended = True
        finally:
            self._lock.release()

    def _acquire(self) -> None:
        if not self._lock.acquire(False):
            raise RuntimeError("asynchronous generator is already running")

    def _has_frame(self) -> bool:
        """Return whether the generator can still run. One that has ended has no stack frame."""
        return getattr(self._generator, "ag_frame", None) is not None

    async def _resume(self, method: Any, *args: Any) -> _Item:
        """Call the generator's `asend` or `athrow`, and remember any error that ends it."""
        self._acquire()
        try:
            # An event loop that shuts down closes the inner generator without our `aclose()`.
            if not (self._has_ended or self._broken_by or self._has_frame()):
                self._broken_by = RuntimeError("the end of an event loop cut the stream short")
            piece: _Item = await method(*args)
        except StopAsyncIteration:
            self._has_ended = True
            self._raise_if_broken()
            raise
        except BaseException as error:
            if not self._has_frame():  # otherwise it has only refused the call
                self._break(error)
            raise
        finally:
            self._lock.release()
        return piece
