from collections import deque
from collections.abc import AsyncIterator, Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, AnyStr, Unpack, overload

from anyio import AsyncFile, BrokenResourceError, CancelScope, get_cancelled_exc_class, to_thread
from anyio.lowlevel import checkpoint, checkpoint_if_cancelled

from ..._options import FormatName, Options
from ..closing import AbortsOnError
from . import File, ReadMode, TextMode, WriteMode, open

_LARGEST_BATCH = 256 << 10
#: Putting lines back may decode from the start, so a caller who keeps causing it gets no batches.
_MOST_PUT_BACKS = 4


class _ReadingAhead:
    """A file whose lines are read in batches. Any other use first puts the unused ones back."""

    _POSITIONAL = frozenset(
        {"read", "read1", "readinto", "readinto1", "readlines", "peek", "seek", "tell"}
    )

    def __init__(self, file: Any) -> None:
        self.file = file
        self.lines: deque[Any] = deque()
        self._error: Exception | None = None
        self._batch_start = self._batch_lines = self._batch_size = self._put_backs = 0

    def __getattr__(self, name: str) -> Any:
        attribute = getattr(self.file, name)
        return partial(self._call_in_place, attribute) if name in self._POSITIONAL else attribute

    def readline(self) -> Any:
        if self.lines:
            return self.lines.popleft()
        if error := self._error:
            self._error = None
            raise error
        return self.file.readline()

    def read_ahead(self) -> None:
        """Fill `lines`, which ends with an empty one at the end of the file."""
        self.lines.append(self.readline())
        # From a pipe, more could not be put back, and might be long in coming.
        if not self.lines[0] or not self.file.seekable() or self._put_backs == _MOST_PUT_BACKS:
            return
        self._batch_start = self.file.tell()
        # Batches grow, so that a caller who stops early has little to put back.
        self._batch_size = left = min(4 * self._batch_size + 64, _LARGEST_BATCH)
        try:
            while left > 0 and (line := self.file.readline()):
                self.lines.append(line)
                left -= len(line)
        except Exception as error:  # it belongs after the good lines
            self._error = error
        self._batch_lines = len(self.lines) - 1

    def _call_in_place(self, method: Callable[..., Any], *args: Any) -> Any:
        if self.lines or self._error:
            self.file.seek(self._batch_start)
            for _ in range(self._batch_lines - len(self.lines)):
                self.file.readline()
            self.lines.clear()
            self._error, self._batch_size = None, 0
            self._put_backs += 1
        return method(*args)


class _Lines(AsyncIterator[Any]):
    def __init__(self, file: _ReadingAhead) -> None:
        self._file = file

    async def __anext__(self) -> Any:
        if self._file.closed:
            raise ValueError("I/O operation on closed file")
        if not self._file.lines:
            await to_thread.run_sync(self._file.read_ahead)
        elif len(self._file.lines) % 256 == 0:
            await checkpoint()
        if line := self._file.lines.popleft():
            return line
        raise StopAsyncIteration


class CompressedAsyncFile(AbortsOnError, AsyncFile[AnyStr]):
    """An `anyio.AsyncFile` that writes no end mark if left by an exception or cancellation."""

    def __init__(self, file: Any) -> None:
        self._file = _ReadingAhead(file)
        super().__init__(self._file)  # type: ignore[arg-type]
        self._broken = False

    async def write(self, b: Any) -> int:
        with self._breaking_if_abandoned():
            written: int = await to_thread.run_sync(self._file.write, b)
        return written

    async def writelines(self, lines: Iterable[Any]) -> None:
        with self._breaking_if_abandoned():
            await to_thread.run_sync(self._file.writelines, lines)

    @contextmanager
    def _breaking_if_abandoned(self) -> Iterator[None]:
        """asyncio.timeout() stops waiting for the thread, so what was written is then unknown."""
        if self._broken:
            raise BrokenResourceError("an earlier write was cancelled part-way")
        try:
            yield
        except get_cancelled_exc_class():
            self._broken = True
            raise

    @property
    def wrapped(self) -> Any:
        return self._file.file

    def __aiter__(self) -> AsyncIterator[AnyStr]:
        return _Lines(self._file)

    async def aclose(self) -> None:
        """Write the end mark, unless a write has failed or the task is cancelled, and close."""
        try:
            await checkpoint_if_cancelled()
            with CancelScope(shield=True):
                await to_thread.run_sync(self._file.abort if self._broken else self._file.close)
        except BaseException:
            await self.abort()
            raise

    async def abort(self) -> None:
        """Close with no end mark, so that readers see that the file is unfinished."""
        with CancelScope(shield=True):
            await to_thread.run_sync(self._file.abort)


@overload
async def open_file(
    file: File,
    mode: ReadMode | WriteMode = "rb",
    format: FormatName = "frame",
    **options: Unpack[Options],
) -> CompressedAsyncFile[bytes]: ...
@overload
async def open_file(
    file: File,
    mode: TextMode,
    format: FormatName = "frame",
    *,
    encoding: str | None = None,
    errors: str | None = None,
    newline: str | None = None,
    **options: Unpack[Options],
) -> CompressedAsyncFile[str]: ...
async def open_file(
    file: File, mode: Any = "rb", format: FormatName = "frame", **options: Any
) -> CompressedAsyncFile[Any]:
    """The same as `open`, as an `anyio.AsyncFile` that works in worker threads."""
    return CompressedAsyncFile(
        await to_thread.run_sync(partial(open, file, mode, format, **options))
    )
