import asyncio
import gc
from typing import Any

from ..closing import is_peer_gone

#: asyncio has no way to wait until a TLS transport has sent all, so a close looks this often.
_POLL_SECONDS = 0.02


class Outlet:
    """Writes to a connection, and knows whether all has left. It is alike on every event loop."""

    def __init__(self, sink: asyncio.StreamWriter) -> None:
        self.sink = sink
        self._loop = asyncio.get_running_loop()
        self._layers: list[asyncio.WriteTransport] = []
        self._all_sent = True
        #: Whether something was written when the connection was already lost.
        self._dropped = False

    def write(self, piece: bytes) -> None:
        self._all_sent = False
        if self.sink.is_closing():  # asyncio would drop it, and uvloop raise RuntimeError
            self._dropped = True
            return
        self.sink.write(piece)
        if not self.note_progress():
            self._loop.call_soon(self.note_progress)  # uvloop sends at the end of its turn

    def write_end_mark(self, mark: bytes) -> None:
        """A peer that has gone is owed none, so it does not count as unsent."""
        if not self.sink.is_closing():
            self.sink.write(mark)

    def half_close(self) -> None:
        try:
            if not (self.sink.can_write_eof() and self.sink.is_closing()):
                self.sink.write_eof()
        except (OSError, RuntimeError) as error:  # our own end mark may have drawn a reset
            if isinstance(error, NotImplementedError) or not is_peer_gone(error):
                raise

    def note_progress(self) -> bool:
        """Return whether all has left. Once the connection is lost, an empty buffer is no proof."""
        if not self._all_sent:
            self._layers = self._layers or _layers_of(self.sink.transport)
            for layer in self._layers:
                if layer.is_closing() or layer.get_write_buffer_size():
                    return False
            self._all_sent = True
        return True

    async def wait_sent(self) -> None:
        while not (self.note_progress() or self.sink.is_closing()):
            await asyncio.sleep(_POLL_SECONDS)

    async def wait_closed(self, forgive: bool) -> None:
        """Raise for a failure at this end, and unless told to `forgive`, for data that was lost."""
        try:
            await self.sink.wait_closed()
        except OSError as error:
            if not ((self._all_sent or forgive) and is_peer_gone(error)):
                raise
        if self._dropped and not forgive:
            raise ConnectionResetError("the connection was lost before all was written")


def _layers_of(transport: asyncio.WriteTransport) -> list[asyncio.WriteTransport]:
    """A TLS transport does not count what waits in the socket's transport beneath it."""
    beneath: list[Any] = [getattr(getattr(transport, "_ssl_protocol", None), "_transport", None)]
    if protocol := transport.get_extra_info("uvloop.sslproto"):
        beneath = gc.get_referents(protocol)  # its fields are in C, and show only here
    found = (each for each in beneath if hasattr(each, "get_write_buffer_size"))
    return [transport, *(each for each in found if each is not transport)]
