"""Reading a file at given offsets, from any number of threads and forked processes."""

import io
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from threading import RLock
from typing import Any, TypeAlias

from ...._formats.base import LARGEST_PIECE
from ...files.file_objects import FileAdapter, OwnedFile, if_supported, is_path

PathName: TypeAlias = str | bytes | os.PathLike[str] | os.PathLike[bytes]

#: A buffered reader can step back within its buffer even if what is beneath it cannot seek. So the
#: test of seeking goes further than any usual buffer is long.
_SEEK_TEST_DISTANCE = 256 << 10


def absolute_path(path: PathName) -> Path:
    """Return a path that does not depend on the current folder.

    Unlike `os.path.abspath`, this leaves ".." to the system, since it may follow a symbolic link.
    """
    return Path(os.fsdecode(path)).absolute()


def _closed_file() -> ValueError:
    return ValueError("I/O operation on closed file")


class SharedFile:
    """A path that it opens and closes, or a caller's file object, which it leaves open.

    The system reuses the number of a closed descriptor at once. So a file is really closed only
    when no read is under way, or that read could get the bytes of some other file. This uses lists,
    whose methods are atomic, and no lock, which a fork or a signal handler could find held.
    """

    def __init__(self, file: Any) -> None:
        #: The absolute path, if this was opened from one.
        self.path: Path | None = None
        #: The file, if it is ours to close. Whoever pops it does that.
        self._to_close: list[OwnedFile] = []
        if is_path(file, "r"):
            file = OwnedFile(os.fspath(file))
            self._to_close.append(file)
            self.path = absolute_path(file.name)
        #: None once this is closed, and no read is under way.
        self.file = file
        self.closed = False
        #: Makes the error for a read after `close`.
        self.refusal: Callable[[], ValueError] = _closed_file
        #: One entry for each read that is under way.
        self._reads: list[None] = []
        self._can_pread = self.path is not None and hasattr(os, "pread")
        #: By process, the lock that keeps a seek and its read together.
        self._locks: dict[int, RLock] = {}
        try:
            #: Offsets count from here, which is where a file object stood.
            self.start = self._find_start()
        except BaseException:
            self.close()
            raise

    def _find_start(self) -> int:
        """Return the file's current position, or raise if the file cannot seek."""
        adapter = FileAdapter(self.file, owned=False)
        start = adapter.find_position()
        if start is None or not (self.path or _can_go_back(adapter, start)):
            raise io.UnsupportedOperation("the file cannot seek; read all of it with load()")
        return start

    def read_at(self, offset: int, size: int) -> bytes:
        """Return `size` bytes from `offset` on, or fewer if the file ends sooner."""
        self._reads.append(None)
        try:
            self.check_open()
            data = self._read_some(self.start + offset, size)
            while data and len(data) < size:
                more = self._read_some(self.start + offset + len(data), size - len(data))
                if not more:
                    break
                data += more
            return data
        finally:
            self._reads.pop()
            if self.closed:
                self.close()

    def chunks_from(self, offset: int, chunk_size: int = LARGEST_PIECE) -> Iterator[bytes]:
        """Yield the file's bytes from `offset` to its end."""
        while chunk := self.read_at(offset, chunk_size):
            yield chunk
            offset += len(chunk)

    def _read_some(self, offset: int, size: int) -> bytes:
        if self._can_pread:
            return os.pread(self.file.fileno(), size, offset)
        adapter = FileAdapter(self.file, owned=False)
        chunks = []
        with self._locks.setdefault(os.getpid(), RLock()):
            adapter.seek(offset)
            while size > 0 and (chunk := adapter.read(size)):
                chunks.append(chunk)
                size -= len(chunk)
        return b"".join(chunks)

    def status(self) -> os.stat_result | None:
        """Return what the system knows of the file, or None if it has no descriptor."""
        self._reads.append(None)
        try:
            self.check_open()
            with if_supported():
                return os.fstat(self.file.fileno())
            return None
        finally:
            self._reads.pop()
            if self.closed:
                self.close()

    def check_open(self) -> None:
        """Raise ValueError once `close` has been called."""
        if self.closed:
            raise self.refusal()

    def close(self) -> None:
        """Refuse further reads. If any are under way, the last of them closes the file."""
        self.closed = True
        if self._reads:
            return
        self.file = None
        try:
            file = self._to_close.pop()
        except IndexError:
            return
        file.close()


def _can_go_back(file: FileAdapter, start: int) -> bool:
    """Return whether `file` can seek back to `start`, by reading ahead and trying it.

    Some objects, such as a gzip file on a pipe, claim to seek but can only go forward.
    """
    left = _SEEK_TEST_DISTANCE
    while left > 0 and (chunk := file.read(left)):
        left -= len(chunk)
    with if_supported():
        file.seek(start)
        return True
    return False
