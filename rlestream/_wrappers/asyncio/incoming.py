"""The incoming side of an asyncio connection."""

import asyncio
from contextlib import suppress

from ..._formats.base import LARGEST_PIECE
from ..stepper import ByteStepper


class Incoming:
    """Moves a connection's input to a stepper, for its reader and for a closing writer."""

    def __init__(self, source: asyncio.StreamReader, stepper: ByteStepper) -> None:
        self.source = source
        self.stepper = stepper
        #: The reader and the closing writer both read `source`, which allows one at a time.
        self._lock = asyncio.Lock()
        #: Whether `read_to_end` has discarded input, so that the rest cannot be decoded.
        self._dropped_input = False

    async def feed(self) -> bytes | None:
        """If the stepper needs input, wait for one chunk or for the end, and pass it on.

        Return the chunk's output if the quick path decoded it. Otherwise return None, and the
        caller gets the output from the stepper's `step`.
        """
        # This runs for every message, and `async with` would add two coroutine calls.
        await self._lock.acquire()
        try:
            if not self.stepper.needs_input:  # a closing writer supplied some in the meantime
                return None
            chunk = await self._read_chunk()
            return self.stepper.take(chunk)
        finally:
            self._lock.release()

    def notice_end(self) -> None:
        """Tell the stepper if the source has ended, without waiting."""
        if self.source.exception() or self._dropped_input:
            return
        if self.source.at_eof():
            self.stepper.end()

    async def read_to_end(self) -> None:
        """Read the peer's input to its end. Keep about 1 MiB for later reads, and drop the rest."""
        kept = 0
        with suppress(OSError):  # the source raises it again for later reads
            while not self.stepper.ended:
                async with self._lock:
                    if self.stepper.needs_input and not self._dropped_input:
                        kept = 0  # the reader has consumed it all
                    if kept < LARGEST_PIECE:
                        chunk = await self._read_chunk()
                        self.stepper.put(chunk)
                        kept += len(chunk)
                    elif await self.source.read(LARGEST_PIECE):
                        self._dropped_input = True
                    else:
                        return

    async def _read_chunk(self) -> bytes:
        """Return the next chunk, or tell the stepper that the input has ended and return `b""`."""
        if self._dropped_input:
            raise ConnectionAbortedError("the rest of the input was dropped by close()")
        chunk = await self.source.read(LARGEST_PIECE)
        if not chunk:
            self.stepper.end()
        return chunk
