import asyncio
import socket
import struct
from contextlib import asynccontextmanager, nullcontext
from pathlib import Path
from unittest.mock import patch

import anyio
import pytest

import rlestream.asyncio
from rlestream import CorruptError, RLEStream, TruncatedError, encode
from rlestream._wrappers import closing

from ...samples import noise, runny
from ...support import ASYNCIO_LOOPS, TIMEOUT, async_wait_until, needs
from ..transports import linked_by_asyncio, read_all

pytestmark = pytest.mark.anyio

DATA = runny(300_000)


@pytest.fixture(params=ASYNCIO_LOOPS)
def anyio_backend(request):
    return request.param


@pytest.fixture(params=["tcp", "tls"])
def contexts(request, tls):
    return tls if request.param == "tls" else (None, None)


@asynccontextmanager
async def serving(handler, start=rlestream.asyncio.start_server, **options):
    """Yield the port of a server, and wait for its one handler."""
    done = asyncio.Event()

    async def handle(reader, writer):
        try:
            await handler(reader, writer)
        finally:
            done.set()

    async with asyncio.timeout(TIMEOUT), await start(handle, "127.0.0.1", 0, **options) as server:
        yield server.sockets[0].getsockname()[1]
        await done.wait()


def connect(port, ssl=None, **options):
    name = "localhost" if ssl else None
    return rlestream.asyncio.open_connection(
        "127.0.0.1", port, ssl=ssl, server_hostname=name, **options
    )


async def close(writer):
    writer.close()
    assert writer.is_closing()
    await writer.wait_closed()


async def abort(writer):
    """Left to itself, the Proactor loop shuts the socket down first, which is no reset."""
    with patch.object(socket.socket, "shutdown"):
        writer.transport.abort()
        await asyncio.sleep(0)


def reader_of(coded, limit=1 << 16):
    source = asyncio.StreamReader(limit)
    source.feed_data(coded)
    source.feed_eof()
    return rlestream.asyncio.wrap(source, None)[0]


async def test_an_asyncio_server_and_an_anyio_client(contexts):
    async def answer(reader, writer):
        writer.writelines([await reader.readline(), await reader.readexactly(len(DATA))])
        await writer.drain()
        await close(writer)

    async with serving(answer, ssl=contexts[0], method="best", max_size=1 << 20) as port:
        options = {"ssl_context": contexts[1], "tls_hostname": "localhost"} if contexts[1] else {}
        async with RLEStream(await anyio.connect_tcp("127.0.0.1", port, **options)) as stream:
            await stream.send(b"head\n" + DATA)
            assert await read_all(stream) == b"head\n" + DATA


async def test_an_anyio_server_and_an_asyncio_client(contexts):
    async def answer(stream):
        async with stream:
            await stream.send(await stream.receive() + DATA)
            received.append(await read_all(stream))
        tasks.cancel_scope.cancel()

    received = []
    listener = await anyio.create_tcp_listener(local_host="127.0.0.1")
    port = listener.extra(anyio.abc.SocketAttribute.local_port)
    if contexts[0]:
        listener = anyio.streams.tls.TLSListener(listener, contexts[0])
    async with listener, anyio.create_task_group() as tasks:
        tasks.start_soon(rlestream.RLEListener(listener).serve, answer)
        reader, writer = await connect(port, contexts[1])
        assert writer.get_extra_info("peername")[1] == port
        writer.write(b"?")
        assert await reader.readexactly(1 + len(DATA)) == b"?" + DATA
        writer.write(DATA)
        with anyio.CancelScope(shield=True):
            await close(writer)
    assert received == [DATA]


@pytest.mark.usefixtures("patient_close")
@pytest.mark.parametrize("end_mark_after", [0, 0.1])
async def test_the_peers_end_mark_costs_it_no_data(end_mark_after):
    reply = noise(4 << 20)

    async def answer(reader, writer):
        await reader.readexactly(3)
        writer.write(reply)
        await close(writer)

    async with serving(answer) as port:
        reader, writer = await connect(port)
        writer.write(b"get")
        await asyncio.sleep(end_mark_after)
        writer.write_eof()
        with pytest.raises(RuntimeError):
            writer.write(b"more")
        assert await reader.read() == reply
        await close(writer)


