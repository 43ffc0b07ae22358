import asyncio
from contextlib import suppress

from ..._formats.base import LARGEST_PIECE
from ..stepper import ByteStepper


class Incoming:
    """Moves a connection's input to a stepper, for its reader and for a closing writer."""

    def __init__(self, source: asyncio.StreamReader, stepper: ByteStepper) -> None:
        self.source = source
        self.stepper = stepper
        self._lock = asyncio.Lock()
        self._dropped_input = False

    async def feed(self) -> bytes | None:
        """Wait until the stepper needs no more input, or return output that comes at once."""
        await self._lock.acquire()
        try:
            return self.stepper.take(await self._pull()) if self.stepper.needs_input else None
        finally:
            self._lock.release()

    def notice_end(self) -> None:
        """Tell the stepper if the source has ended, without waiting."""
        if self.source.at_eof() and not (self.source.exception() or self._dropped_input):
            self.stepper.end()

    async def read_to_end(self) -> None:
        """Read the peer's input to its end. Keep some for later reads, and drop a flood."""
        kept = 0
        with suppress(OSError):  # the source keeps it for later reads
            while not self.stepper.ended:
                async with self._lock:
                    if self.stepper.needs_input and not self._dropped_input:
                        kept = 0
                    if kept < LARGEST_PIECE:
                        self.stepper.put(chunk := await self._pull())
                        kept += len(chunk)
                    elif await self.source.read(LARGEST_PIECE):
                        self._dropped_input = True
                    else:
                        return

    async def _pull(self) -> bytes:
        if self._dropped_input:
            raise ConnectionAbortedError("the rest of the input was dropped by close()")
        if not (chunk := await self.source.read(LARGEST_PIECE)):
            self.stepper.end()
        return chunk
