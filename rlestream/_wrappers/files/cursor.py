from ..pipeline import LARGEST_PIECE, Drain
from .foreign import ForeignFile

_READ_SIZE = 256 << 10


class Cursor:
    """Moves through the decoded data of a file."""

    def __init__(self, file: ForeignFile, drain: Drain) -> None:
        self.file = file
        self._drain = drain
        self._start = file.find_place()
        self.position = 0
        #: Whether a step was cut short, which leaves the file's own place in doubt.
        self._astray = False

    @property
    def can_go_back(self) -> bool:
        return self._start is not None

    def go_to(self, target: int) -> int:
        """Decode up to the place, or to the end if that comes first. To go back, start again."""
        if self._start is not None and (target < self.position or self._astray):
            self._astray = True
            self.file.seek(self._start)
            self._drain.reset()
            self.position, self._astray = 0, False
        while self.position < target and self.read(target - self.position):
            pass
        return self.position

    def read(self, size: int = LARGEST_PIECE) -> bytes:
        piece, self._astray = b"", True
        while size and not piece and not self._drain.finished:
            if self._drain.hungry:
                if chunk := self.file.read(_READ_SIZE):
                    self._drain.put(chunk)
                else:
                    self._drain.end()
            piece = self._drain.step(size)
        self.position, self._astray = self.position + len(piece), False
        return piece

    def read_into(self, room: memoryview) -> int:
        piece = self.read(len(room))
        room[: len(piece)] = piece
        return len(piece)
