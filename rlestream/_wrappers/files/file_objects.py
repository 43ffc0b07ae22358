"""The files that hold the encoded data: those that we open, and those that a caller gives us.

A caller's object may be a pipe, a socket, an archive's member or a proxy. Its class, `seekable()`
and the like are often wrong, so the code here tries each operation and looks at the result.
"""

import errno
import io
import os
import stat
import sys
from collections.abc import Awaitable, Callable, Coroutine, Iterator
from contextlib import contextmanager, nullcontext, suppress
from typing import Any, Protocol, TypeAlias


class _Readable(Protocol):
    def read(self, size: int, /) -> bytes | None: ...


class _Writable(Protocol):
    def write(self, data: bytes, /) -> object: ...


File: TypeAlias = str | bytes | os.PathLike[str] | os.PathLike[bytes] | _Readable | _Writable


def is_path(file: object, access: str) -> bool:
    """Return True for a path, and False for a binary file object. Raise for anything else."""
    if isinstance(file, bytes) and b"\0" in file:
        raise ValueError("file holds a zero byte, so it is no path; wrap data in io.BytesIO")
    # Some open files have a path too, and some paths have read() and write().
    if isinstance(file, str | bytes | os.PathLike) and not hasattr(file, "tell"):
        return True
    if isinstance(file, io.TextIOBase) or not hasattr(file, "read" if access == "r" else "write"):
        raise TypeError(f"file must be a path or a binary file object, not {type(file).__name__}")
    return False


class OwnedFile(io.FileIO):
    """A file that we opened from a path. It has no buffer, which a forked child would write again.

    Ctrl-C can land after it is opened and before any `with` or `try` guards it. So it closes itself
    when it is dropped, with no warning, since the caller has done nothing wrong.
    """

    # A function written in Python would swallow a Ctrl-C that landed in it.
    __del__: Any = io.FileIO.close


class WriterFile(OwnedFile):
    """The file beneath a `FileWriter`, whose own finalizer flushes to it and then closes it.

    The garbage collector runs the finalizers of a cycle in any order, so this one must do nothing.
    """

    __del__: Any = object  # a callable that does nothing, and is not written in Python


@contextmanager
def if_supported() -> Iterator[None]:
    """Suppress the errors by which a file says that it lacks an operation, and no others."""
    try:
        yield
    except (AttributeError, NotImplementedError, ValueError):
        pass
    except OSError as error:
        if error.errno not in (None, errno.ESPIPE, errno.EBADF, errno.EINVAL, errno.ENOTSUP):
            raise
        if isinstance(error, TimeoutError | ConnectionError):
            raise


def _would_block() -> BlockingIOError:
    return BlockingIOError(errno.EAGAIN, "the file must be in blocking mode")


def _find_read1(file: Any) -> Callable[[int], Any] | None:
    """Return `read1`, unless it would bypass a `read` that a proxy or a subclass has added."""
    # A proxy may forward `read` to the real file, and the bound method then leads to that.
    owner = getattr(getattr(file, "read", None), "__self__", None)
    for kind in type(owner).__mro__:
        if "read1" in vars(kind):
            return getattr(owner, "read1", None)
        if "read" in vars(kind):
            break
    return None


