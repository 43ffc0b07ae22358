"""The outgoing side of an asyncio connection.

A transport buffers what it is given, and drops its buffer without an error if the connection is
lost or aborted. To report that, we must see the buffer empty while the connection is still open.
"""

import asyncio
import weakref
from contextlib import suppress
from typing import Any

from ..closing import is_peer_gone
from .loop_internals import layers_of

#: asyncio cannot wait for a TLS transport's buffers to empty, so a close polls at this interval.
_POLL_SECONDS = 0.02
#: The kinds of output that may still be in a buffer, from the least to the most serious to lose.
_NOTHING, _END_MARK, _DATA = range(3)


class _Observer:
    """Stands in for a transport's protocol, so that a subclass can see some of its events."""

    def __init__(self, protocol: Any, outgoing: "Outgoing") -> None:
        self._protocol = protocol
        self._outgoing = weakref.ref(outgoing)  # the transport must not keep the writer alive

    def __getattr__(self, name: str) -> Any:
        return getattr(self._protocol, name)


class _TLSObserver(_Observer):
    """Checks the write buffers on each input.

    A TLS transport closes by itself when the peer ends, so that is the last chance to check them.
    """

    def data_received(self, data: bytes) -> None:
        outgoing = self._outgoing()
        if outgoing:
            outgoing.confirm_all_sent()
        self._protocol.data_received(data)

    def eof_received(self) -> Any:
        outgoing = self._outgoing()
        if outgoing:
            outgoing.end_tls()
        return self._protocol.eof_received()


class _PipeObserver(_Observer):
    """Checks the write buffer when the transport says that it has room again."""

    def resume_writing(self) -> None:
        outgoing = self._outgoing()
        if isinstance(outgoing, PipeOutgoing):
            outgoing.confirm_written()
        self._protocol.resume_writing()


class Outgoing:
    """Writes to a connection, and detects lost output in the same way on every event loop.

    Lost data is always an error. So is a lost end mark, unless the peer is known to have left.
    """

    #: Whether closing with unread input can destroy output that is still on its way.
    can_reset = True

    def __init__(self, sink: asyncio.StreamWriter) -> None:
        self.sink = sink
        self._loop = asyncio.get_running_loop()
        #: The transports whose write buffers may hold our output: the sink's own and, with TLS, the
        #: socket's beneath it. The list is empty until the first write.
        self._layers: list[asyncio.WriteTransport] = []
        #: The most important kind of output that is not yet known to have been sent.
        self._unsent = _NOTHING
        #: Whether data was written when the connection was already lost.
        self._dropped = False
        #: Whether the peer has ended TLS. The transport then discards writes without raising.
        self._is_tls_over = False

    def write(self, piece: bytes) -> None:
        """Write data. If the connection is lost, `drain` or `wait_closed` reports it later."""
        if not self._try_write(piece, _DATA):
            self._dropped = True

    def write_end_mark(self, mark: bytes) -> None:
        """Write the end mark, unless the connection is already lost."""
        self._try_write(mark, _END_MARK)

    def _try_write(self, piece: bytes, kind: int) -> bool:
        """Write `piece` and return True, or return False if the connection takes no more output.

        `kind` is `_DATA` or `_END_MARK`, and is recorded in `_unsent`.
        """
        if self._is_tls_over or self.sink.is_closing():
            return False  # asyncio would drop it, and uvloop would raise RuntimeError
        if not self._layers:
            self._watch(self.sink.transport)
        self._unsent = max(self._unsent, kind)
        self.sink.write(piece)
        if not self.confirm_all_sent():
            self._loop.call_soon(self.confirm_all_sent)  # uvloop sends at the end of its turn
        return True

    def _watch(self, transport: asyncio.WriteTransport) -> None:
        """Find the write buffers to check. With TLS, also check them whenever input arrives."""
        self._layers = layers_of(transport)
        if transport.get_extra_info("ssl_object"):
            observer: Any = _TLSObserver(transport.get_protocol(), self)
            transport.set_protocol(observer)

    def end_tls(self) -> None:
        """Record that the peer has ended TLS, and check the buffers before the transport closes."""
        self._is_tls_over = True
        if not self.confirm_all_sent() and self._unsent == _END_MARK:
            self._unsent = _NOTHING  # the peer has left, so it needs no end mark

    def half_close(self) -> None:
        """Close the sending side. It is no error if the connection is closing or the peer has left.

        A transport that cannot half-close, as with TLS, always raises `NotImplementedError`.
        """
        if self.sink.can_write_eof() and self.sink.is_closing():
            return
        try:
            self.sink.write_eof()
        except (OSError, RuntimeError) as error:  # a closed peer answers our end mark with a reset
            if isinstance(error, NotImplementedError) or not is_peer_gone(error):
                raise

    def abort(self) -> None:
        """Close at once, and discard what the write buffers hold."""
        self.sink.transport.abort()

    def confirm_all_sent(self) -> bool:
        """Return whether all output so far is known to have been sent, and if so clear `_unsent`.

        Empty write buffers prove this only while the connection is open, since a lost connection
        discards them. So some callers ignore the result, and call this only to record it in time.
        """
        if self._unsent:
            for layer in self._layers:
                if layer.is_closing() or layer.get_write_buffer_size():
                    return False
            self._unsent = _NOTHING
        return True

    async def drain(self) -> None:
        """Wait until the buffer has room, and raise if output was lost."""
        await self.sink.drain()  # it returns normally after an abort, so check for a loss here
        if self._dropped or (not self.confirm_all_sent() and self.sink.is_closing()):
            self._check_nothing_lost()

    async def wait_sent(self) -> None:
        """Wait until all output is sent, or the connection is lost."""
        while not (self.confirm_all_sent() or self.sink.is_closing()):
            await asyncio.sleep(_POLL_SECONDS)

    async def wait_closed(self, ignore_loss: bool) -> None:
        """Wait until the connection is closed, and raise if this end failed or output was lost.

        With `ignore_loss`, lost output is no error. A lost end mark is never one if the peer is
        known to have left.
        """
        try:
            await self.sink.wait_closed()
        except OSError as error:
            is_data_lost = self._dropped or self._unsent == _DATA
            if (is_data_lost and not ignore_loss) or not is_peer_gone(error):
                raise
        else:
            if not ignore_loss:
                self._check_nothing_lost()

    def _check_nothing_lost(self) -> None:
        if self._dropped or self._unsent:
            raise ConnectionResetError("the connection was lost before all was written")


