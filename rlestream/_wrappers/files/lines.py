from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

_LARGEST_BATCH = 256 << 10
#: Putting lines back may decode from the start, so a caller who keeps causing it gets no batches.
_MOST_PUT_BACKS = 4


class LineBatcher:
    """A file whose lines are read in batches. Any other use first puts the unused ones back."""

    _POSITIONAL = frozenset(
        {"read", "read1", "readinto", "readinto1", "readlines", "peek", "seek", "tell"}
    )

    def __init__(self, file: Any) -> None:
        self.file = file
        self.lines: deque[Any] = deque()
        self._error: Exception | None = None
        self._batch_start = self._batch_length = self._batch_size = self._put_backs = 0

    def __getattr__(self, name: str) -> Any:
        attribute = getattr(self.file, name)
        return (
            partial(self._call_after_putting_back, attribute)
            if name in self._POSITIONAL
            else attribute
        )

    def readline(self) -> Any:
        if self.lines:
            return self.lines.popleft()
        if error := self._error:
            self._error = None
            raise error
        return self.file.readline()

    def read_ahead(self) -> None:
        """Fill `lines`, which ends with an empty one at the end of the file."""
        self.lines.append(self.readline())
        # From a pipe, more could not be put back, and might be long in coming.
        if not self.lines[0] or not self.file.seekable() or self._put_backs == _MOST_PUT_BACKS:
            return
        self._batch_start = self.file.tell()
        # Batches grow, so that a caller who stops early has little to put back.
        self._batch_size = left = min(4 * self._batch_size + 64, _LARGEST_BATCH)
        try:
            while left > 0 and (line := self.file.readline()):
                self.lines.append(line)
                left -= len(line)
        except Exception as error:  # it belongs after the good lines
            self._error = error
        self._batch_length = self._batch_size - left

    def _call_after_putting_back(self, method: Callable[..., Any], *args: Any) -> Any:
        if self.lines or self._error:
            self.file.seek(self._batch_start)
            # By length, since a line that the end of the file had cut may have grown.
            self.file.read(self._batch_length - sum(map(len, self.lines)))
            self.lines.clear()
            self._error, self._batch_size = None, 0
            self._put_backs += 1
        return method(*args)
