import asyncio
import io
import threading
from contextlib import suppress
from inspect import iscoroutinefunction
from unittest.mock import patch

import anyio
import pytest

from rlestream import TruncatedError, decode, encode, open_file

from ...support import ASYNCIO_LOOPS, TIMEOUT, decode_chunks

pytestmark = pytest.mark.anyio

TEXT = "".join(f"line {number} é\n" for number in range(20_000))


@pytest.fixture(params=["b", "t"])
def kind(request):
    """A mode's last letter, its options, and the text as that mode gives it."""
    return ("t", {"encoding": "utf-8"}, TEXT) if request.param == "t" else ("b", {}, TEXT.encode())


async def test_lines_come_in_batches(tmp_path, kind):
    letter, options, content = kind
    async with await open_file(tmp_path / "f", "w" + letter, **options) as file:
        assert isinstance(file, anyio.AsyncFile)
        await file.write(content)
    async with await open_file(tmp_path / "f", "r" + letter, **options) as file:
        with patch.object(anyio.to_thread, "run_sync", wraps=anyio.to_thread.run_sync) as hop:
            assert [line async for line in file] == content.splitlines(keepends=True)
        assert 0 < hop.call_count < 20


@pytest.mark.parametrize("taken", [1, 2, 7, 5000])
async def test_leaving_the_loop_early_loses_no_line(kind, taken):
    letter, options, content = kind
    async with await open_file(io.BytesIO(encode(TEXT.encode())), "r" + letter, **options) as file:
        lines = []
        async for line in file:
            lines.append(line)
            if len(lines) == taken:
                break
        lines += await file.readline(), await file.read(3), await anext(aiter(file))
        assert content[:0].join([*lines, await file.read()]) == content


async def test_asking_the_place_after_each_line_stays_linear(kind):
    letter, options, _ = kind
    source = io.BytesIO(encode(TEXT.encode()[:3000] + b"\n"))
    async with await open_file(source, "r" + letter, **options) as file:
        with patch.object(file.wrapped, "seek", wraps=file.wrapped.seek) as seek:
            places = [await file.tell() async for _ in file]
    assert places == sorted(set(places)) and places[-1] == 3001
    assert seek.call_count <= 4


async def test_lines_come_before_a_fault():
    lines = []
    with pytest.raises(TruncatedError):
        async with await open_file(io.BytesIO(encode(b"a\nb\nc\n")[:-1])) as file:
            async for line in file:
                lines.append(line)
    assert lines == [b"a\n", b"b\n", b"c\n"]


@pytest.mark.parametrize("way", ["exception", "cancellation", "abort"])
async def test_a_failed_file_never_looks_complete(tmp_path, way):
    with anyio.CancelScope() as scope, suppress(KeyError):
        async with await open_file(tmp_path / "f", "wb") as file:
            await file.write(b"part")
            if way == "exception":
                raise KeyError
            scope.cancel() if way == "cancellation" else await file.abort()
    assert file.wrapped.closed
    output, error, _ = decode_chunks([(tmp_path / "f").read_bytes()])
    assert (output, error[0]) == (b"part", TruncatedError)


@pytest.mark.parametrize("anyio_backend", ASYNCIO_LOOPS)
async def test_a_write_that_asyncio_abandons_leaves_the_file_unfinished():
    class Slow(io.BytesIO):
        def write(self, data):
            entered.set()
            release.wait(TIMEOUT)
            return super().write(data)

    entered, release, inner = threading.Event(), threading.Event(), Slow()
    async with await open_file(inner, "wb") as file:
        writing = asyncio.create_task(file.write(bytes(2 << 20)))
        await asyncio.to_thread(entered.wait, TIMEOUT)
        writing.cancel()
        await asyncio.wait([writing])
        release.set()
        with pytest.raises(anyio.BrokenResourceError):
            await file.write(b"more")
    with pytest.raises(TruncatedError):
        decode(inner.getvalue())


