"""Async files, which run the calls of an ordinary compressed file in worker threads."""

import os
import threading
from collections.abc import AsyncIterator, Callable, Iterable
from functools import partial
from typing import Any, AnyStr, TypeVar, Unpack, cast, overload

from anyio import AsyncFile, BrokenResourceError, CancelScope, get_cancelled_exc_class, to_thread
from anyio.lowlevel import checkpoint, checkpoint_if_cancelled

from ..._common.options import FormatName
from ..cancellation import wait_for_cancellation
from ..closing import AbortsOnError
from . import FileOptions, ReadMode, TextMode, WriteMode, open
from .file_objects import File
from .lines import LineBatcher
from .text import TextWriter
from .writing import FileWriter

_Result = TypeVar("_Result")
_LINES_PER_CHECKPOINT = 256


class _Worker:
    """Runs a file's blocking calls in worker threads, and tracks whether one was abandoned.

    `asyncio.timeout()` can stop waiting for a call, but cannot stop the thread that runs it.
    """

    def __init__(self) -> None:
        #: Whether a call was abandoned, so that its outcome is unknown.
        self.broken = False

    def check(self) -> None:
        if self.broken:
            raise BrokenResourceError("an earlier call was cancelled part-way")

    async def run(self, function: Callable[..., _Result], *args: Any) -> _Result:
        """Return `function(*args)` from a thread. Abandoning it once it has begun sets `broken`."""
        self.check()
        # The thread and a cancellation race for this. If the cancellation wins, the function never
        # runs, and the file stays usable.
        claim = threading.Lock()

        def call() -> Any:
            if claim.acquire(blocking=False):
                return function(*args)
            return None

        try:
            result: _Result = await to_thread.run_sync(call)
        except get_cancelled_exc_class():
            has_started = not claim.acquire(blocking=False)
            if has_started:
                self.broken = True
            raise
        return result


class _Lines(AsyncIterator[Any]):
    """Yields a file's lines, and goes to a worker thread only once for each batch."""

    def __init__(self, file: LineBatcher, worker: _Worker) -> None:
        self._file = file
        self._worker = worker

    async def __anext__(self) -> Any:
        if self._file.closed:
            raise ValueError("I/O operation on closed file")
        self._worker.check()
        lines = self._file.lines
        if lines and len(lines) % _LINES_PER_CHECKPOINT == 0:
            await checkpoint()
        while not lines:  # another task may drop the batch during either wait
            await self._worker.run(self._file.read_ahead)
        line = lines.popleft()
        if line:
            return line
        raise StopAsyncIteration


