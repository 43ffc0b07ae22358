import os
import threading
from collections.abc import AsyncIterator, Callable, Iterable
from functools import partial
from typing import Any, AnyStr, TypeVar, Unpack, cast, overload

from anyio import AsyncFile, BrokenResourceError, CancelScope, get_cancelled_exc_class, to_thread
from anyio.lowlevel import checkpoint, checkpoint_if_cancelled

from ..._common.options import FormatName, Options
from ..cancellation import wait_for_cancellation
from ..closing import AbortsOnError
from . import ReadMode, TextMode, WriteMode, open
from .file_objects import File
from .lines import LineBatcher
from .text import TextWriter
from .writing import FileWriter

_Result = TypeVar("_Result")


class _Worker:
    """Runs a file's calls in threads. asyncio.timeout() abandons one, but cannot stop it."""

    def __init__(self) -> None:
        #: Whether a call's outcome was lost in that way.
        self.broken = False

    def check(self) -> None:
        if self.broken:
            raise BrokenResourceError("an earlier call was cancelled part-way")

    async def run(self, function: Callable[..., _Result], *args: Any) -> _Result:
        self.check()
        claim = threading.Lock()  # for the thread, or for a cancellation that comes before it

        def call() -> Any:
            return function(*args) if claim.acquire(blocking=False) else None

        try:
            result: _Result = await to_thread.run_sync(call)
        except get_cancelled_exc_class():
            self.broken |= not claim.acquire(blocking=False)
            raise
        return result


class _Lines(AsyncIterator[Any]):
    def __init__(self, file: LineBatcher, worker: _Worker) -> None:
        self._file = file
        self._worker = worker

    async def __anext__(self) -> Any:
        if self._file.closed:
            raise ValueError("I/O operation on closed file")
        self._worker.check()
        if not self._file.lines:
            await self._worker.run(self._file.read_ahead)
        elif len(self._file.lines) % 256 == 0:
            await checkpoint()
        if line := self._file.lines.popleft():
            return line
        raise StopAsyncIteration


class CompressedAsyncFile(AbortsOnError, AsyncFile[AnyStr]):
    """An `anyio.AsyncFile` that writes no end mark if left by an exception or cancellation."""

    def __init__(self, file: Any) -> None:
        self._file = LineBatcher(file)
        super().__init__(self._file)  # type: ignore[arg-type]
        self._worker = _Worker()

    def __getattr__(self, name: str) -> Any:
        """Pass on the wrapped file's other attributes. Its blocking methods keep the rules too."""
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
        if self._worker.broken:
            self._file.abort()
        else:
            self._file.close()

    async def _call(self, name: str, *args: Any) -> Any:
        return await self._worker.run(getattr(self._file, name), *args)

    async def read(self, size: int = -1) -> AnyStr:
        return cast(AnyStr, await self._call("read", size))

    async def read1(self, size: int = -1) -> bytes:
        return cast(bytes, await self._call("read1", size))

    async def readline(self) -> AnyStr:
        return cast(AnyStr, await self._call("readline"))

    async def readlines(self) -> list[AnyStr]:
        return cast(list[AnyStr], await self._call("readlines"))

    async def readinto(self, b: Any) -> int:
        return cast(int, await self._call("readinto", b))

    async def readinto1(self, b: Any) -> int:
        return cast(int, await self._call("readinto1", b))

    async def seek(self, offset: int, whence: int | None = os.SEEK_SET) -> int:
        return cast(int, await self._call("seek", offset, whence))

    async def tell(self) -> int:
        return cast(int, await self._call("tell"))

    async def flush(self) -> None:
        await self._call("flush")

    async def truncate(self, size: int | None = None) -> int:
        return cast(int, await self._call("truncate", size))

    async def write(self, b: Any) -> int:
        return cast(int, await self._write("write", b))

    async def writelines(self, lines: Iterable[Any]) -> None:
        await self._write("writelines", lines)

    async def _write(self, name: str, data: Any) -> Any:
        try:
            return await self._call(name, data)
        except get_cancelled_exc_class():  # even if it never began, the file now lacks it
            self._worker.broken = True
            raise

    @property
    def wrapped(self) -> Any:
        return self._file.file

    def __aiter__(self) -> AsyncIterator[AnyStr]:
        return _Lines(self._file, self._worker)

    async def aclose(self) -> None:
        """Write the end mark, unless a write has failed or the task is cancelled, and close."""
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
