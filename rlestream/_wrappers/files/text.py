import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from ..._common.errors import DecodeError
from .base import Abortable, broken_reader_error
from .writing import FileWriter


class TextFile(Abortable, io.TextIOWrapper):
    """A compressed file, open for text."""


class TextReader(TextFile):
    """A failure sticks until a seek, even one in decoding the text."""

    _broken = False

    def read(self, size: int | None = -1, /) -> str:
        return self._call(super().read, size)

    def readline(self, size: int = -1, /) -> str:  # type: ignore[override]
        return self._call(super().readline, size)

    def seek(self, cookie: int, whence: int = io.SEEK_SET, /) -> int:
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
        if self._broken:
            raise broken_reader_error()
        try:
            text: str = method(size)
        except (DecodeError, TypeError):  # the one sticks by itself, and the other did no harm
            raise
        except BaseException:
            self._broken = not self.closed
            raise
        return text


class TextWriterBuffer(FileWriter):
    """The binary file beneath a text file that is open for writing."""

    #: What `tell` adds to the count of bytes written.
    offset = 0
    passes_flushes = True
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
    def __init__(self, binary: TextWriterBuffer, has_data: bool, *text_options: Any) -> None:
        self.binary, self._has_data = binary, has_data
        with self._no_second_byte_order_mark():
            super().__init__(binary, *text_options)

    def write(self, text: str, /) -> int:
        self.binary.claim()
        return io.TextIOWrapper.write(self, text)

    def flush(self) -> None:
        if not self.binary.is_inherited:
            super().flush()

    def tell(self) -> int:
        if self.binary.is_inherited:  # it would hand the parent's last text down, as a write does
            raise io.UnsupportedOperation("a forked child cannot tell() before it has written")
        return super().tell()

    def detach(self) -> Any:
        binary = super().detach()
        self.binary.is_detached = True
        return binary

    def reconfigure(self, **changes: Any) -> None:
        with self._no_second_byte_order_mark():
            super().reconfigure(**changes)

    @contextmanager
    def _no_second_byte_order_mark(self) -> Iterator[None]:
        """TextIOWrapper will write a byte-order mark if it finds itself at 0."""
        self.binary.offset = int(self._has_data)
        try:
            yield
        finally:
            self.binary.offset = 0

    def abort(self) -> None:
        """Write what is held back, and close with no end mark, so that readers see a failure."""
        # Only a flush hands the last text down, but the binary file decides whether to write it.
        self.binary.passes_flushes = False
        try:
            with suppress(OSError, ValueError):
                self.flush()
        finally:
            self.binary.abort()