class CompressedAsyncFile(AbortsOnError, AsyncFile[AnyStr]):
    """A compressed `anyio.AsyncFile`. `rlestream.open_file` returns it.

    Its methods take the same arguments, and raise the same errors, as those of the file from
    `rlestream.open`. `aclose()` writes the end mark. `abort()`, or leaving `async with` by an
    exception or a cancellation, writes none.

    A cancelled write breaks the file, and so does any call that `asyncio.timeout()` cuts short.
    Later calls then raise `anyio.BrokenResourceError`.
    """

    def __init__(self, file: Any) -> None:
        self._file = LineBatcher(file)
        super().__init__(self._file)  # type: ignore[arg-type]
        self._worker = _Worker()

    def __getattr__(self, name: str) -> Any:
        """Pass on the wrapped file's other attributes. Its blocking methods refuse if broken."""
        if name == "close":
            return self._close
        attribute = getattr(self._file, name)
        if name in ("peek", "detach", "reconfigure"):
            return partial(self._call_unless_broken, attribute)
        return attribute

    def _call_unless_broken(self, method: Callable[..., Any], *args: Any, **keywords: Any) -> Any:
        self._worker.check()
        return method(*args, **keywords)

    def _close(self) -> None:
        """Close the blocking file, or abort it if a cancellation has broken it."""
        if self._worker.broken:
            self._file.abort()
        else:
            self._file.close()

    async def _call(self, name: str, *args: Any) -> Any:
        return await self._worker.run(getattr(self._file, name), *args)

    async def read(self, size: int = -1) -> AnyStr:
        """Return up to `size` bytes or characters, or all the rest if `size` is negative."""
        return cast(AnyStr, await self._call("read", size))

    async def read1(self, size: int = -1) -> bytes:
        """Return up to `size` bytes as soon as there are any. This is for binary files only."""
        return cast(bytes, await self._call("read1", size))

    async def readline(self) -> AnyStr:
        """Return the next line, which is empty only at the end of the file."""
        return cast(AnyStr, await self._call("readline"))

    async def readlines(self) -> list[AnyStr]:
        """Return all the remaining lines."""
        return cast(list[AnyStr], await self._call("readlines"))

    async def readinto(self, b: Any) -> int:
        """Fill the buffer `b`, or read to the end of the file. Return the number of bytes read."""
        return cast(int, await self._call("readinto", b))

    async def readinto1(self, b: Any) -> int:
        """Read into the buffer `b` as soon as there is any data. Return the number of bytes."""
        return cast(int, await self._call("readinto1", b))

    async def seek(self, offset: int, whence: int | None = os.SEEK_SET) -> int:
        """Move in the decoded data of a file that is being read, and return the new position.

        Args:
            offset: The distance in bytes, or for text, 0 or a position that `tell()` gave.
            whence: What `offset` counts from: `os.SEEK_SET`, `os.SEEK_CUR` or `os.SEEK_END`.

        Raises:
            io.UnsupportedOperation: The file is being written, or cannot seek.
        """
        return cast(int, await self._call("seek", offset, whence))

    async def tell(self) -> int:
        """Return the position in the decoded data."""
        return cast(int, await self._call("tell"))

    async def flush(self) -> None:
        """Make all that was written decodable, and flush the underlying file."""
        await self._call("flush")

    async def truncate(self, size: int | None = None) -> int:
        """Raise `io.UnsupportedOperation` for any `size`: a compressed file cannot be truncated."""
        return cast(int, await self._call("truncate", size))

    async def write(self, b: Any) -> int:
        """Write all of `b`, and return its length. Cancelling this breaks the file."""
        return cast(int, await self._write("write", b))

    async def writelines(self, lines: Iterable[Any]) -> None:
        """Write each of `lines`, and add no newlines. Cancelling this breaks the file."""
        await self._write("writelines", lines)

    async def _write(self, name: str, data: Any) -> Any:
        """Work like `_call`, but let any cancellation break the file."""
        try:
            return await self._call(name, data)
        except get_cancelled_exc_class():  # even if it never began, the file now lacks it
            self._worker.broken = True
            raise

    @property
    def wrapped(self) -> Any:
        """The blocking file beneath. `async for` may have read ahead in it."""
        return self._file.file

    def __aiter__(self) -> AsyncIterator[AnyStr]:
        return _Lines(self._file, self._worker)

    async def aclose(self) -> None:
        """Close the file. A writer adds the end mark, unless it is broken or is cancelled."""
        try:
            if isinstance(self.wrapped, FileWriter | TextWriter):
                await wait_for_cancellation()
            else:
                await checkpoint_if_cancelled()
            with CancelScope(shield=True):
                await to_thread.run_sync(self._close)
        except BaseException:
            await self.abort()
            raise

    async def abort(self) -> None:
        """Write what is held back, and close with no end mark, so that readers see a failure."""
        with CancelScope(shield=True):
            await to_thread.run_sync(self._file.abort)


@overload
async def open_file(
    file: File,
    mode: ReadMode | WriteMode = "rb",
    format: FormatName = "frame",
    **options: Unpack[FileOptions],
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
    **options: Unpack[FileOptions],
) -> CompressedAsyncFile[str]: ...
async def open_file(
    file: File, mode: Any = "rb", format: FormatName = "frame", **options: Any
) -> CompressedAsyncFile[Any]:
    """Open a compressed file for async code, on asyncio or trio. See `open` for the rules.

    Args:
        file: A path, or a blocking binary file object, which is left open.
        mode: "r" to read, "w" to write, "x" to create or "a" to append. The file is binary unless
            "t" is added.
        format: The name of the format, as for `Encoder`.
        **options: Those of `Decoder` for reading, and those of `Encoder` for writing, and
            `threads`. Text modes also take `encoding`, `errors` and `newline`.

    Returns:
        An `anyio.AsyncFile` that works in worker threads, and also has `abort()`.

    Raises:
        OSError: The path cannot be opened.
        ValueError: The mode, the format or an option is bad, or the file cannot be appended to.
        TypeError: `file` is neither a path nor a binary file, or an option does not apply.
    """
    opened = await to_thread.run_sync(partial(open, file, mode, format, **options))
    return CompressedAsyncFile(opened)
