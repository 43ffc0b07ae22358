import asyncio
from contextlib import suppress

from ..._formats.base import LARGEST_PIECE
from ..pipeline import Drain


class Intake:
    """Moves a connection's input to a drain, for its reader and for a closing writer."""

    def __init__(self, source: asyncio.StreamReader, drain: Drain) -> None:
        self.source = source
        self.drain = drain
        self._lock = asyncio.Lock()
        self._dropped_input = False

    async def feed(self) -> bytes | None:
        """Wait until the drain is no longer hungry, or return output that comes at once."""
        await self._lock.acquire()
        try:
            return self.drain.take(await self._pull()) if self.drain.hungry else None
        finally:
            self._lock.release()

    def notice_end(self) -> None:
        """Tell the drain if the source has ended, without waiting."""
        if self.source.at_eof() and not (self.source.exception() or self._dropped_input):
            self.drain.end()

    async def take_in(self) -> None:
        """Read the peer's input to its end. Keep some for later reads, and drop a flood."""
        kept = 0
        with suppress(OSError):  # the source keeps it for later reads
            while not self.drain.ended:
                async with self._lock:
                    if self.drain.hungry and not self._dropped_input:
                        kept = 0
                    if kept < LARGEST_PIECE:
                        self.drain.put(chunk := await self._pull())
                        kept += len(chunk)
                    elif await self.source.read(LARGEST_PIECE):
                        self._dropped_input = True
                    else:
                        return

    async def _pull(self) -> bytes:
        if self._dropped_input:
            raise ConnectionAbortedError("the rest of the input was dropped by close()")
        if not (chunk := await self.source.read(LARGEST_PIECE)):
            self.drain.end()
        return chunk