@pytest.mark.parametrize("anyio_backend", ASYNCIO_LOOPS)
@pytest.mark.parametrize("way", ["read", "readline", "lines"])
async def test_a_read_that_asyncio_abandons_leaves_no_gap(way):
    class Slow(io.BytesIO):
        def read(self, size):
            entered.set()
            release.wait(TIMEOUT)
            return super().read(size)

    entered, release = threading.Event(), threading.Event()
    async with await open_file(Slow(encode(TEXT.encode()))) as file:
        read = aiter(file).__anext__ if way == "lines" else getattr(file, way)
        reading = asyncio.create_task(read())
        await asyncio.to_thread(entered.wait, TIMEOUT)
        reading.cancel()
        await asyncio.wait([reading])
        release.set()
        with pytest.raises(anyio.BrokenResourceError):
            await read()


@pytest.mark.parametrize("anyio_backend", ["asyncio"])
async def test_a_tell_that_asyncio_abandons_repeats_no_line():
    def stall():
        entered.set()
        release.wait(TIMEOUT)

    entered, release = threading.Event(), threading.Event()
    async with await open_file(io.BytesIO(encode(TEXT.encode()))) as file:
        await anext(lines := aiter(file))
        with patch.object(file.wrapped, "tell", stall):
            telling = asyncio.create_task(file.tell())
            await asyncio.to_thread(entered.wait, TIMEOUT)
            telling.cancel()
            await asyncio.wait([telling])
            release.set()
        with pytest.raises(anyio.BrokenResourceError):
            await anext(lines)


async def test_a_read_that_never_began_does_no_harm():
    async with await open_file(io.BytesIO(encode(b"data"))) as file:
        with anyio.CancelScope() as scope:
            scope.cancel()
            await file.read()
        assert await file.read() == b"data"


async def broken_file(inner, mode, **options):
    file = await open_file(inner, mode, **options)
    with anyio.CancelScope() as scope:
        scope.cancel()
        await file.write(b"lost")
    return file


async def test_every_method_refuses_a_broken_file():
    arguments = {name: [b""] for name in ("write", "writelines", "readinto", "readinto1")}
    arguments["seek"] = [0]
    names = [name for name, each in vars(anyio.AsyncFile).items() if iscoroutinefunction(each)]
    assert {"flush", "truncate"} < set(names)
    async with await broken_file(io.BytesIO(), "wb") as file:
        for name in set(names) - {"aclose"}:
            with pytest.raises(anyio.BrokenResourceError):
                await getattr(file, name)(*arguments.get(name, []))


@pytest.mark.parametrize(
    ("mode", "name"), [("rb", "peek"), ("wt", "detach"), ("wt", "reconfigure")]
)
async def test_blocking_methods_refuse_a_broken_file(mode, name):
    options = {"encoding": "ascii"} if mode == "wt" else {}
    async with await broken_file(io.BytesIO(), mode, **options) as file:
        with pytest.raises(anyio.BrokenResourceError):
            getattr(file, name)()


async def test_the_blocking_close_finishes_only_a_sound_file():
    (await open_file(sound := io.BytesIO(), "wb")).close()
    assert decode(sound.getvalue()) == b""
    (await broken_file(broken := io.BytesIO(), "wb")).close()
    with pytest.raises(TruncatedError):
        decode(broken.getvalue())


@pytest.mark.parametrize("anyio_backend", ASYNCIO_LOOPS)
async def test_a_flush_that_asyncio_abandons_breaks_the_file():
    class Slow(io.BytesIO):
        def write(self, data):
            entered.set()
            release.wait(TIMEOUT)
            return super().write(data)

    entered, release = threading.Event(), threading.Event()
    async with await open_file(Slow(), "wb") as file:
        await file.write(b"held")
        flushing = asyncio.create_task(file.flush())
        await asyncio.to_thread(entered.wait, TIMEOUT)
        flushing.cancel()
        await asyncio.wait([flushing])
        release.set()
        with pytest.raises(anyio.BrokenResourceError):
            await file.write(b"more")
