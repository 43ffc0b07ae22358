"""Opening and reading the command's inputs."""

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
from .windows import IS_WINDOWS, is_terminal, refine_open_error

#: Work that ends sooner than this many seconds shows no progress bar.
_PROGRESS_DELAY = 0.5
#: Linux follows at most this many symbolic links in a row.
_MOST_LINKS = 40
#: The unit of `st_blocks`, on every file system.
_STAT_BLOCK_SIZE = 512


class Input(io.RawIOBase):
    """A file or standard input that counts what is read from it, and moves the progress bar."""

    def __init__(self, file: io.FileIO, name: str) -> None:
        self._file = file
        #: The file's status when it was opened.
        self.status = os.fstat(file.fileno())
        self.is_regular = stat.S_ISREG(self.status.st_mode)
        has_name = name != STANDARD_STREAM and descriptor_of(name) is None
        #: Whether it is a regular file that was given by its own path, so that --rm may remove it.
        self.is_named = has_name and self.is_regular
        #: Whether the output takes its owner and permissions from this input. Only those of a named
        #: file or disk say who may read the data.
        self.lends_rights = self.is_named or (has_name and stat.S_ISBLK(self.status.st_mode))
        self._is_sparse = (
            self.is_regular
            and sys.platform == "linux"  # other systems have reported data as holes
            and self.status.st_blocks * _STAT_BLOCK_SIZE < self.status.st_size
        )
        #: Once this has started, it does all of the reading.
        self._read_ahead: ReadAhead | None = None
        #: The number of bytes read so far. The size of the file is in `status`.
        self.size = 0
        self.progress_bar: Any = None

    def readable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self._file.fileno()

    def isatty(self) -> bool:
        return is_terminal(self.fileno())

    def read(self, size: int = -1) -> bytes:
        """Wait for input, and return at most `size` bytes of it, or `b""` at the end."""
        data = self._read_once(size)
        while data is None:  # the parent process made the file non-blocking, and it is empty
            self.is_ready(timeout=None)
            data = self._read_once(size)
        self.size += len(data)
        if self.progress_bar is not None:
            self.progress_bar.update(len(data))
        return data

    def is_ready(self, timeout: float | None) -> bool:
        """Wait up to `timeout` seconds for input, and return whether a read would not block."""
        if self.is_regular:
            return True
        if not self._read_ahead:
            with suppress(OSError):  # on Windows, select() takes only sockets
                readable, _, _ = select.select([self._file], [], [], timeout)
                return bool(readable)
            try:
                self._read_ahead = ReadAhead(self.fileno())
            except RuntimeError:  # its thread could not be started
                return False
        return self._read_ahead.is_ready(timeout)

    def _read_once(self, size: int) -> bytes | None:
        """Read up to `size` bytes. Return None if the file is non-blocking and has none yet."""
        if self._read_ahead:
            return self._read_ahead.read(size)
        if self._is_sparse and self._skip_hole(size):
            return bytes(size)
        return self._file.read(size)

    def _skip_hole(self, size: int) -> bool:
        """Skip the next `size` bytes if they all lie in a hole, and return whether they did.

        Reading a hole would fill the page cache with zeros.
        """
        start = self._file.tell()
        hole_size = self._end_of_hole(start) - start
        is_hole = 0 < size <= hole_size
        # Looking for the hole has moved the position, so it must be set in either case.
        self._file.seek(start + size if is_hole else start)
        return is_hole

    def _end_of_hole(self, start: int) -> int:
        """Return where the hole at `start` ends, or at most `start` if no hole is known there.

        This moves the file's position.
        """
        # The file may grow or shrink meanwhile, so its size is taken both before and after.
        end = os.fstat(self.fileno()).st_size
        try:
            next_hole = self._file.seek(start, os.SEEK_HOLE)
            if next_hole != start:
                return start
            end = self._file.seek(start, os.SEEK_DATA)
        except OSError as error:
            if error.errno != errno.ENXIO:  # ENXIO means that no data follows
                return start
        return min(end, os.fstat(self.fileno()).st_size)


def descriptor_of(name: str) -> int | None:
    """Return the descriptor that a name such as /dev/stdout or /dev/fd/3 stands for, or None."""
    if IS_WINDOWS:
        return None
    # Links are followed one at a time, since realpath() would go past /dev/fd to the file itself.
    for _ in range(_MOST_LINKS):
        folder, base_name = os.path.split(name)
        if base_name.isdecimal() and os.path.realpath(folder) == os.path.realpath("/dev/fd"):
            return int(base_name)
        if not os.path.islink(name):
            break
        name = os.path.join(folder, os.readlink(name))
    return None


def open_path(name: str, buffering: int) -> Any:
    """Open a file, or standard input, to read bytes. `buffering` is as for the built-in `open`."""
    try:
        if name == STANDARD_STREAM:
            return open(0, "rb", buffering, closefd=False)
        return open(name, "rb", buffering)
    except OSError as error:
        refined = refine_open_error(error, name)
        if refined.errno == errno.EISDIR:
            refined.strerror = f"{refined.strerror}; use -r to do the files in it"
        raise refined from None


@contextmanager
def open_input(name: str, show_progress: bool) -> Iterator[Input]:
    """Open an input. With `show_progress`, it has a progress bar if there is a terminal for one."""
    with ExitStack() as stack:
        file = stack.enter_context(open_path(name, buffering=0))
        source = Input(file, name)
        if show_progress and sys.stderr and is_terminal(2) and not source.isatty():
            from tqdm import tqdm  # here, since it is slow to import

            bar = tqdm(
                desc=None if name == STANDARD_STREAM else os.path.basename(name),
                total=source.status.st_size if source.is_regular else None,
                unit="B",
                unit_scale=True,
                unit_divisor=1024,
                delay=_PROGRESS_DELAY,
                leave=False,
            )
            source.progress_bar = stack.enter_context(bar)
        yield source
