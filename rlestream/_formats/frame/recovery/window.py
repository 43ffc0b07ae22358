"""The part of a damaged input that recovery can still look at."""

from collections.abc import Iterable

from .... import _kernels
from ...._kernels.layout import DECODE, HEADER_SIZE, Room, Walk


class Window:
    """Takes chunks as far as they are needed, and keeps them until they are released.

    All offsets count from the start of the input. No view leaves this class, since the buffer could
    not be resized while one existed.
    """

    def __init__(self, chunks: Iterable[bytes]) -> None:
        self._chunks = iter(chunks)
        self._has_ended = False
        self._buffer = bytearray()
        self._start = 0

    @property
    def end(self) -> int:
        """How much input has been taken."""
        return self._start + len(self._buffer)

    def reaches(self, end: int) -> bool:
        """Take input up to `end`, and return whether there is that much."""
        while self.end < end and not self._has_ended:
            chunk = next(self._chunks, None)
            if chunk is None:
                self._has_ended = True
            else:
                self._buffer += chunk
        return self.end >= end

    def release(self, offset: int) -> None:
        """Forget the input before `offset`, but for the few bytes that give the chain there."""
        count = offset - HEADER_SIZE - self._start
        if count > 0:
            del self._buffer[:count]
            self._start += count

    def read(self, start: int, end: int) -> bytes:
        """Return the bytes from `start` to `end`, or as many as the input has."""
        self.reaches(end)
        return bytes(self._view(start, end))

    def checksum(self, start: int, end: int, chain: int) -> int:
        """Continue `chain` over bytes that the window has reached."""
        return _kernels.active.checksum(self._view(start, end), chain)

    def decode(self, start: int, chain: int, room: Room, scratch: bytearray) -> Walk:
        """Decode the sound blocks from `start` on that have been reached and fit in `room`."""
        blocks = self._view(start, self.end)
        return _kernels.active.walk_blocks(
            blocks, room, chain, DECODE, len(room), len(room), False, scratch
        )

    def _view(self, start: int, end: int) -> memoryview:
        return memoryview(self._buffer)[start - self._start : end - self._start]
