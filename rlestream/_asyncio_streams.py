"""The reader and the writer that rlestream.asyncio hands out."""

import asyncio
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, Self

from ._buffers import Buffer
from ._closing import is_peer_gone, linger_time
from ._decoder import Decoder
from ._encoder import Encoder
from ._errors import DecodeError
from ._pipeline import LARGEST_PIECE, Drain, encode_steps

_DEFAULT_LIMIT = 1 << 16
#: asyncio has no way to wait until a TLS transport has sent all, so a close looks this often.
_POLL_SECONDS = 0.02


class StreamReader:
    """As `asyncio.StreamReader`. A connection that ends early raises `TruncatedError`.

    It decodes only when asked, so a slow reader stalls the peer, and a fault comes after the good
    data before it.
    """

    def __init__(self, source: asyncio.StreamReader, decoder: Decoder) -> None:
        self._source = source
        self._limit: int = getattr(source, "_limit", _DEFAULT_LIMIT)
        self._drain = Drain(decoder, cooperative=True)
        self._buffer = bytearray()
        self._source_lock = asyncio.Lock()  # a closing writer reads the source too
        self._busy = False
        self._dropped_input = False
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
            if self._source.at_eof() and not (self._source.exception() or self._dropped_input):
                self._drain.end()
            with suppress(DecodeError):  # the next read raises it
                while not (self._buffer or self._drain.hungry or self._drain.finished):
                    self._step()
        return not self._buffer and self._drain.finished

    def exception(self) -> BaseException | None:
        return self._error or self._source.exception()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> bytes:
        if line := await self.readline():
            return line
        raise StopAsyncIteration

    def _take(self, size: int) -> bytes:
        data = bytes(memoryview(self._buffer)[:size])
        del self._buffer[:size]
        return data

    async def _fill(self) -> bool:
        """Add to the buffer, or return False at the end of the stream."""
        if self._busy:
            raise RuntimeError("another coroutine is already waiting for incoming data")
        self._busy = True
        try:
            while not self._drain.finished:
                await asyncio.sleep(0)
                if self._drain.hungry:
                    async with self._source_lock:
                        if self._drain.hungry:
                            await self._pull()
                if self._step():
                    return True
            return False
        finally:
            self._busy = False

    def _step(self) -> bool:
        try:
            piece = self._drain.step()
        except DecodeError as error:
            self._error = error
            raise
        self._buffer += piece
        return bool(piece)

    async def _pull(self) -> int:
        if self._dropped_input:
            raise ConnectionAbortedError("the rest of the input was dropped by close()")
        if chunk := await self._source.read(LARGEST_PIECE):
            self._drain.put(chunk)
        else:
            self._drain.end()
        return len(chunk)

    async def _take_in(self) -> None:
        """Read the peer's input to its end. Keep some for later reads, and drop a flood."""
        kept = 0
        with suppress(OSError):  # the source keeps it for later reads
            while not self._drain.ended:
                async with self._source_lock:
                    if self._drain.hungry and not self._dropped_input:
                        kept = 0
                    if kept < LARGEST_PIECE:
                        kept += await self._pull()
                    elif await self._source.read(LARGEST_PIECE):
                        self._dropped_input = True
                    else:
                        return


class StreamWriter:
    """As `asyncio.StreamWriter`. The peer can decode each write as soon as it arrives.

    `write_eof()` and `close()` write the end mark, and `abort()` writes none.
    """

    def __init__(self, sink: asyncio.StreamWriter, encoder: Encoder, reader: StreamReader) -> None:
        self._sink = sink
        self._encoder = encoder
        self._reader = reader
        self._loop = asyncio.get_running_loop()
        self._ended = False
        self._aborted = False
        self._closer: asyncio.Task[None] | None = None
        self._all_sent = True

    @property
    def transport(self) -> asyncio.WriteTransport:
        return self._sink.transport

    def get_extra_info(self, name: str, default: Any = None) -> Any:
        return self._sink.get_extra_info(name, default)

    def write(self, data: Buffer) -> None:
        self._write(data, flush=True)

    def writelines(self, data: Iterable[Buffer]) -> None:
        try:
            for chunk in data:
                self._write(chunk, flush=False)
        finally:
            if not self._ended:
                self._write(b"", flush=True)

    async def drain(self) -> None:
        await self._sink.drain()
        self._note_progress()

    def can_write_eof(self) -> bool:
        return self._sink.can_write_eof()

    def write_eof(self) -> None:
        """Write the end mark and half-close. Over TLS this raises, and writes nothing."""
        if self.can_write_eof():
            self._write_end_mark()
        try:
            self._sink.write_eof()
        except OSError as error:  # our own end mark may have drawn a reset
            if not is_peer_gone(error):
                raise

    def is_closing(self) -> bool:
        return self._closer is not None or self._sink.is_closing()

    def close(self) -> None:
        """Write the end mark, and close once all is sent and the peer's input is taken in."""
        if self._closer or self._aborted:
            return
        self._note_progress()
        with self._aborting_on_failure():
            self._write_end_mark()
        self._closer = closer = self._loop.create_task(self._linger())
        _closers.add(closer)
        closer.add_done_callback(_closers.discard)
        closer.add_done_callback(lambda _: self._sink.close())

    def abort(self) -> None:
        """Close at once with no end mark, so that the peer sees that the transfer failed."""
        self._ended = self._aborted = True
        self.transport.abort()

    async def wait_closed(self) -> None:
        if self._closer:
            await asyncio.wait([self._closer])
        try:
            await self._sink.wait_closed()
        except OSError as error:
            if not ((self._all_sent or self._aborted) and is_peer_gone(error)):
                raise

    def _write(self, data: Buffer, flush: bool) -> None:
        if self._ended:
            raise RuntimeError("cannot write after write_eof(), close() or abort()")
        steps = encode_steps(self._encoder, data, flush)
        with self._aborting_on_failure():
            for piece in filter(None, steps):
                self._all_sent = False
                self._sink.write(piece)
        self._note_progress()

    def _note_progress(self) -> None:
        """An empty buffer proves nothing once the connection is lost, for that empties it too."""
        if not self._sink.is_closing():
            # A TLS transport does not count what waits in the socket's transport beneath it.
            beneath = getattr(getattr(self.transport, "_ssl_protocol", None), "_transport", None)
            layers = filter(None, (self.transport, beneath))
            self._all_sent |= not any(layer.get_write_buffer_size() for layer in layers)

    def _write_end_mark(self) -> None:
        if not self._ended:
            last = self._encoder.flush()
            self._ended = True
            if not self._sink.is_closing():
                self._sink.write(last)

    @contextmanager
    def _aborting_on_failure(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            self.abort()
            raise

    async def _linger(self) -> None:
        half_close = not self._sink.is_closing() and self.can_write_eof()
        if half_close:
            with suppress(OSError):  # wait_closed() reports it
                self._sink.write_eof()
        taking_in = asyncio.create_task(self._reader._take_in())
        try:
            while not (self._all_sent or self._sink.is_closing()):
                await asyncio.sleep(_POLL_SECONDS)
                self._note_progress()
            await asyncio.wait([taking_in], timeout=linger_time(half_close))
        finally:
            taking_in.cancel()


# The event loop holds its tasks only weakly.
_closers: set[asyncio.Task[None]] = set()
