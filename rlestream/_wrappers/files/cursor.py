from ..stepper import ByteStepper
from .file_objects import FileAdapter
from .seek_points import SeekPoints

#: A step takes no more input than this, so the points to come back to are no further apart.
_READ_SIZE = 256 << 10


class Cursor:
    """Moves through the decoded data of a file."""

    def __init__(self, file: FileAdapter, stepper: ByteStepper, points: SeekPoints) -> None:
        self.file = file
        self._stepper = stepper
        self._start = file.find_position()
        self._points = points
        self.position = 0
        #: Whether a step was cut short, which leaves the file's own position in doubt.
        self._position_unknown = False

    @property
    def can_go_back(self) -> bool:
        return self._start is not None

    @property
    def offset(self) -> int:
        return self._stepper.seek_point().offset

    def go_to(self, target: int) -> int:
        """Go to `target`, or to the end if that comes first."""
        if self._start is not None and (target != self.position or self._position_unknown):
            point = self._points.last_before(target)
            if self._position_unknown or not point.position <= self.position <= target:
                self._position_unknown = True
                self.file.seek(self._start + point.offset)
                self._stepper.resume(point)
                self.position, self._position_unknown = point.position, False
        while self.position < target and self._move(target - self.position, None):
            pass
        return self.position

    def read(self) -> bytes:
        piece, self._position_unknown = b"", True
        self._stepper.expect_more()
        while not piece and self._has_more():
            piece = self._stepper.step() or b""
        self._settle(len(piece))
        return piece

    def read_into(self, room: memoryview) -> int:
        return self._move(len(room), room) if room else 0

    def _move(self, limit: int, room: memoryview | None) -> int:
        """Go on by 1 to `limit` bytes, or by none at the end, and put them in `room` if given."""
        size, self._position_unknown = 0, True
        self._stepper.expect_more()
        while not size and self._has_more():
            size = self._stepper.step_into(room, limit)
        self._settle(size)
        return size

    def _has_more(self) -> bool:
        if self._stepper.finished:
            return False
        if self._stepper.needs_input:
            if chunk := self.file.read(_READ_SIZE):
                self._stepper.put(chunk)
            else:
                self._stepper.end()
        return True

    def _settle(self, size: int) -> None:
        self._points.add(self._stepper.seek_point())
        self.position, self._position_unknown = self.position + size, False
