import asyncio
from contextlib import suppress
from typing import Self

from ..._common.errors import DecodeError
from .incoming import Incoming
from .loop_internals import limit_of


class StreamReader:
    """As `asyncio.StreamReader`. A connection that ends early raises `TruncatedError`.

    It decodes only when asked, so a slow reader stalls the peer, and a fault comes after the good
    data before it.
    """

    def __init__(self, incoming: Incoming) -> None:
        self._incoming = incoming
        self._stepper = incoming.stepper
        self._limit = limit_of(incoming.source)
        self._buffer = bytearray()
        self._busy = False
        self._error: DecodeError | None = None

    async def read(self, n: int = -1) -> bytes:
        while (n < 0 or (n and not self._buffer)) and await self._fill():
            pass
        return self._take(len(self._buffer) if n < 0 else n)

    async def readexactly(self, n: int) -> bytes:
        if n < 0:
            raise ValueError("readexactly size can not be less than zero")
        while len(self._buffer) < n:
            if not await self._fill():
                raise asyncio.IncompleteReadError(self._take(n), n)
        return self._take(n)

    async def readuntil(self, separator: bytes | tuple[bytes, ...] = b"\n") -> bytes:
        separators = separator if isinstance(separator, tuple) else (separator,)
        if not separators or not all(separators):
            raise ValueError("Separator should be at least one-byte string")
        searched = 0
        while True:
            starts = ((self._buffer.find(each, searched), each) for each in separators)
            if found := [(start + len(each), start) for start, each in starts if start >= 0]:
                end, start = min(found, key=lambda span: (span[0], -span[1]))
                if start > self._limit:
                    raise asyncio.LimitOverrunError("the separator lies past the limit", start)
                return self._take(end)
            searched = max(0, len(self._buffer) + 1 - max(map(len, separators)))
            if searched > self._limit:
                raise asyncio.LimitOverrunError("no separator within the limit", searched)
            if not await self._fill():
                raise asyncio.IncompleteReadError(self._take(len(self._buffer)), None)

    async def readline(self) -> bytes:
        try:
            return await self.readuntil()
        except asyncio.IncompleteReadError as error:
            return error.partial
        except asyncio.LimitOverrunError as error:
            del self._buffer[: error.consumed + 1]
            raise ValueError(error.args[0]) from None

    def at_eof(self) -> bool:
        """Return whether the stream has ended whole, and all of it has been read."""
        if not self._buffer and not self._busy:
            self._incoming.notice_end()
            with suppress(DecodeError):  # the next read raises it
                while not (self._buffer or self._stepper.needs_input or self._stepper.finished):
                    self._step()
        return not self._buffer and self._stepper.finished

    def exception(self) -> BaseException | None:
        return self._error or self._incoming.source.exception()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> bytes:
        if line := await self.readline():
            return line
        raise StopAsyncIteration

    def _take(self, size: int) -> bytes:
        buffer = self._buffer
        data = bytes(buffer if size >= len(buffer) else memoryview(buffer)[:size])
        del self._buffer[:size]
        return data

    async def _fill(self) -> bool:
        """Add to the buffer, or return False at the end of the stream."""
        if self._busy:
            raise RuntimeError("another coroutine is already waiting for incoming data")
        self._busy = True
        try:
            while True:
                if self._stepper.claim_checkpoint():
                    if self._stepper.finished:
                        return False
                    await asyncio.sleep(0)
                if self._stepper.needs_input and (piece := await self._incoming.feed()):
                    self._buffer += piece
                    return True
                if self._step():
                    return True
        finally:
            self._busy = False

    def _step(self) -> bool:
        try:
            piece = self._stepper.step()
        except DecodeError as error:
            self._error = error
            raise
        self._buffer += piece or b""
        return bool(piece)
