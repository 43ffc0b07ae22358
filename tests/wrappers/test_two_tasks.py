"""Every pair of operations, from two tasks, at every offset of a few turns of the event loop.

One rule: a call raises an error that the docs name, or the peer got what the call promised.
"""

import asyncio
import io
import os
import socket
from contextlib import suppress
from itertools import cycle, product

import anyio
import pytest
from anyio import BrokenResourceError, BusyResourceError, ClosedResourceError, EndOfStream
from anyio.abc import SocketAttribute
from anyio.lowlevel import checkpoint
from anyio.streams.buffered import BufferedByteStream
from anyio.streams.file import FileReadStream, FileWriteStream
from anyio.streams.stapled import StapledByteStream

import rlestream.asyncio
from rlestream import RLEReceiveStream, RLESendStream, RLEStream, TruncatedError, encode
from rlestream._wrappers import closing

from ..samples import noise
from ..support import ASYNCIO_LOOPS, decode_chunks, needs_native
from .transports import connected, linked, linked_by_asyncio

pytestmark = [pytest.mark.anyio, needs_native]

OFFSETS = range(4)
MESSAGES = {"send": b"short", "send_much": bytes(600_000)}
SENDING = "send", "send_much", "flush", "aclose", "abort"
OPERATIONS = {
    RLESendStream: SENDING,
    RLEReceiveStream: ("receive", "aclose"),
    RLEStream: (*SENDING, "send_eof", "receive"),
}
ERRORS = {
    "abort": (),
    "aclose": (ClosedResourceError,),
    "send_eof": (ClosedResourceError, BusyResourceError, NotImplementedError),
}


@pytest.fixture(autouse=True)
def short_linger(monkeypatch):
    monkeypatch.setattr(closing, "_LINGER_UNANNOUNCED", 0.001)


def cases(operations, link):
    """Return each pair of operations with each offset.

    Starting processes is slow, so over pipes each pair gets only one offset, except in a soak run.
    """
    if link == "pipes" and "RLESTREAM_SOAK" not in os.environ:
        pairs = product(operations, operations)
        return [(*pair, offset) for pair, offset in zip(pairs, cycle(OFFSETS))]
    return product(operations, operations, OFFSETS)


async def race(attempt, names, offset):
    """Return the names of the calls that returned, in that order."""
    returned = []

    async def run(name, turns):
        for _ in range(turns):
            await checkpoint()
        if await attempt(name):
            returned.append(name)

    async with anyio.create_task_group() as tasks:
        for name, turns in zip(names, (0, offset), strict=True):
            tasks.start_soon(run, name, turns)
    return returned


async def meet(kind, options, link, tls, names, offset):
    async def attempt(name):
        try:
            if name in MESSAGES:
                await stream.send(MESSAGES[name])
            elif name == "receive":
                assert await stream.receive(1) == b"p"
            else:
                await getattr(stream, name)()
        except ERRORS.get(name, (ClosedResourceError, BusyResourceError)) as error:
            assert not isinstance(error, BusyResourceError) or "aclose" not in names, names
            return False
        if raw_socket and name in ("aclose", "abort"):
            await checkpoint()  # asyncio closes a socket on the turn after
            await checkpoint()
            assert raw_socket.fileno() == -1, names
        return True

    async def listen():
        with suppress(EndOfStream, BrokenResourceError, OSError):
            while True:
                heard.extend(await far.receive())
        with suppress(BrokenResourceError, OSError):
            await far.aclose()

    heard = bytearray()
    async with linked(link, tls) as (near, far), anyio.create_task_group() as tasks:
        stream, raw_socket = kind(near, **options), near.extra(SocketAttribute.raw_socket, None)
        if "receive" in names:
            await far.send(encode(b"ppp")[:-10])
            await stream.receive(1)  # unread input would make a close reset the connection
        tasks.start_soon(listen)
        returned = await race(attempt, names, offset)
        await anyio.aclose_forcefully(near)
    return returned, decode_chunks([heard])


@pytest.mark.parametrize(
    ("kind", "options"),
    [(kind, {}) for kind in OPERATIONS] + [(RLEStream, {"autoflush": False})],
    ids=["send", "receive", "both", "holding"],
)
async def test_anyio_streams(kind, options, link, tls):
    for *names, offset in cases(OPERATIONS[kind], link):
        returned, heard = await meet(kind, options, link, tls, names, offset)
        case = names, offset, returned
        sent = b"".join(MESSAGES.get(name, b"") for name in returned)
        if not options:
            assert heard.output.startswith(sent), case
        if len(returned) == 2 and kind is not RLEReceiveStream and "abort" not in names:
            if {"aclose", "send_eof"} & {*names}:
                assert heard[:2] == (sent, None), case
            elif returned[-1] == "flush":
                assert heard.output == sent, case
        if not heard.error:
            assert heard.output == sent and {"aclose", "send_eof"} & {*names}, case


@pytest.mark.usefixtures("patient_close")
async def test_receive_while_a_close_waits_for_the_peer():
    async with connected() as (near, far), anyio.create_task_group() as tasks:
        stream = RLEStream(near)
        tasks.start_soon(stream.aclose)
        await far.receive()
        await anyio.wait_all_tasks_blocked()
        with pytest.raises(ClosedResourceError):
            await stream.receive()
        await far.aclose()


