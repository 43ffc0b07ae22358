from array import array
from bisect import bisect_right

from ..._formats.base import Place

_MOST_PLACES = 1024


class Places:
    """Remembers where decoding can start again, evenly over all that was passed, in 24 KiB."""

    def __init__(self) -> None:
        self._columns = [array("Q", [0]) for _ in Place._fields]
        #: The least distance between two, in decoded bytes.
        self.spacing = 256 << 10

    def add(self, place: Place) -> None:
        if place.position < self._columns[0][-1] + self.spacing:
            return
        # New arrays, so that an interruption cannot leave the columns out of step.
        step = 2 if len(self._columns[0]) == _MOST_PLACES else 1
        pairs = zip(self._columns, place, strict=True)
        self._columns = [column[::step] + array("Q", [field]) for column, field in pairs]
        self.spacing *= step

    def last_before(self, position: int) -> Place:
        index = bisect_right(self._columns[0], position) - 1
        return Place(*(column[index] for column in self._columns))
