"""The asyncio writer on a child's pipes reports a loss if there was one, and only then."""

import asyncio
import os
import sys
from contextlib import asynccontextmanager

import pytest

import rlestream.asyncio
from rlestream import TruncatedError, encode

from ...samples import noise
from ...support import ASYNCIO_LOOPS, TIMEOUT, needs, needs_native
from ..transports import RELAY, start_child, stop

pytestmark = [pytest.mark.anyio, needs_native]

#: More than any pipe holds, and more than a closing socket would keep of its input.
DATA = noise(3 << 20)


@pytest.fixture(params=ASYNCIO_LOOPS)
def anyio_backend(request):
    return request.param


@asynccontextmanager
async def wrapped_child(*command):
    """Yield a new child process, and our reader and writer on its pipes."""
    async with asyncio.timeout(TIMEOUT):
        child = await start_child(*command)
        try:
            yield child, *rlestream.asyncio.wrap(child.stdout, child.stdin)
        except BaseException:
            stop(child)
            raise
        finally:
            await child.stdout.read()
            await child.wait()


def child_that_reads(size):
    """Start a child that reads exactly `size` bytes, and leaves."""
    program = f"import os\nleft = {size}\nwhile left: left -= len(os.read(0, min(left, 65536)))"
    return wrapped_child(sys.executable, "-I", "-S", "-c", program)


@pytest.mark.parametrize("ending", ["write_eof", "close"])
@pytest.mark.parametrize("size", [10, 100_000, len(DATA)])
async def test_a_whole_transfer_is_no_loss(ending, size):
    async with wrapped_child(*RELAY) as (child, reader, writer):
        writer.write(DATA[:size])
        getattr(writer, ending)()
        assert writer.can_write_eof()
        assert await reader.read() == DATA[:size]
        assert await child.wait() == 0
        await writer.drain()
        writer.close()
        await writer.wait_closed()
        writer.abort()  # as an `except` clause would, which must not raise in its turn


async def test_closing_drops_none_of_the_childs_output():
    program = "import sys; sys.stdout.buffer.write(sys.stdin.buffer.read())"
    async with wrapped_child(sys.executable, "-I", "-S", "-c", program) as (_, reader, writer):
        writer.write(DATA)
        writer.close()
        await writer.wait_closed()
        assert await reader.read() == DATA


async def test_a_child_may_take_all_of_the_data_and_leave():
    end_mark_size = 10
    async with child_that_reads(len(encode(DATA)) - end_mark_size) as (child, _, writer):
        writer.write(DATA)
        await child.wait()
        await writer.drain()
        writer.close()
        await writer.wait_closed()


@pytest.mark.parametrize("ending", ["write_eof", "close", "drain"])
async def test_a_child_that_leaves_early_is_a_loss(ending):
    async with child_that_reads(10) as (_, _, writer):
        writer.write(DATA)
        if ending != "drain":
            getattr(writer, ending)()
        for call in writer.drain, writer.wait_closed:
            with pytest.raises(ConnectionError):
                await call()


async def test_a_write_after_the_child_has_left_is_a_loss():
    async with child_that_reads(0) as (child, _, writer):
        await child.wait()
        writer.write(b"late")
        writer.close()
        with pytest.raises(ConnectionError):
            await writer.wait_closed()


@pytest.mark.parametrize("has_ended", [False, True], ids=["open", "after write_eof"])
async def test_an_abort_of_the_transport_is_a_loss(has_ended):
    async with wrapped_child(*RELAY) as (_, reader, writer):
        writer.write(DATA)
        if has_ended:
            writer.write_eof()
        writer.transport.abort()
        for call in writer.drain, writer.wait_closed:
            with pytest.raises(ConnectionError):
                await call()
        writer.abort()
        with pytest.raises(TruncatedError):
            await reader.read()


async def test_drain_waits_only_above_the_transports_limit():
    async with wrapped_child(*RELAY) as (_, reader, writer):
        writer.transport.set_write_buffer_limits(len(DATA) + 1000)
        writer.write(DATA)
        await writer.drain()  # nobody reads yet, so waiting would be a hang
        writer.write(DATA)
        draining = asyncio.create_task(writer.drain())
        await reader.readexactly(10)
        assert not draining.done()
        await reader.readexactly(2 * len(DATA) - 10)
        await draining
        writer.close()
        await writer.wait_closed()


@needs("os.mkfifo")  # on Windows, asyncio cannot use what os.pipe() makes
async def test_a_pipe_with_no_child():
    loop, source = asyncio.get_running_loop(), asyncio.StreamReader()
    out, into = os.pipe()
    with open(out, "rb", 0) as readable, open(into, "wb", 0) as writable:
        incoming, _ = await loop.connect_read_pipe(
            lambda: asyncio.StreamReaderProtocol(source), readable
        )
        unused = asyncio.StreamReader()
        transport, protocol = await loop.connect_write_pipe(
            lambda: asyncio.StreamReaderProtocol(unused), writable
        )
        sink = asyncio.StreamWriter(transport, protocol, None, loop)
        reader, writer = rlestream.asyncio.wrap(source, sink)
        writer.write(DATA)
        writer.close()
        async with asyncio.timeout(TIMEOUT):
            assert await reader.read() == DATA
            await writer.wait_closed()
        incoming.close()
