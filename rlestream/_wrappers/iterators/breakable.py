"""Generators that keep raising. A plain one ends after an exception, as if all were well."""

from collections.abc import AsyncGenerator, Generator
from copy import copy
from typing import Any, NoReturn

from ..._common.errors import DecodeError


class _Breakable:
    _failure: Exception | None = None

    def _note(self, error: BaseException) -> None:
        if isinstance(error, DecodeError):
            self._failure = copy(error)  # without the traceback, whose frames hold the input
        elif not isinstance(error, GeneratorExit):
            cause = type(error).__name__
            self._failure = RuntimeError(f"an earlier {cause} cut the stream short")

    def _end(self) -> None:
        if self._failure:
            raise copy(self._failure) from None

    def __reduce__(self) -> NoReturn:
        raise TypeError("cannot copy or pickle a running iterator")


class BreakableGenerator(_Breakable, Generator[bytes, None, None]):
    def __init__(self, generator: Generator[bytes, None, None]) -> None:
        self._generator = generator

    def send(self, value: None) -> bytes:
        return self._resume(self._generator.send, value)

    def throw(self, *error: Any) -> bytes:
        return self._resume(self._generator.throw, *error)

    def _resume(self, method: Any, *args: Any) -> bytes:
        try:
            piece: bytes = method(*args)
        except StopIteration:
            self._end()
            raise
        except BaseException as error:
            if not getattr(self._generator, "gi_frame", None):  # or it was only busy
                self._note(error)
            raise
        return piece


class BreakableAsyncGenerator(_Breakable, AsyncGenerator[bytes, None]):
    def __init__(self, generator: AsyncGenerator[bytes, None]) -> None:
        self._generator = generator
        self._is_over = False

    async def asend(self, value: None) -> bytes:
        return await self._resume(self._generator.asend, value)

    async def athrow(self, *error: Any) -> bytes:
        return await self._resume(self._generator.athrow, *error)

    async def aclose(self) -> None:
        await self._generator.aclose()
        self._is_over = True

    async def _resume(self, method: Any, *args: Any) -> bytes:
        if not (self._is_over or self._failure or getattr(self._generator, "ag_frame", None)):
            self._failure = RuntimeError("the end of an event loop cut the stream short")
        try:
            piece: bytes = await method(*args)
        except StopAsyncIteration:
            self._is_over = True
            self._end()
            raise
        except BaseException as error:
            if not getattr(self._generator, "ag_frame", None):  # or it was only busy
                self._note(error)
            raise
        return piece
