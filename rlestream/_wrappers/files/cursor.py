"""A position in the decoded data of a file, which can move in both directions."""

from ..stepper import ByteStepper
from .file_objects import FileAdapter
from .seek_points import SeekPoints

#: A step takes no more input than this, so that a seek point can be noted at least this often.
_READ_SIZE = 256 << 10


class Cursor:
    """Moves through the decoded data of a file."""

    def __init__(self, file: FileAdapter, stepper: ByteStepper, points: SeekPoints) -> None:
        self.file = file
        self._stepper = stepper
        #: Where the encoded data starts in the file, or None if the file cannot seek.
        self._start = file.find_position()
        self._points = points
        #: The count of decoded bytes before the cursor.
        self.position = 0
        #: Whether a step was cut short, so that the file and the stepper may disagree with
        #: `position`. The next `go_to` then starts again from a seek point.
        self._position_unknown = False

    @property
    def can_go_back(self) -> bool:
        """Whether the file can seek."""
        return self._start is not None

    def go_to(self, target: int) -> int:
        """Go to `target`, or to the end if that comes first. Return the new position.

        If the file cannot seek, and the cursor is past `target`, it stays where it is.
        """
        if self._start is not None and (target != self.position or self._position_unknown):
            point = self._points.last_before(target)
            is_on_the_way = point.position <= self.position <= target
            if self._position_unknown or not is_on_the_way:
                self._position_unknown = True
                self.file.seek(self._start + point.offset)
                self._stepper.resume(point)
                self.position = point.position
                self._position_unknown = False
        while self.position < target:
            if not self._advance(target - self.position, None):
                break
        return self.position

    def read(self) -> bytes:
        """Return the next piece of data, which is empty only at the end."""
        self._start_move()
        piece = b""
        while not piece and self._prepare_step():
            piece = self._stepper.step() or b""
        self._finish_move(len(piece))
        return piece

    def read_into(self, room: memoryview) -> int:
        """Decode the next piece to `room`. Return its size: 0 at the end, or if `room` is empty."""
        return self._advance(len(room), room)

    def close(self) -> None:
        """Let go of the file, and free the decoder's memory and the seek points."""
        self.file.release()
        self._points = SeekPoints()
        self._stepper.resume(self._points.last_before(0))  # which makes a new, empty machine

    def _advance(self, limit: int, room: memoryview | None) -> int:
        """Decode up to `limit` bytes to `room`, or skip them if it is None.

        Return how many, which is 0 only at the end, or if `limit` is not positive.
        """
        # A thread that shares the file by mistake may have moved the cursor past the target of
        # `go_to`. No step makes progress with such a limit, so the loop below would never end.
        if limit <= 0:
            return 0
        self._start_move()
        size = 0
        while not size and self._prepare_step():
            size = self._stepper.step_into(room, limit)
        self._finish_move(size)
        return size

    def _start_move(self) -> None:
        """Mark the position unknown until `_finish_move`, and allow for a file that has grown."""
        self._position_unknown = True
        self._stepper.expect_more()

    def _prepare_step(self) -> bool:
        """Give the stepper input if it needs any. Return False if the stream is finished."""
        if self._stepper.finished:
            return False
        if self._stepper.needs_input:
            chunk = self.file.read(_READ_SIZE)
            if chunk:
                self._stepper.put(chunk)
            else:
                self._stepper.end()
        return True

    def _finish_move(self, size: int) -> None:
        """Record that the cursor has advanced by `size` bytes, and offer a new seek point."""
        self._points.add(self._stepper.seek_point())
        self.position += size
        self._position_unknown = False
