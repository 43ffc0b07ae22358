import asyncio
from collections.abc import Iterable
from typing import Any

from ..._common.buffers import Buffer
from ..._machines.encoding import EncodingMachine
from ..closing import ABORTED, CLOSED, ENDED, OPEN, linger_time
from .incoming import Incoming
from .outgoing import Outgoing


class StreamWriter:
    """As `asyncio.StreamWriter`. The peer can decode each write as soon as it arrives.

    `write_eof()` and `close()` write the end mark, and `abort()` writes none.
    """

    def __init__(
        self, sink: asyncio.StreamWriter, encoder: EncodingMachine, incoming: Incoming
    ) -> None:
        self._sink = sink
        self._encoder = encoder
        self._incoming = incoming
        self._outgoing = Outgoing(sink)
        self._loop = asyncio.get_running_loop()
        self._state = OPEN
        self._closer: asyncio.Task[None] | None = None

    @property
    def transport(self) -> asyncio.WriteTransport:
        """The transport beneath. Writing to it goes round the codec."""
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
            if self._state is OPEN:
                self._write(b"", flush=True)

    async def drain(self) -> None:
        await self._outgoing.drain()

    def can_write_eof(self) -> bool:
        return self._sink.can_write_eof()

    def write_eof(self) -> None:
        """Write the end mark and half-close. Over TLS this raises, and writes nothing."""
        if self.can_write_eof():
            self._write_end_mark()
        self._outgoing.half_close()

    def is_closing(self) -> bool:
        return self._closer is not None or self._sink.is_closing()

    def close(self) -> None:
        """Write the end mark, and close once all is sent and the peer's input is taken in."""
        if self._state in (CLOSED, ABORTED):
            return
        self._outgoing.note_progress()
        try:
            self._write_end_mark()
        except BaseException:
            self.abort()
            raise
        self._state = CLOSED
        self._closer = closer = self._loop.create_task(self._linger())
        _closers.add(closer)
        closer.add_done_callback(_closers.discard)
        closer.add_done_callback(lambda _: self._sink.close())

    def abort(self) -> None:
        """Close at once with no end mark, so that the peer sees that the transfer failed."""
        self._state = ABORTED
        self.transport.abort()

    async def wait_closed(self) -> None:
        gave_up = self._state is ABORTED  # an abort that comes later is news to this caller
        if self._closer:
            await asyncio.wait([self._closer])
            if not self._closer.cancelled():
                self._closer.result()
        await self._outgoing.wait_closed(forgive=gave_up)

    def _write(self, data: Buffer, flush: bool) -> None:
        if self._state is not OPEN:
            raise RuntimeError("cannot write after write_eof(), close() or abort()")
        steps = self._encoder.steps(data, flush)
        try:
            for piece in steps:
                if piece:
                    self._outgoing.write(piece)
        except BaseException:
            self.abort()
            raise

    def _write_end_mark(self) -> None:
        if self._state is OPEN:
            last = self._encoder.finish()
            self._state = ENDED
            self._outgoing.write_end_mark(last)

    async def _linger(self) -> None:
        half_close = not self._sink.is_closing() and self.can_write_eof()
        if half_close:
            self._outgoing.half_close()
        reading = asyncio.create_task(self._incoming.read_to_end())
        try:
            await self._outgoing.wait_sent()
            await asyncio.wait([reading], timeout=linger_time(half_close))
        finally:
            reading.cancel()


# The event loop holds its tasks only weakly.
_closers: set[asyncio.Task[None]] = set()