class PipeOutgoing(Outgoing):
    """Writes to a pipe, such as a child's standard input.

    A pipe's transport closes as soon as it is half-closed or its reader leaves, so its buffer may
    never be seen empty while it is open. Instead, the buffer's limit is set to 0. The transport
    then calls `resume_writing` whenever it has written everything, but not when it discards its
    buffer. `drain` applies the original limit.
    """

    can_reset = False

    #: The size of the write buffer above which `drain` waits.
    _limit = 0

    def _try_write(self, piece: bytes, kind: int) -> bool:
        if not self.sink.is_closing():
            self._take_over_limit()
        return super()._try_write(piece, kind)

    def _take_over_limit(self) -> None:
        """Move the transport's limit to `_limit`. The caller may set a new one at any time."""
        transport = self.sink.transport
        _, limit = transport.get_write_buffer_limits()
        if limit:
            self._limit = limit
            transport.set_write_buffer_limits(0)

    def _watch(self, transport: asyncio.WriteTransport) -> None:
        self._layers = [transport]
        observer: Any = _PipeObserver(transport.get_protocol(), self)
        transport.set_protocol(observer)

    def confirm_written(self) -> None:
        """Record that the transport has written from its buffer, which may have emptied it."""
        if not self.sink.transport.get_write_buffer_size():
            self._unsent = _NOTHING

    @property
    def _is_finished(self) -> bool:
        """Whether the transport is closing, and has nothing left to write."""
        return self.sink.is_closing() and not self.sink.transport.get_write_buffer_size()

    def abort(self) -> None:
        if not self._is_finished:  # asyncio's pipes fail if they are closed a second time
            super().abort()

    async def drain(self) -> None:
        # The sink's own errors are no guide, since it calls a pipe that has closed normally lost.
        if self.sink.transport.get_write_buffer_size() > self._limit:
            with suppress(ConnectionError):
                await self.sink.drain()
        if self.sink.is_closing():
            await asyncio.sleep(0)  # on Windows, a finished write is reported a turn later
        if self._dropped or (self._unsent == _DATA and self._is_finished):
            self._check_nothing_lost()


def new_outgoing(sink: asyncio.StreamWriter) -> Outgoing:
    """Return the kind of `Outgoing` that suits the sink's transport."""
    return PipeOutgoing(sink) if _is_open_pipe(sink) else Outgoing(sink)


def _is_open_pipe(sink: asyncio.StreamWriter) -> bool:
    # The sink may only resemble asyncio's, or be None for a child whose input is no pipe.
    with suppress(AttributeError, NotImplementedError):
        if sink.is_closing():
            return False
        if sink.get_extra_info("pipe") is not None:
            return True
        # uvloop does not name a child's pipe. Unlike a socket's, its protocol takes no input.
        return not hasattr(sink.transport.get_protocol(), "data_received")
    return False
