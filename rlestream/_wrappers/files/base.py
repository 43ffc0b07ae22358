"""What every kind of open file shares."""

import errno
import warnings
from contextlib import suppress
from typing import TYPE_CHECKING, NoReturn


def broken_reader_error() -> OSError:
    """Return the error of a broken reader (see "Broken objects" in docs/architecture.md).

    When a read fails, the io classes drop the data that it had gathered. Reading on would skip it.
    """
    return OSError(errno.EIO, "an earlier failure lost the place in the file; seek() to go on")


class AbortsOnException:
    """A mixin for `with`: a normal end calls `close`, and an exception calls `abort`."""

    if TYPE_CHECKING:

        def close(self) -> None: ...
        def abort(self) -> None: ...

    def __exit__(self, exc_type: type[BaseException] | None, *rest: object) -> None:
        if exc_type is None:
            self.close()
        else:
            self.abort()


class Abortable(AbortsOnException):
    """A mixin that aborts a file if an exception ends its `with` block, or it is never closed."""

    if TYPE_CHECKING:

        @property
        def closed(self) -> bool: ...
        def flush(self) -> None: ...

    def abort(self) -> None:
        """Close the file. For a file that is being read, this is the same as `close()`."""
        self.close()

    def __reduce_ex__(self, protocol: object) -> NoReturn:
        raise TypeError("cannot copy or pickle an open file")

    def __del__(self) -> None:
        try:
            if self.closed:
                return
        except ValueError:  # it was detached, or never set up
            return
        with suppress(OSError, ValueError):
            self.flush()  # what was written can still be salvaged
        self.abort()
        warnings.warn(f"unclosed file {self!r}", ResourceWarning, stacklevel=2, source=self)
