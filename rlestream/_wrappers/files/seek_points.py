"""The places in a file from which a seek can start decoding."""

from array import array
from bisect import bisect_right

from ..._formats.base import SeekPoint

_MOST_POINTS = 1024


class SeekPoints:
    """Up to 1,024 seek points (24 KiB), spread evenly over the data that has been decoded."""

    def __init__(self) -> None:
        #: One array for each field of a point, which takes far less memory than a list of points.
        self._columns = [array("Q", [0]) for _ in SeekPoint._fields]
        #: The least distance between two points, in decoded bytes.
        self._spacing = 256 << 10

    def add(self, point: SeekPoint) -> None:
        """Keep `point` if it is far enough past the last. When full, drop every other point."""
        positions = self._columns[0]
        # The first is kept however near it is, which saves a seek from going back to the start.
        spacing = self._spacing if len(positions) > 1 else 1
        if point.position < positions[-1] + spacing:
            return
        step = 2 if len(positions) == _MOST_POINTS else 1
        # Replace the columns in one step, so that Ctrl-C cannot leave them with different lengths.
        pairs = zip(self._columns, point, strict=True)
        self._columns = [column[::step] + array("Q", [field]) for column, field in pairs]
        self._spacing *= step

    def last_before(self, position: int) -> SeekPoint:
        """Return the last point at or before `position`."""
        columns = self._columns
        index = bisect_right(columns[0], position) - 1
        return SeekPoint(*(column[index] for column in columns))
