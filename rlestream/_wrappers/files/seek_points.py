from array import array
from bisect import bisect_right

from ..._formats.base import SeekPoint

_MOST_POINTS = 1024


class SeekPoints:
    """Remembers where decoding can start again, evenly over all that was passed, in 24 KiB."""

    def __init__(self) -> None:
        self._columns = [array("Q", [0]) for _ in SeekPoint._fields]
        #: The least distance between two, in decoded bytes.
        self._spacing = 256 << 10

    def add(self, point: SeekPoint) -> None:
        """The first is kept however near it is, since an ArrayFile's lies just past its header."""
        # New arrays, so that neither an interruption nor a thread leaves the columns out of step.
        columns, spacing = self._columns, self._spacing
        if point.position >= columns[0][-1] + (spacing if len(columns[0]) > 1 else 1):
            step = 2 if len(columns[0]) == _MOST_POINTS else 1
            pairs = zip(columns, point, strict=True)
            self._columns = [column[::step] + array("Q", [field]) for column, field in pairs]
            self._spacing = spacing * step

    def last_before(self, position: int) -> SeekPoint:
        columns = self._columns
        index = bisect_right(columns[0], position) - 1
        return SeekPoint(*(column[index] for column in columns))
