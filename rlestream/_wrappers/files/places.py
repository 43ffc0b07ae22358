from array import array
from bisect import bisect_right

from ..._formats.base import Place

_MOST_PLACES = 1024


class Places:
    """Remembers where decoding can start again, evenly over all that was passed, in 24 KiB."""

    def __init__(self) -> None:
        self._columns = [array("Q", [0]) for _ in Place._fields]
        #: The least distance between two, in decoded bytes.
        self._spacing = 256 << 10

    def add(self, place: Place) -> None:
        # New arrays, so that neither an interruption nor a thread leaves the columns out of step.
        columns, spacing = self._columns, self._spacing
        if place.position >= columns[0][-1] + spacing:
            step = 2 if len(columns[0]) == _MOST_PLACES else 1
            pairs = zip(columns, place, strict=True)
            self._columns = [column[::step] + array("Q", [field]) for column, field in pairs]
            self._spacing = spacing * step

    def last_before(self, position: int) -> Place:
        columns = self._columns
        index = bisect_right(columns[0], position) - 1
        return Place(*(column[index] for column in columns))
