"""What every kind of open file shares."""

import warnings
from contextlib import suppress
from types import TracebackType
from typing import TYPE_CHECKING


class Abortable:
    """Leaves a file unfinished if it is left by an exception, or dropped without being closed."""

    if TYPE_CHECKING:

        @property
        def closed(self) -> bool: ...
        def flush(self) -> None: ...
        def close(self) -> None: ...

    def abort(self) -> None:
        """Close the file. A writer writes no end mark, so that readers see that it failed."""
        self.close()

    def __exit__(
        self,
        exc_type: type[BaseException] | None,
        exc_val: BaseException | None,
        exc_tb: TracebackType | None,
    ) -> None:
        if exc_type is None:
            self.close()
        else:
            self.abort()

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
