"""The writer of `rlestream.asyncio`, which follows the rules in closing.py."""

import asyncio
from collections.abc import Iterable
from typing import Any

from ..._common.buffers import Buffer
from ..._machines.encoding import EncodingMachine
from ..closing import (
    ABORT,
    ABORTED,
    CLOSE,
    CLOSED,
    END,
    FINISH_WRITE,
    HALF_CLOSE,
    START_WRITE,
    TRANSITIONS,
    WriterState,
    linger_time,
)
from .incoming import Incoming
from .outgoing import new_outgoing


class StreamWriter(WriterState):
    """Encodes data to a connection, with the methods of `asyncio.StreamWriter`.

    Get one from `open_connection`, `start_server` or `wrap`. The peer can decode each write as soon
    as it arrives. `write_eof()` and `close()` write the end mark. After a failure, call `abort()`
    instead, which writes none.
    """

    def __init__(
        self, sink: asyncio.StreamWriter, encoder: EncodingMachine, incoming: Incoming
    ) -> None:
        self._sink = sink
        self._encoder = encoder
        self._incoming = incoming
        self._outgoing = new_outgoing(sink)
        self._loop = asyncio.get_running_loop()
        #: The task that finishes a close in the background.
        self._closer: asyncio.Task[None] | None = None

    @property
    def transport(self) -> asyncio.WriteTransport:
        """The underlying transport. Writing to it bypasses the codec, and corrupts the stream."""
        return self._sink.transport

    def get_extra_info(self, name: str, default: Any = None) -> Any:
        """Return the transport's information called `name`, such as "peername", or `default`."""
        return self._sink.get_extra_info(name, default)

    def write(self, data: Buffer) -> None:
        """Encode and flush `data`, and queue it for sending. Follow this with `drain()`.

        All of `data` is encoded before this returns, so write very large data in pieces. If that
        fails part-way, the connection is aborted.

        Args:
            data: Any buffer. It may be reused once the call returns.

        Raises:
            TypeError: `data` is not a buffer. The writer stays usable.
            RuntimeError: `write_eof()`, `close()` or `abort()` has been called.
        """
        self._write(data, flush=True)

    def writelines(self, data: Iterable[Buffer]) -> None:
        """Write each buffer in `data` as `write` does, but flush only once, after the last."""
        try:
            for chunk in data:
                self._write(chunk, flush=False)
        finally:
            if self._allows(START_WRITE):
                self._write(b"", flush=True)

    async def drain(self) -> None:
        """Wait until the transport's buffer has room for more.

        Raises:
            ConnectionError: The connection was lost, closed or aborted, and data may be unsent.
        """
        await self._outgoing.drain()

    def can_write_eof(self) -> bool:
        """Return whether the transport can half-close. If not, as with TLS, `write_eof` raises."""
        return self._sink.can_write_eof()

    def write_eof(self) -> None:
        """Write the end mark, and close the sending side of the connection. Reading goes on.

        Raises:
            NotImplementedError: The transport cannot half-close, as with TLS. The end mark has
                been written even so, and a peer with `multi_frame=False` stops there.
            ValueError: The format needs whole items, and the data ends inside one.
        """
        self._write_end_mark()
        self._outgoing.half_close()  # which raises if the transport cannot do that
        if self._allows(HALF_CLOSE):
            self._record(HALF_CLOSE)

    def is_closing(self) -> bool:
        """Return whether the connection is closed, or is being closed."""
        return self._closer is not None or self._sink.is_closing()

    def close(self) -> None:
        """Write the end mark, and start to close. Follow this with `wait_closed()`.

        The connection closes once all data is sent and the peer has ended too. The wait for the
        peer lasts at most half a second. A pipe does not wait, and all of its input stays readable.

        Raises:
            ValueError: The format needs whole items, and the data ends inside one. The connection
                is aborted.
        """
        if self._state in (CLOSED, ABORTED):
            return
        self._outgoing.confirm_all_sent()
        try:
            self._write_end_mark()
        except BaseException:
            self.abort()
            raise
        self._record(CLOSE)
        if self._state is ABORTED:  # the writer was broken
            self.abort()
            return
        if not self._outgoing.can_reset:
            self._sink.close()
            return
        closer = self._loop.create_task(self._linger())
        self._closer = closer
        _closers.add(closer)
        closer.add_done_callback(_closers.discard)
        closer.add_done_callback(lambda _: self._sink.close())

    def abort(self) -> None:
        """Close at once with no end mark, so that the peer sees that the transfer failed."""
        self._record(ABORT)
        self._outgoing.abort()
        self._encoder = self._encoder.replacement()  # which frees what it holds

    async def wait_closed(self) -> None:
        """Wait until the connection is closed.

        Raises:
            ConnectionError: Data may be unsent, and `abort()` was not called before this.
            OSError: The transport failed at this end.
        """
        # Read this before waiting: an abort by another task in the meantime must be reported.
        was_aborted = self._state is ABORTED
        if self._closer:
            await asyncio.wait([self._closer])
            if not self._closer.cancelled():
                self._closer.result()
        await self._outgoing.wait_closed(ignore_loss=was_aborted)

    def _write(self, data: Buffer, flush: bool) -> None:
        """Encode `data` and queue the output. If that fails part-way, abort the connection."""
        if START_WRITE not in TRANSITIONS[self._state]:
            raise RuntimeError("cannot write after write_eof(), close() or abort()")
        steps = self._encoder.steps(data, flush)
        try:
            self._state = TRANSITIONS[self._state][START_WRITE]
            for piece in steps:
                if piece:
                    self._outgoing.write(piece)
            self._state = TRANSITIONS[self._state][FINISH_WRITE]
        except BaseException:
            self.abort()
            raise

    def _write_end_mark(self) -> None:
        """Finish the stream, unless the writer has already ended, or is closed or broken."""
        if self._allows(START_WRITE):
            last = self._encoder.finish()
            self._record(START_WRITE)
            self._outgoing.write_end_mark(last)
            self._record(END)

    async def _linger(self) -> None:
        """Wait until all is sent, then briefly for the peer to end, to avoid a connection reset."""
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
