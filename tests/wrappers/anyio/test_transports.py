"""The anyio streams over real sockets, TLS, files and processes."""

import io
import sys
from contextlib import suppress
from pathlib import Path

import anyio
import pytest
from anyio.abc import SocketAttribute
from anyio.streams.buffered import BufferedByteReceiveStream
from anyio.streams.file import FileReadStream, FileWriteStream
from anyio.streams.stapled import StapledByteStream, StapledObjectStream
from anyio.streams.text import TextReceiveStream
from anyio.streams.tls import TLSListener, TLSStream

from rlestream import (
    RLEListener,
    RLEReceiveStream,
    RLESendStream,
    RLEStream,
    TruncatedError,
    decode,
)

from ...samples import noise, runny
from ...support import TIMEOUT, needs_path
from ..transports import connected, read_all

pytestmark = pytest.mark.anyio

DATA = runny(700_000)


@pytest.fixture(params=["tcp", "tls"])
def security(request, tls):
    return tls if request.param == "tls" else None


async def echo(stream):
    async with stream:
        async for piece in stream:
            await stream.send(piece)


async def test_request_and_reply(security):
    async with connected(security) as (near, far), anyio.create_task_group() as tasks:
        tasks.start_soon(echo, RLEStream(far, method="best"))
        async with RLEStream(near) as stream:
            assert stream.extra(SocketAttribute.remote_port) == far.extra(
                SocketAttribute.local_port
            )
            replies = BufferedByteReceiveStream(stream)
            for request in b"a", DATA[:20_000], b"bb":
                await stream.send(request)
                assert await replies.receive_exactly(len(request)) == request


async def test_an_abort_is_seen(security):
    async with connected(security) as (near, far):
        sender, receiver = RLEStream(near), RLEStream(far)
        await sender.send(b"part")
        await sender.abort()
        assert await receiver.receive() == b"part"
        with pytest.raises(anyio.BrokenResourceError if security else TruncatedError):
            await receiver.receive()
        await receiver.aclose()


@pytest.mark.usefixtures("patient_close")
@pytest.mark.parametrize("end_mark_after", [0, 0.1])
async def test_the_peers_end_mark_costs_it_no_data(security, end_mark_after):
    reply = noise(4 << 20)

    async def serve(stream):
        async with stream:
            assert await stream.receive() == b"get"
            requested.set()
            await stream.send(reply)

    async def end(stream):
        await requested.wait()
        await anyio.sleep(end_mark_after)
        with suppress(NotImplementedError):
            await stream.send_eof()

    requested = anyio.Event()
    async with connected(security) as (near, far), anyio.create_task_group() as tasks:
        tasks.start_soon(serve, RLEStream(far))
        async with RLEStream(near) as stream:
            await stream.send(b"get")
            await end(stream)
            received = bytearray()
            async for piece in stream:
                received += piece
                await anyio.sleep(0.001)
        assert received == reply


async def test_closing_after_the_peer_has_gone(security):
    async with connected(security) as (near, far):
        stream = RLEStream(near)
        await stream.send(b"unread")
        await anyio.aclose_forcefully(far)
        await anyio.sleep(0.02)
        await stream.aclose()
        with pytest.raises(anyio.ClosedResourceError):
            await stream.send(b"more")


async def test_two_peers_close_together_on_a_transport_with_no_buffer():
    (to_far, from_near), (to_near, from_far) = [anyio.create_memory_object_stream() for _ in "ab"]
    with anyio.fail_after(TIMEOUT):
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(RLEStream(StapledObjectStream(to_far, from_far)).aclose)
            tasks.start_soon(RLEStream(StapledObjectStream(to_near, from_near)).aclose)
    assert to_far.statistics().open_receive_streams == to_near.statistics().open_send_streams == 0


async def test_a_late_send_eof_is_no_error():
    async with connected() as (near, far):
        async with RLESendStream(far) as sender:
            await sender.send(b"reply")
        async with RLEStream(near) as stream:
            assert await stream.receive() == b"reply"
            await stream.send_eof()


async def test_closing_wakes_a_receiver(security):
    async def receive():
        with pytest.raises(anyio.ClosedResourceError):
            await stream.receive()

    async def peer():
        async with RLEStream(far) as other:
            assert await read_all(other) == b""

    async with connected(security) as (near, far), anyio.create_task_group() as tasks:
        stream = RLEStream(near)
        tasks.start_soon(receive)
        tasks.start_soon(peer)
        await anyio.wait_all_tasks_blocked()
        await stream.aclose()


