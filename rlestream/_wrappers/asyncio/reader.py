"""The reader of `rlestream.asyncio`."""

import asyncio
import threading
from contextlib import suppress
from typing import Self

from ..._common.errors import DecodeError
from .incoming import Incoming
from .loop_internals import limit_of


class StreamReader:
    """Reads decoded data from a connection, with the methods of `asyncio.StreamReader`.

    Get one from `open_connection`, `start_server` or `wrap`. `async for` yields its lines. It
    decodes only on demand, so a slow reader slows the peer down.

    Every read can raise a `DecodeError`: `TruncatedError` if the connection ends before the stream
    does, `CorruptError` for damaged input, or `LimitError` past `max_size`. The data before the
    fault can be read first. The connection's own errors pass through, and a read raises
    `RuntimeError` if another is already waiting.
    """

    def __init__(self, incoming: Incoming) -> None:
        self._incoming = incoming
        self._stepper = incoming.stepper
        self._limit = limit_of(incoming.source)
        self._buffer = bytearray()
        #: Held while a read waits. With a plain flag, two threads could both get in, and hang.
        self._busy = threading.Lock()
        self._error: DecodeError | None = None

    async def read(self, n: int = -1) -> bytes:
        """Return up to `n` bytes as soon as there are any, or `b""` at the end of the stream.

        Args:
            n: The most bytes to return. If it is negative, read to the end of the stream.
        """
        if n < 0:
            while await self._fill():
                pass
            return self._take(len(self._buffer))
        if n and not self._buffer:
            await self._fill()
        return self._take(n)

    async def readexactly(self, n: int) -> bytes:
        """Return exactly `n` bytes.

        Raises:
            asyncio.IncompleteReadError: The stream is complete, but had fewer bytes left. They are
                in the error's `partial`.
            ValueError: `n` is negative.
        """
        if n < 0:
            raise ValueError("readexactly size can not be less than zero")
        while len(self._buffer) < n:
            if not await self._fill():
                raise asyncio.IncompleteReadError(self._take(n), n)
        return self._take(n)

    async def readuntil(self, separator: bytes | tuple[bytes, ...] = b"\n") -> bytes:
        """Return the data up to and including the next `separator`.

        Args:
            separator: The bytes to look for, or a tuple of alternatives. The one that gives the
                shortest result is used.

        Raises:
            asyncio.IncompleteReadError: The stream ended first. The rest is in `partial`.
            asyncio.LimitOverrunError: There is no separator within the connection's `limit`. The
                data can still be read.
            ValueError: A separator is empty.
        """
        separators = separator if isinstance(separator, tuple) else (separator,)
        if not separators or not all(separators):
            raise ValueError("Separator should be at least one-byte string")
        searched = 0
        while True:
            match = self._find_first(separators, searched)
            if match:
                start, end = match
                if start > self._limit:
                    raise asyncio.LimitOverrunError("the separator lies past the limit", start)
                return self._take(end)
            # The buffer may end with the start of a separator, so that part is searched again.
            longest = max(map(len, separators))
            searched = max(0, len(self._buffer) + 1 - longest)
            if searched > self._limit:
                raise asyncio.LimitOverrunError("no separator within the limit", searched)
            if not await self._fill():
                raise asyncio.IncompleteReadError(self._take(len(self._buffer)), None)

    async def readline(self) -> bytes:
        """Return the next line with its newline, if it has one, or `b""` at the end of the stream.

        Raises:
            ValueError: The line is longer than the connection's `limit`. What has arrived of it is
                discarded.
        """
        try:
            return await self.readuntil()
        except asyncio.IncompleteReadError as error:
            return error.partial
        except asyncio.LimitOverrunError as error:
            del self._buffer[: error.consumed + 1]
            raise ValueError(error.args[0]) from None

    def at_eof(self) -> bool:
        """Return whether the stream is complete, and all of it has been read."""
        if not self._buffer and not self._busy.locked():
            self._incoming.notice_end()
            with suppress(DecodeError):  # the next read raises it
                while not (self._buffer or self._stepper.needs_input or self._stepper.finished):
                    self._step()
        return not self._buffer and self._stepper.finished

    def exception(self) -> BaseException | None:
        """Return the `DecodeError` or the connection's error that has occurred, if any."""
        return self._error or self._incoming.source.exception()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> bytes:
        line = await self.readline()
        if line:
            return line
        raise StopAsyncIteration

    def _find_first(self, separators: tuple[bytes, ...], offset: int) -> tuple[int, int] | None:
        """Search the buffer from `offset`, and return a separator's start and end, or None.

        The match that ends first wins. If several end at the same place, the shortest wins.
        """
        best = None
        for separator in separators:
            start = self._buffer.find(separator, offset)
            if start < 0:
                continue
            end = start + len(separator)
            if best is None or end < best[1] or (end == best[1] and start > best[0]):
                best = (start, end)
        return best

    def _take(self, size: int) -> bytes:
        """Remove up to `size` bytes from the buffer, and return them."""
        if size >= len(self._buffer):
            data = bytes(self._buffer)
        else:
            data = bytes(memoryview(self._buffer)[:size])
        del self._buffer[:size]
        return data

    async def _fill(self) -> bool:
        """Add to the buffer, or return False at the end of the stream."""
        if not self._busy.acquire(False):
            raise RuntimeError("another coroutine is already waiting for incoming data")
        try:
            while True:
                if self._stepper.claim_checkpoint():
                    if self._stepper.finished:
                        return False
                    await asyncio.sleep(0)
                if self._stepper.needs_input:
                    piece = await self._incoming.feed()
                    if piece:
                        self._buffer += piece
                        return True
                if self._step():
                    return True
        finally:
            self._busy.release()

    def _step(self) -> bool:
        """Decode one step into the buffer, and return whether it gave any output."""
        try:
            piece = self._stepper.step()
        except DecodeError as error:
            self._error = error
            raise
        self._buffer += piece or b""
        return bool(piece)