@pytest.mark.parametrize("step", [1, -1], ids=["from the client", "from the server"])
async def test_send_then_end_then_wait_for_the_reply(step, link, tls):
    async def answer(reader, writer):
        writer.write(b"%d" % len(await reader.read()))
        await close(writer)

    async with linked_by_asyncio(link, tls) as ends, asyncio.TaskGroup() as tasks:
        asking, answering = ends[::step]
        tasks.create_task(answer(*rlestream.asyncio.wrap(*answering, multi_frame=False)))
        reader, writer = rlestream.asyncio.wrap(*asking)
        assert reader and writer
        writer.write(DATA)
        for _ in range(2):
            with pytest.raises(NotImplementedError) if link == "tls" else nullcontext():
                writer.write_eof()
        with pytest.raises(RuntimeError):
            writer.write(b"more")
        assert await reader.read() == b"%d" % len(DATA)
        await close(writer)


async def test_a_slow_reader_stalls_the_writer(contexts):
    piece, sent, stop = noise(1 << 20), 0, False

    async def flood(reader, writer):
        nonlocal sent
        while sent < 200 and not stop:
            writer.write(piece)
            sent += 1
            await writer.drain()
        await close(writer)

    async with serving(flood, ssl=contexts[0]) as port:
        reader, writer = await connect(port, contexts[1])
        first = await reader.readexactly(10)
        before = None
        while before != sent:
            before = sent
            await asyncio.sleep(0.1)
        assert sent < 50
        stop = True
        assert first + await reader.read() == piece * sent
        await close(writer)


@pytest.mark.parametrize("close_first", [True, False], ids=["close first", "close last"])
async def test_data_that_was_never_sent_is_reported(contexts, close_first):
    async def hang_up(reader, writer):
        await go.wait()
        await abort(writer)

    go = asyncio.Event()
    async with serving(hang_up, asyncio.start_server, ssl=contexts[0]) as port:
        _, writer = await connect(port, contexts[1])
        writer.write(noise(20 << 20))
        if close_first:
            writer.close()
        await asyncio.sleep(0.1)
        go.set()
        await async_wait_until(writer.transport.is_closing)
        with pytest.raises(ConnectionError):
            await close(writer)


async def test_a_slow_peer_gets_everything(tls, monkeypatch):
    """TLS may take only so long to shut down, so that must not start while data is unsent."""
    monkeypatch.setattr(closing, "_LINGER_UNANNOUNCED", 0)

    async def dawdle(reader, writer):
        await go.wait()
        received.append(await reader.read())
        await close(writer)

    received, data, go = [], noise(20 << 20), asyncio.Event()
    async with serving(dawdle, ssl=tls[0]) as port:
        _, writer = await connect(port, tls[1], ssl_shutdown_timeout=TIMEOUT)
        writer.write(data)
        writer.close()
        await asyncio.sleep(0.1)  # a longer pause only gives the fault more time to show
        has_begun_to_shut_down = writer.transport.is_closing()
        go.set()
        await writer.wait_closed()
    assert received == [data] and not has_begun_to_shut_down


@pytest.mark.parametrize("writes_late", [False, True], ids=["no late write", "late write"])
async def test_closing_after_the_peer_has_gone(contexts, writes_late):
    async def reset(reader, writer):
        await reader.read(1)
        linger = struct.pack("ii", 1, 0)
        writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, linger)
        await abort(writer)

    async with serving(reset, asyncio.start_server, ssl=contexts[0]) as port:
        _, writer = await connect(port, contexts[1])
        writer.write(b"sent")
        await async_wait_until(writer.transport.is_closing)
        if writes_late:
            writer.write(b"lost")
            with pytest.raises(ConnectionError):
                await writer.drain()
        if writer.can_write_eof():
            writer.write_eof()
        with pytest.raises(ConnectionError) if writes_late else nullcontext():
            await close(writer)


@pytest.mark.usefixtures("patient_close")
async def test_a_flood_during_close_is_dropped_and_costs_the_peer_nothing():
    async def talk_first(reader, writer):
        writer.write(noise(8 << 20))
        await writer.drain()
        received.append(await reader.read())
        await close(writer)

    received, data = [], noise(8 << 20, seed=1)
    async with serving(talk_first) as port:
        reader, writer = await connect(port)
        writer.write(data)
        await close(writer)
        with pytest.raises(ConnectionAbortedError):
            await reader.read()
    assert received == [data]


