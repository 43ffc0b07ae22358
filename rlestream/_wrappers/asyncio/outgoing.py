import asyncio
import weakref
from typing import Any

from ..closing import is_peer_gone
from .loop_internals import layers_of

#: asyncio has no way to wait until a TLS transport has sent all, so a close looks this often.
_POLL_SECONDS = 0.02
_NOTHING, _END_MARK, _DATA = range(3)


class _TLSObserver:
    """TLS closes by itself when the peer ends, so its input is the last chance to see what left."""

    def __init__(self, protocol: Any, outgoing: "Outgoing") -> None:
        self._protocol, self._outgoing = protocol, weakref.ref(outgoing)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._protocol, name)

    def data_received(self, data: bytes) -> None:
        if outgoing := self._outgoing():
            outgoing.note_progress()
        self._protocol.data_received(data)

    def eof_received(self) -> Any:
        if outgoing := self._outgoing():
            outgoing.end_tls()
        return self._protocol.eof_received()


class Outgoing:
    """Writes to a connection, and knows whether all has left. It is alike on every event loop.

    Lost data is always an error. A lost end mark is one too, unless the peer is seen to have gone.
    """

    def __init__(self, sink: asyncio.StreamWriter) -> None:
        self.sink = sink
        self._loop = asyncio.get_running_loop()
        self._layers: list[asyncio.WriteTransport] = []
        #: The weightiest thing that is not yet known to have left.
        self._unsent = _NOTHING
        #: Whether data was written when the connection was already lost.
        self._dropped = False
        #: Whether the peer has ended TLS, after which the transport drops writes in silence.
        self._is_tls_over = False

    def write(self, piece: bytes) -> None:
        self._dropped |= not self._offer(piece, _DATA)

    def write_end_mark(self, mark: bytes) -> None:
        """A peer that has gone is owed none."""
        self._offer(mark, _END_MARK)

    def _offer(self, piece: bytes, kind: int) -> bool:
        if self._is_tls_over or self.sink.is_closing():
            return False  # asyncio would drop it, and uvloop raise RuntimeError
        if not self._layers:
            self._watch(self.sink.transport)
        self._unsent = max(self._unsent, kind)
        self.sink.write(piece)
        if not self.note_progress():
            self._loop.call_soon(self.note_progress)  # uvloop sends at the end of its turn
        return True

    def _watch(self, transport: asyncio.WriteTransport) -> None:
        self._layers = layers_of(transport)
        if transport.get_extra_info("ssl_object"):
            observer: Any = _TLSObserver(transport.get_protocol(), self)
            transport.set_protocol(observer)

    def end_tls(self) -> None:
        self._is_tls_over = True
        if not self.note_progress() and self._unsent == _END_MARK:
            self._unsent = _NOTHING  # a peer that has ended is owed none

    def half_close(self) -> None:
        try:
            if not (self.sink.can_write_eof() and self.sink.is_closing()):
                self.sink.write_eof()
        except (OSError, RuntimeError) as error:  # our own end mark may have drawn a reset
            if isinstance(error, NotImplementedError) or not is_peer_gone(error):
                raise

    def note_progress(self) -> bool:
        """Return whether all has left. Once the connection is lost, an empty buffer is no proof."""
        if self._unsent:
            for layer in self._layers:
                if layer.is_closing() or layer.get_write_buffer_size():
                    return False
            self._unsent = _NOTHING
        return True

    async def drain(self) -> None:
        await self.sink.drain()  # an abort wakes it as if all were well
        if self._dropped or (not self.note_progress() and self.sink.is_closing()):
            self._check_nothing_lost()

    async def wait_sent(self) -> None:
        while not (self.note_progress() or self.sink.is_closing()):
            await asyncio.sleep(_POLL_SECONDS)

    async def wait_closed(self, forgive: bool) -> None:
        """Raise for a failure at this end, and unless told to `forgive`, for data that was lost."""
        try:
            await self.sink.wait_closed()
        except OSError as error:
            is_data_lost = self._dropped or self._unsent == _DATA
            if (is_data_lost and not forgive) or not is_peer_gone(error):
                raise
        else:
            if not forgive:
                self._check_nothing_lost()

    def _check_nothing_lost(self) -> None:
        if self._dropped or self._unsent:
            raise ConnectionResetError("the connection was lost before all was written")
