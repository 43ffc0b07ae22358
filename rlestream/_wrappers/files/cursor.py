from ..pipeline import Drain
from .foreign import ForeignFile
from .places import Places

#: A step takes no more input than this, so the places to come back to are no further apart.
_READ_SIZE = 256 << 10


class Cursor:
    """Moves through the decoded data of a file."""

    def __init__(self, file: ForeignFile, drain: Drain, places: Places) -> None:
        self.file = file
        self._drain = drain
        self._start = file.find_place()
        self._places = places
        self.position = 0
        #: Whether a step was cut short, which leaves the file's own place in doubt.
        self._astray = False

    @property
    def can_go_back(self) -> bool:
        return self._start is not None

    @property
    def offset(self) -> int:
        return self._drain.place().offset

    def go_to(self, target: int) -> int:
        """Go to the place, or to the end if that comes first."""
        if self._start is not None and (target != self.position or self._astray):
            place = self._places.last_before(target)
            if self._astray or not place.position <= self.position <= target:
                self._astray = True
                self.file.seek(self._start + place.offset)
                self._drain.resume(place)
                self.position, self._astray = place.position, False
        while self.position < target and self._move(target - self.position, None):
            pass
        return self.position

    def read(self) -> bytes:
        piece, self._astray = b"", True
        while not piece and self._has_more():
            piece = self._drain.step() or b""
        self._settle(len(piece))
        return piece

    def read_into(self, room: memoryview) -> int:
        return self._move(len(room), room) if room else 0

    def _move(self, most: int, room: memoryview | None) -> int:
        """Go on by 1 to `most` bytes, or by none at the end, and put them in `room` if given."""
        size, self._astray = 0, True
        while not size and self._has_more():
            size = self._drain.step_into(room, most)
        self._settle(size)
        return size

    def _has_more(self) -> bool:
        if self._drain.finished:
            return False
        if self._drain.hungry:
            if chunk := self.file.read(_READ_SIZE):
                self._drain.put(chunk)
            else:
                self._drain.end()
        return True

    def _settle(self, size: int) -> None:
        self._places.add(self._drain.place())
        self.position, self._astray = self.position + size, False