class FileAdapter(io.RawIOBase):
    """Gives any binary file object the behaviour of a raw file.

    `owned` means that we opened `file`, so that it is ours to close.
    """

    def __init__(self, file: Any, owned: bool) -> None:
        self._file = file
        self._owned = owned
        self._read1 = _find_read1(file)
        #: Whether the file's `write` is known to return a count, so that None means "would block".
        self._counts_writes = isinstance(file, io.RawIOBase)

    @property
    def name(self) -> Any:
        return self._file.name

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True  # as far as anyone knows before trying

    def read(self, size: int = -1) -> Any:
        """Return up to `size` bytes, or `b""` at the end.

        If the file has `read1`, this returns what is available, without waiting for a pipe to fill.
        """
        if self._read1:
            try:
                chunk = self._read1(size)
                if chunk:
                    return chunk
                # read1 gives b"" both at the end and when it would block. read tells them apart.
                size = 1
            except (NotImplementedError, io.UnsupportedOperation, AttributeError):
                self._read1 = None
        chunk = self._file.read(size)
        if chunk is None:
            raise _would_block()
        if not chunk and sys.platform == "win32" and self._owned:
            # Under Wine, a file that has reached its end ignores appended data until the next seek.
            self.find_position()
        return chunk

    def readinto(self, buffer: Any) -> int:
        chunk = self.read(len(buffer))
        buffer[: len(chunk)] = chunk
        return len(chunk)

    def find_position(self) -> int | None:
        """Return the current position, or None if the file cannot seek to it."""
        with if_supported():
            if not hasattr(self._file, "seekable") or self._file.seekable():
                return self.seek(self._file.tell())
        return None

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        # Some files take no `whence`, some return no position, and some ignore the call.
        if whence == io.SEEK_SET:
            self._file.seek(offset)
        else:
            self._file.seek(offset, whence)
        position: int = self._file.tell()
        if whence == io.SEEK_SET and position != offset:
            raise io.UnsupportedOperation("the file did not move to the place that was asked for")
        return position

    def write_all(self, piece: bytes) -> None:
        """Write all of `piece`, in as many calls as the file needs."""
        while piece:
            written = self._file.write(piece)
            if isinstance(written, Awaitable):
                if isinstance(written, Coroutine):
                    written.close()
                raise TypeError("the file's write() is async; give the blocking file beneath it")
            if isinstance(written, bool) or not hasattr(written, "__index__"):
                # From a raw file, None means that nothing fitted. Others return it on success.
                if written is None and (self._counts_writes or self._could_block()):
                    raise _would_block()
                return
            if written <= 0:
                raise OSError(errno.EIO, "the file takes no more bytes")
            self._counts_writes = True
            piece = piece[written:]

    def _could_block(self) -> bool:
        """Return whether the file is non-blocking, and its `write` normally returns a count.

        The second test is for a socket with a timeout. Its descriptor is non-blocking too, but a
        `write` that is really its `sendall` returns None on success.
        """
        with suppress(TypeError), if_supported():
            return not os.get_blocking(self._file.fileno()) and self._file.write(b"") is not None
        return False

    def flush_file(self) -> None:
        """Flush the file, if it can. This is not `flush`, which our finalizer would call."""
        with suppress(NotImplementedError, io.UnsupportedOperation):
            if hasattr(self._file, "flush"):
                self._file.flush()

    def release(self) -> None:
        """Close the file if we opened it, and otherwise drop our references to it.

        Some callers, such as fsspec, count on that: their file is closed by its own finalizer.
        """
        self.close_if_owned()
        if not self._owned:
            self._read1 = None
            self._file = _closed_stand_in(self._file)

    def close_if_owned(self) -> None:
        """Close the file if we opened it."""
        if self._owned:
            self._file.close()


def _closed_stand_in(file: Any) -> io.BytesIO:
    """Return a closed file that has the same `name` as `file`, if that has one."""
    stand_in = io.BytesIO()
    with suppress(Exception):  # `name` may be a property that fails, as in a detached file
        if hasattr(file, "name"):
            stand_in.name = file.name
    stand_in.close()
    return stand_in


class _PositionalReader(FileAdapter):
    """Reads a file that we opened, at a position that this object keeps.

    A descriptor's own position is shared with forked children, so either could move it for both.
    """

    def __init__(self, file: OwnedFile) -> None:
        super().__init__(file, owned=True)
        self._position = file.tell()

    def read(self, size: int = -1) -> bytes:
        chunk = os.pread(self._file.fileno(), size, self._position)
        self._position += len(chunk)
        return chunk

    def find_position(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if whence != io.SEEK_SET:
            raise io.UnsupportedOperation("only a seek to an absolute position is supported")
        self._position = offset
        return offset


def adapt_for_reading(file: OwnedFile) -> FileAdapter:
    """Adapt a file that we opened for reading. Unless it is a pipe or the like, a fork is safe."""
    mode = os.fstat(file.fileno()).st_mode
    is_stored = stat.S_ISREG(mode) or stat.S_ISBLK(mode)
    if hasattr(os, "pread") and is_stored and file.seekable():  # Windows has no pread, and no fork
        return _PositionalReader(file)
    return FileAdapter(file, owned=True)


@contextmanager
def open_adapter(file: Any, access: str) -> Iterator[FileAdapter]:
    """Adapt a file object, or open a path for the duration of the `with` block."""
    owned = is_path(file, access)
    with OwnedFile(os.fspath(file), access) if owned else nullcontext(file) as opened:
        yield FileAdapter(opened, owned)
