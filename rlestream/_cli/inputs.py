import errno
import io
import os
import select
import stat
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from .arguments import STANDARD_STREAM
from .read_ahead import ReadAhead
from .windows import IS_WINDOWS, is_terminal, true_cause

#: Work that ends sooner than this many seconds shows no progress bar.
_PROGRESS_DELAY = 0.5


class Input(io.RawIOBase):
    """A file or standard input that counts what is read from it, and moves the progress bar."""

    def __init__(self, file: io.FileIO, name: str) -> None:
        self._file = file
        self.status = os.fstat(file.fileno())
        self.is_regular = stat.S_ISREG(self.status.st_mode)
        has_name = name != STANDARD_STREAM and descriptor_of(name) is None
        #: Whether it is a file of its own, which may be removed.
        self.is_named = has_name and self.is_regular
        self.lends_rights = self.is_named or (has_name and stat.S_ISBLK(self.status.st_mode))
        self._is_sparse = (
            self.is_regular
            and sys.platform == "linux"  # other systems have reported data as holes
            and self.status.st_blocks * 512 < self.status.st_size
        )
        self._ahead: ReadAhead | None = None
        self.size = 0
        self.bar: Any = None

    def readable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self._file.fileno()

    def isatty(self) -> bool:
        return is_terminal(self.fileno())

    def read(self, size: int = -1) -> bytes:
        while (data := self._read_once(size)) is None:  # the parent left it non-blocking
            self.is_ready(None)
        self.size += len(data)
        if self.bar is not None:
            self.bar.update(len(data))
        return data

    def _read_once(self, size: int) -> bytes | None:
        if self._ahead:
            return self._ahead.read(size)
        return self._read_hole(size) or self._file.read(size)

    def _read_hole(self, size: int) -> bytes:
        """Skip `size` bytes if they are all hole: reading them would fill the page cache."""
        if not self._is_sparse:
            return b""
        start = self._file.tell()
        size = size if 0 < size <= self._end_of_hole(start) - start else 0
        self._file.seek(start + size)
        return bytes(size)

    def _end_of_hole(self, start: int) -> int:
        """Return how far the file is certain to hold zeros, though it may grow or shrink."""
        end = os.fstat(self.fileno()).st_size
        try:
            if self._file.seek(start, os.SEEK_HOLE) != start:
                return start
            end = self._file.seek(start, os.SEEK_DATA)
        except OSError as error:
            if error.errno != errno.ENXIO:  # which says that no data follows
                return start
        return min(end, os.fstat(self.fileno()).st_size)

    def is_ready(self, timeout: float | None) -> bool:
        """Return whether a read would not wait, after waiting up to `timeout` seconds for that."""
        if self.is_regular:
            return True
        if not self._ahead:
            with suppress(OSError):  # Windows polls only sockets
                return bool(select.select([self._file], [], [], timeout)[0])
            try:
                self._ahead = ReadAhead(self.fileno())
            except RuntimeError:  # no thread can be had
                return False
        return self._ahead.is_ready(timeout)


def descriptor_of(name: str) -> int | None:
    """Return the open file that a name such as /dev/stdout or /dev/fd/3 stands for."""
    if IS_WINDOWS:
        return None
    for _ in range(40):  # as many links as the system follows
        folder, last = os.path.split(name)
        if last.isdecimal() and os.path.realpath(folder) == os.path.realpath("/dev/fd"):
            return int(last)
        if not os.path.islink(name):
            break
        name = os.path.join(folder, os.readlink(name))
    return None


def open_path(name: str, buffering: int) -> Any:
    is_standard = name == STANDARD_STREAM
    try:
        return open(0 if is_standard else name, "rb", buffering, closefd=not is_standard)
    except OSError as error:
        if (cause := true_cause(error, name)).errno == errno.EISDIR:
            cause.strerror = f"{cause.strerror}; use -r to do the files in it"
        raise cause from None


@contextmanager
def open_input(name: str, show_progress: bool) -> Iterator[Input]:
    with ExitStack() as stack:
        source = Input(stack.enter_context(open_path(name, buffering=0)), name)
        if show_progress and sys.stderr and is_terminal(2) and not source.isatty():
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
