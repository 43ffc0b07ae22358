import errno
import io
import os
import select
import stat
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from .arguments import STANDARD_STREAM

#: Work that ends sooner than this many seconds shows no progress bar.
_PROGRESS_DELAY = 0.5


class Input(io.RawIOBase):
    """A file or standard input that counts what is read from it, and moves the progress bar."""

    def __init__(self, file: io.FileIO) -> None:
        self._file = file
        self.status = os.fstat(file.fileno())
        self.is_regular = stat.S_ISREG(self.status.st_mode)
        self._is_sparse = (
            self.is_regular
            and hasattr(os, "SEEK_DATA")
            and self.status.st_blocks * 512 < self.status.st_size
        )
        self.size = 0
        self.bar: Any = None

    def readable(self) -> bool:
        return True

    def isatty(self) -> bool:
        return self._file.isatty()

    def read(self, size: int = -1) -> bytes:
        while (
            data := self._read_hole(size) or self._file.read(size)
        ) is None:  # the parent left it non-blocking
            self.is_ready(None)
        self.size += len(data)
        if self.bar is not None:
            self.bar.update(len(data))
        return data

    def _read_hole(self, size: int) -> bytes:
        """Skip `size` bytes if they are all hole: reading them would fill the page cache."""
        if not self._is_sparse:
            return b""
        start = self._file.tell()
        try:
            end = self._file.seek(start, os.SEEK_DATA)
        except OSError as error:  # no data follows, or the file system cannot tell
            end = self.status.st_size if error.errno == errno.ENXIO else start
        size = size if 0 < size <= end - start else 0
        self._file.seek(start + size)
        return bytes(size)

    def is_ready(self, timeout: float | None) -> bool:
        """Return whether a read would not wait, after waiting up to `timeout` seconds for that."""
        if self.is_regular:
            return True
        try:
            return bool(select.select([self._file], [], [], timeout)[0])
        except OSError:  # this kind of file cannot be polled
            return False


def open_path(name: str, buffering: int) -> Any:
    is_standard = name == STANDARD_STREAM
    return open(0 if is_standard else name, "rb", buffering, closefd=not is_standard)


@contextmanager
def open_input(name: str, show_progress: bool) -> Iterator[Input]:
    with ExitStack() as stack:
        source = Input(stack.enter_context(open_path(name, buffering=0)))
        if show_progress and sys.stderr and sys.stderr.isatty() and not source.isatty():
            from tqdm import tqdm

            bar = tqdm(
                desc=None if name == STANDARD_STREAM else os.path.basename(name),
                total=source.status.st_size if source.is_regular else None,
                unit="B",
                unit_scale=True,
                unit_divisor=1024,
                delay=_PROGRESS_DELAY,
                leave=False,
            )
            source.bar = stack.enter_context(bar)
        yield source