async def test_a_handler_that_raises_aborts_its_connection():
    async def fail(reader, writer):
        writer.write(b"part")
        raise KeyError

    asyncio.get_running_loop().set_exception_handler(lambda loop, context: None)
    async with serving(fail) as port:
        reader, writer = await connect(port)
        assert await reader.read(10) == b"part"
        with pytest.raises(TruncatedError):
            await reader.read(10)
        await close(writer)


async def test_a_cancelled_read_loses_nothing():
    source, coded = asyncio.StreamReader(), encode(b"ab") + encode(b"cd")
    reader = rlestream.asyncio.wrap(source, None)[0]
    source.feed_data(coded[:-15])
    waiting = asyncio.create_task(reader.read())
    await anyio.wait_all_tasks_blocked()
    with pytest.raises(RuntimeError):
        await reader.readexactly(4)
    waiting.cancel()
    await asyncio.wait([waiting])
    source.feed_data(coded[-15:])
    assert await reader.readexactly(4) == b"abcd"


@pytest.mark.parametrize(
    "calls",
    [
        [("read", 0), ("read", 2), ("readline",), ("readline",), ("readline",), ("read",)],
        [("readuntil", b"--"), ("readuntil", b"x"), ("readuntil", b""), ("readexactly", 99)],
        [("readexactly", 0), ("readexactly", -1), ("readexactly", 21), ("readuntil", b"?")],
        [("readexactly", 21), ("readline",), ("readline",), ("readline",)],
    ],
    ids=["reads and lines", "separators", "exact counts", "lines after a count"],
)
async def test_the_reader_behaves_as_asyncios_own(calls):
    async def results(reader):
        for name, *arguments in calls:
            try:
                yield await getattr(reader, name)(*arguments), reader.at_eof()
            except (ValueError, EOFError, asyncio.LimitOverrunError) as error:
                yield type(error), vars(error)

    data = b"one--\na long line x\n\nend"
    plain = asyncio.StreamReader(8)
    plain.feed_data(data)
    plain.feed_eof()
    expected = [result async for result in results(plain)]
    assert [result async for result in results(reader_of(encode(data), 8))] == expected


async def test_lines_come_before_a_fault():
    reader, lines = reader_of(encode(b"a\nb\nc") + b"garbage"), []
    with pytest.raises(CorruptError):
        async for line in reader:
            lines.append(line)
    assert lines == [b"a\n", b"b\n"]
    assert not reader.at_eof() and isinstance(reader.exception(), CorruptError)


async def test_bad_options_fail_before_any_socket_is_made():
    with pytest.raises(ValueError, match="method"):
        await rlestream.asyncio.start_server(print, "127.0.0.1", 0, method="fast")
    with pytest.raises(TypeError, match="row_bytes"):
        await rlestream.asyncio.open_connection(format="text", row_bytes=4)


async def test_input_that_is_always_at_hand_starves_nobody():
    class Endless(asyncio.StreamReader):
        async def read(self, size):
            return encode(b"short")

    async def read_on():
        while True:
            received.append(await reader.read(5))

    received, reader = [], rlestream.asyncio.wrap(Endless(), None)[0]
    task = asyncio.create_task(read_on())
    await asyncio.sleep(0)
    task.cancel()
    await asyncio.wait([task])
    assert task.cancelled() and 0 < len(received) < 100


@needs("asyncio.start_unix_server")
async def test_unix_sockets(tmp_path, monkeypatch):
    async def echo(reader, writer):
        writer.write(await reader.read())
        await close(writer)
        done.set()

    monkeypatch.chdir(tmp_path)  # a socket's whole path may have only about 100 bytes
    path, done = Path("socket"), asyncio.Event()
    async with await rlestream.asyncio.start_unix_server(echo, path, method="best", backlog=5):
        reader, writer = await rlestream.asyncio.open_unix_connection(path, max_size=len(DATA))
        assert (type(reader), type(writer)) == (
            rlestream.asyncio.StreamReader,
            rlestream.asyncio.StreamWriter,
        )
        writer.write(DATA)
        writer.write_eof()
        assert await reader.read() == DATA
        await close(writer)
        await done.wait()