@pytest.mark.usefixtures("patient_close")
async def test_a_waiting_receiver_does_not_cut_the_close_short(security):
    async def listen():
        with suppress(anyio.ClosedResourceError):
            await read_all(stream)

    async def peer():
        async with RLEStream(far) as other:
            await anyio.sleep(0.005 if security else 0.15)
            with suppress(NotImplementedError):
                await other.send_eof()
            await anyio.sleep(0.05)
            assert await read_all(other) == data

    data = noise(1 << 20)
    async with connected(security) as (near, far), anyio.create_task_group() as tasks:
        stream = RLEStream(near)
        tasks.start_soon(listen)
        await anyio.wait_all_tasks_blocked()
        tasks.start_soon(peer)
        await stream.send(data)
        await stream.aclose()


async def test_listener(security):
    listener = await anyio.create_tcp_listener(local_host="127.0.0.1")
    port = listener.extra(SocketAttribute.local_port)
    listener = RLEListener(TLSListener(listener, security[0]) if security else listener, "pdf")
    async with listener, anyio.create_task_group() as tasks:
        tasks.start_soon(listener.serve, echo)
        options = {"ssl_context": security[1], "tls_hostname": "localhost"} if security else {}
        async with RLEStream(
            await anyio.connect_tcp("127.0.0.1", port, **options), "pdf"
        ) as stream:
            await stream.send(b"hello")
            assert await stream.receive() == b"hello"
        tasks.cancel_scope.cancel()


async def test_a_listener_aborts_the_stream_of_a_handler_that_raises():
    async def fail(stream):
        await stream.send(b"part")
        raise KeyError

    async with RLEListener(await anyio.create_tcp_listener(local_host="127.0.0.1")) as listener:
        port = listener.extra(SocketAttribute.local_port)
        async with RLEStream(await anyio.connect_tcp("127.0.0.1", port)) as stream:
            with pytest.raises(ExceptionGroup):
                await listener.serve(fail)
            with pytest.raises(TruncatedError):
                await read_all(stream)


async def test_under_tls(tls):
    async def serve():
        await echo(await TLSStream.wrap(RLEStream(far), ssl_context=tls[0], server_side=True))

    async with connected() as (near, far), anyio.create_task_group() as tasks:
        tasks.start_soon(serve)
        secure = await TLSStream.wrap(RLEStream(near), ssl_context=tls[1], hostname="localhost")
        async with secure:
            await secure.send(b"hello")
            assert await secure.receive() == b"hello"


async def test_files(tmp_path):
    path = tmp_path / "text.rle"
    async with RLESendStream(await FileWriteStream.from_path(path), autoflush=False) as stream:
        await stream.send(("é" * 99_999).encode())
    async with TextReceiveStream(RLEReceiveStream(await FileReadStream.from_path(path))) as text:
        assert "".join([piece async for piece in text]) == "é" * 99_999


async def test_a_failure_closes_the_file_unfinished(tmp_path):
    with (tmp_path / "cut.rle").open("wb") as file:
        with anyio.CancelScope() as scope:
            async with RLESendStream(FileWriteStream(file)) as stream:
                await stream.send(b"part")
                scope.cancel()
                await anyio.sleep_forever()
        assert file.closed
    with pytest.raises(TruncatedError):
        decode(Path(file.name).read_bytes())


@needs_path("/dev/full")
@pytest.mark.parametrize("buffering", [0, -1], ids=["unbuffered", "buffered"])
@pytest.mark.parametrize("sender", [RLESendStream, RLEStream])
async def test_a_full_disk_is_no_gone_peer(buffering, sender):
    file = open("/dev/full", "wb", buffering)  # noqa: SIM115
    with pytest.raises((OSError, anyio.BrokenResourceError)):
        await sender(
            StapledByteStream(FileWriteStream(file), FileReadStream(io.BytesIO()))
        ).aclose()
    assert file.closed


async def test_a_process():
    async def send():
        await stream.send(DATA)
        await stream.send_eof()

    copy = "import shutil, sys; shutil.copyfileobj(sys.stdin.buffer, sys.stdout.buffer)"
    async with (
        await anyio.open_process([sys.executable, "-c", copy]) as process,
        RLEStream(StapledByteStream(process.stdin, process.stdout)) as stream,
        anyio.create_task_group() as tasks,
    ):
        tasks.start_soon(send)
        assert await read_all(stream) == DATA
