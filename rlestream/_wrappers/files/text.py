"""Text files, which are `io.TextIOWrapper`s over our binary files."""

import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from ..._common.errors import DecodeError
from .base import Abortable, broken_reader_error
from .writing import FileWriter


class TextFile(Abortable, io.TextIOWrapper):
    """A compressed file that is open for text, with the methods of `io.TextIOWrapper`."""


class TextReader(TextFile):
    """A compressed file that is open for reading text. `rlestream.open` returns it.

    After any failed read, a `UnicodeDecodeError` included, the file is broken until a seek to an
    absolute position succeeds.
    """

    _broken = False

    def read(self, size: int | None = -1, /) -> str:
        """Return up to `size` characters, or all the rest if `size` is negative or None."""
        return self._call(super().read, size)

    def readline(self, size: int = -1, /) -> str:  # type: ignore[override]
        """Return the next line, or "" at the end. If `size` is not negative, it is a limit."""
        return self._call(super().readline, size)

    def seek(self, cookie: int, whence: int = io.SEEK_SET, /) -> int:
        """Move to another position, and return it.

        Args:
            cookie: 0, or a position that `tell()` gave.
            whence: `io.SEEK_SET`, or with a `cookie` of 0, `io.SEEK_CUR` or `io.SEEK_END`.
        """
        if self._broken and whence == io.SEEK_CUR:
            raise broken_reader_error()
        try:
            position = super().seek(cookie, whence)
        except io.UnsupportedOperation:  # refused before anything was done
            raise
        except BaseException:
            self._broken = True
            raise
        self._broken = False
        return position

    def _call(self, method: Any, size: int | None) -> str:
        """Return `method(size)`, and break this file if the read fails and may have lost text."""
        if self._broken:
            raise broken_reader_error()
        try:
            text: str = method(size)
        except (DecodeError, TypeError):
            # The binary file repeats a DecodeError by itself, and a TypeError comes before reading.
            raise
        except BaseException:
            self._broken = not self.closed
            raise
        return text


class TextWriterBuffer(FileWriter):
    """The binary file beneath a text file that is open for writing."""

    #: What `tell` adds to its result. See `TextWriter._no_second_byte_order_mark`.
    offset = 0
    #: Whether `flush` does anything. `TextWriter.abort` turns it off.
    passes_flushes = True
    #: Whether the text file has let go of this one.
    is_detached = False

    def seekable(self) -> bool:
        # Otherwise TextIOWrapper has no tell(), and starts UTF-16 with no byte-order mark.
        return True

    def tell(self) -> int:
        return self.offset + super().tell()

    def flush(self) -> None:
        if self.passes_flushes:
            super().flush()

    def __del__(self) -> None:
        # The collector may come here first, while the text file still holds the last text.
        if self.is_detached or self.closed:
            super().__del__()


class TextWriter(TextFile):
    """A compressed file that is open for writing text. `rlestream.open` returns it.

    `close()` writes the end mark. `abort()`, or leaving `with` by an exception, writes none.
    """

    def __init__(self, binary: TextWriterBuffer, has_data: bool, *text_options: Any) -> None:
        self.binary = binary
        self._has_data = has_data
        with self._no_second_byte_order_mark():
            super().__init__(binary, *text_options)

    def write(self, text: str, /) -> int:
        """Write `text`, and return its length. If the underlying file fails, this is broken."""
        self.binary.claim()
        with self.binary.lock:  # TextIOWrapper drops text if two threads write at once
            return io.TextIOWrapper.write(self, text)

    def flush(self) -> None:
        """Make all that was written decodable, and flush the underlying file."""
        if not self.binary.is_inherited:
            super().flush()

    def tell(self) -> int:
        """Flush, and return the number of bytes written since opening, before compression."""
        if self.binary.is_inherited:  # the flush would write text that belongs to the parent
            raise io.UnsupportedOperation("a forked child cannot tell() before it has written")
        return super().tell()

    def detach(self) -> Any:
        """Flush, and return the binary file beneath. This object cannot be used afterwards."""
        binary = super().detach()
        self.binary.is_detached = True
        return binary

    def reconfigure(self, **changes: Any) -> None:
        """Apply `changes`, such as `newline`, as `io.TextIOWrapper.reconfigure` does."""
        with self._no_second_byte_order_mark():
            super().reconfigure(**changes)

    @contextmanager
    def _no_second_byte_order_mark(self) -> Iterator[None]:
        """Report a position past 0 when appending, or TextIOWrapper would write another mark."""
        self.binary.offset = int(self._has_data)
        try:
            yield
        finally:
            self.binary.offset = 0

    def abort(self) -> None:
        """Write what is held back, and close with no end mark, so that readers see a failure."""
        # Only a flush passes the pending text to the binary file. It must stop there, because that
        # file's own `abort()` decides whether to write anything.
        self.binary.passes_flushes = False
        try:
            with suppress(OSError, ValueError):
                self.flush()
        finally:
            self.binary.abort()