@pytest.mark.parametrize("kind", OPERATIONS)
@pytest.mark.parametrize(
    "cover",
    [lambda stream: stream, BufferedByteStream, RLEStream],
    ids=["bare", "buffered", "RLEStream"],
)
async def test_a_forceful_close_reaches_both_stapled_halves(kind, cover):
    sink, source = io.BytesIO(), io.BytesIO()
    stream = kind(cover(StapledByteStream(FileWriteStream(sink), FileReadStream(source))))
    await (anyio.aclose_forcefully(stream) if kind is RLEReceiveStream else stream.abort())
    assert sink.closed and source.closed


def abort_transport(writer):
    """asyncio's pipes fail if they are aborted once they have closed."""
    transport = writer.transport
    is_pipe = transport.get_extra_info("pipe") is not None
    if not (is_pipe and transport.is_closing() and not transport.get_write_buffer_size()):
        transport.abort()


@pytest.mark.parametrize("anyio_backend", ASYNCIO_LOOPS)
async def test_asyncio_writers(link, tls):
    async def attempt(name):
        try:
            if name == "write":
                writer.write(b"!")
                written.append(b"!")
                await writer.drain()
            elif name == "close":
                writer.close()
                await writer.wait_closed()
            elif name == "abort_transport":
                abort_transport(writer)
            else:
                getattr(writer, name)()
        except (ConnectionError, RuntimeError):
            return False
        return True

    async def listen(reader, writer):
        heard = b""
        with suppress(OSError):
            while chunk := await reader.read(1 << 20):
                heard += chunk
        writer.close()
        return decode_chunks([heard])

    data = noise(300_000)
    operations = "write", "write_eof", "close", "abort", "abort_transport"
    for *names, offset in cases(operations, link):
        async with linked_by_asyncio(link, tls) as (near, far):
            listening = asyncio.create_task(listen(*far))
            _, writer = rlestream.asyncio.wrap(*near)
            if link != "pipes":
                raw_socket = writer.get_extra_info("socket")
                raw_socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 32768)
            writer.write(data)
            written = [data]
            await asyncio.sleep(0)
            returned = await race(attempt, names, offset)
            writer.abort()
            heard = await listening
        if "close" in returned and returned[0] != "abort":
            is_cut_first = returned[0] == "abort_transport" and heard.error
            assert heard.output == b"".join(written), (names, offset)
            assert is_cut_first or not heard.error, (names, offset)
        assert not heard.error or heard.error[0] is TruncatedError


@pytest.mark.parametrize("anyio_backend", ASYNCIO_LOOPS)
@pytest.mark.parametrize("is_secure", [False, True], ids=["tcp", "tls"])
@pytest.mark.parametrize("steps", ["abort close wait_closed", "close abort wait_closed", "drain"])
async def test_data_that_an_abort_of_the_transport_drops(is_secure, tls, steps):
    peers = asyncio.Queue()
    server_side, client_side = tls if is_secure else (None, None)
    async with await asyncio.start_server(
        lambda _, peer: peers.put_nowait(peer), "127.0.0.1", 0, ssl=server_side
    ) as server:
        _, writer = await rlestream.asyncio.open_connection(
            *server.sockets[0].getsockname(),
            ssl=client_side,
            server_hostname="localhost" if is_secure else None,
        )
        peer = await peers.get()
        for _ in range(24):
            writer.write(noise(1 << 20))
        with pytest.raises(ConnectionError):
            if steps == "drain":
                asyncio.get_running_loop().call_soon(writer.transport.abort)
                await writer.drain()
            for step in steps.split()[:-1]:
                writer.transport.abort() if step == "abort" else writer.close()
            await writer.wait_closed()
        peer.transport.abort()


@pytest.mark.parametrize("anyio_backend", ASYNCIO_LOOPS)
@pytest.mark.parametrize("ending", ["close", "abort"])
async def test_a_tls_peer_that_takes_all_and_leaves_is_no_loss(tls, ending):
    async def take(reader, writer):
        await reader.readexactly(len(data))
        writer.write(b"thanks")
        await thanked.wait()
        getattr(writer.transport, ending)()

    data, thanked = noise(8 << 20), asyncio.Event()
    async with await rlestream.asyncio.start_server(take, "127.0.0.1", 0, ssl=tls[0]) as server:
        reader, writer = await rlestream.asyncio.open_connection(
            *server.sockets[0].getsockname(), ssl=tls[1], server_hostname="localhost"
        )
        writer.write(data)
        assert await reader.readexactly(6) == b"thanks"
        thanked.set()
        with pytest.raises(TruncatedError):
            await reader.read()
        writer.close()
        await writer.wait_closed()


@pytest.mark.parametrize("anyio_backend", ASYNCIO_LOOPS)
async def test_drain_reports_a_write_to_a_closed_tls_transport(tls):
    async def wait(reader, writer):
        await reader.read()
        writer.close()
        await writer.wait_closed()
        done.set()

    done = asyncio.Event()
    async with await asyncio.start_server(wait, "127.0.0.1", 0, ssl=tls[0]) as server:
        _, writer = await rlestream.asyncio.open_connection(
            *server.sockets[0].getsockname(), ssl=tls[1], server_hostname="localhost"
        )
        writer.transport.close()
        writer.write(b"dropped")
        for call in writer.drain, writer.wait_closed:
            with pytest.raises(ConnectionError):
                await call()
        await done.wait()
