"""Reading lines in batches, so that `async for` needs no worker thread for each line."""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

_LARGEST_BATCH = 256 << 10
#: Putting lines back may mean decoding from the start, so batching stops after this many times.
_MOST_PUT_BACKS = 4


class LineBatcher:
    """A file whose lines are read in batches. Any other use first puts the unused ones back."""

    #: The methods that depend on the file's position.
    _POSITIONAL = frozenset(
        {"read", "read1", "readinto", "readinto1", "readlines", "peek", "seek", "tell"}
    )

    def __init__(self, file: Any) -> None:
        self.file = file
        #: The lines that have been read ahead, and not yet returned.
        self.lines: deque[Any] = deque()
        #: What ended the batch early. It is raised once the lines before it have been used.
        self._error: Exception | None = None
        #: Where the batch starts, as `tell()` gave it, and its length in bytes or characters.
        self._batch_start = 0
        self._batch_length = 0
        #: The length at which the batch was to stop.
        self._batch_limit = 0
        self._put_backs = 0

    def __getattr__(self, name: str) -> Any:
        attribute = getattr(self.file, name)
        if name in self._POSITIONAL:
            return partial(self._call_after_putting_back, attribute)
        return attribute

    def readline(self) -> Any:
        """Return the next line of the batch, or else of the file."""
        if self.lines:
            return self.lines.popleft()
        error = self._error
        if error:
            self._error = None
            raise error
        return self.file.readline()

    def read_ahead(self) -> None:
        """Put at least one line in `lines`. At the end of the file, that is an empty one."""
        first = self.readline()
        self.lines.append(first)
        # From a pipe, more lines could not be put back, and might take long to arrive.
        if not first or not self.file.seekable() or self._put_backs == _MOST_PUT_BACKS:
            return
        self._batch_start = self.file.tell()
        # Batches grow, so that a caller who stops early has little to put back.
        limit = min(4 * self._batch_limit + 64, _LARGEST_BATCH)
        self._batch_limit = limit
        length = 0
        try:
            while length < limit:
                line = self.file.readline()
                if not line:
                    break
                self.lines.append(line)
                length += len(line)
        except Exception as error:
            self._error = error
        self._batch_length = length

    def close(self) -> None:
        """Close the file, and drop the batch."""
        self._drop_batch()
        self.file.close()

    def abort(self) -> None:
        """Abort the file, and drop the batch."""
        self._drop_batch()
        self.file.abort()

    def _drop_batch(self) -> None:
        self.lines.clear()
        self._error = None

    def _call_after_putting_back(self, method: Callable[..., Any], *args: Any) -> Any:
        """Move the file back to the first unused line, drop the batch, and call `method`."""
        if self.lines or self._error:
            # Skip the used lines by length, not by count: the file may have grown since, and with
            # it a last line that had no newline yet.
            used_length = self._batch_length - sum(map(len, self.lines))
            self.file.seek(self._batch_start)
            self.file.read(used_length)
            self._drop_batch()
            self._batch_limit = 0
            self._put_backs += 1
        return method(*args)
