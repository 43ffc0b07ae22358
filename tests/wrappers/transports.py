"""Transports for the stream tests: strict mocks, real loopback connections, and real pipes."""

import asyncio
import shutil
import sys
from collections import deque
from contextlib import asynccontextmanager, suppress
from subprocess import DEVNULL, PIPE
from typing import NamedTuple

import anyio
from anyio.abc import ByteReceiveStream, ByteStream, SocketAttribute
from anyio.lowlevel import checkpoint
from anyio.streams.stapled import StapledByteStream
from anyio.streams.tls import TLSStream

from rlestream import RLEReceiveStream, RLESendStream, RLEStream
from rlestream.arrays import ArrayReceiveStream, ArraySendStream, ArrayStream

from ..support import TIMEOUT

HANG = object()

_RELAY = """
import sys
while chunk := sys.stdin.buffer.read1():
    sys.stdout.buffer.write(chunk)
    sys.stdout.buffer.flush()
"""
#: A command that copies its input to its output at once. cat starts much faster than Python.
RELAY = ["cat"] if shutil.which("cat") else [sys.executable, "-I", "-S", "-c", _RELAY]


class Family(NamedTuple):
    """The three streams that carry one kind of item."""

    sender: type
    receiver: type
    duplex: type


FAMILIES = {
    "bytes": Family(RLESendStream, RLEReceiveStream, RLEStream),
    "arrays": Family(ArraySendStream, ArrayReceiveStream, ArrayStream),
}


class Mock(ByteStream):
    """Plays a script of chunks, exceptions and HANGs, and fails the test if it is misused."""

    def __init__(self, incoming=(), outgoing=(), half_closes=True):
        self.incoming, self.outgoing = deque(incoming), deque(outgoing)
        self.half_closes = half_closes
        self.sent = bytearray()
        self.reads = 0
        self.ended = self.half_closed = self.closed = False

    async def _play(self, step):
        if step is HANG:
            await anyio.sleep_forever()
        if isinstance(step, BaseException):
            raise step

    async def receive(self, max_bytes=65536):
        assert not self.closed and not self.ended
        await checkpoint()
        self.reads += 1
        if not self.incoming:
            self.ended = True
            raise anyio.EndOfStream
        await self._play(step := self.incoming.popleft())
        return step

    async def send(self, item):
        assert type(item) is bytes and item
        assert not self.closed and not self.half_closed
        await checkpoint()
        await self._play(self.outgoing.popleft() if self.outgoing else None)
        self.sent += item

    async def send_eof(self):
        if not self.half_closes:
            raise NotImplementedError
        assert not self.closed and not self.half_closed
        self.half_closed = True

    async def aclose(self):
        self.closed = True
        await checkpoint()


@asynccontextmanager
async def connected(tls=None):
    """Yield the two ends of a loopback connection."""
    async with await anyio.create_tcp_listener(local_host="127.0.0.1") as listener:
        client = await anyio.connect_tcp("127.0.0.1", listener.extra(SocketAttribute.local_port))
        server = await listener.listeners[0].accept()
    ends = [client, server]

    async def secure(index, **options):
        ends[index] = await TLSStream.wrap(ends[index], **options)

    try:
        with anyio.fail_after(TIMEOUT):
            if tls:
                async with anyio.create_task_group() as tasks:
                    tasks.start_soon(lambda: secure(1, ssl_context=tls[0], server_side=True))
                    await secure(0, ssl_context=tls[1], hostname="localhost")
            yield ends
    finally:
        await anyio.aclose_forcefully(client)
        await anyio.aclose_forcefully(server)


def stop(child):
    """Kill a child process, unless it has ended."""
    with suppress(ProcessLookupError):
        child.kill()


class RelayOutput(ByteReceiveStream):
    """A relay's output. Closing it stops the relay, so that its writer sees a broken pipe."""

    def __init__(self, relay):
        self.relay = relay

    async def receive(self, max_bytes=65536):
        return await self.relay.stdout.receive(max_bytes)

    async def aclose(self):
        stop(self.relay)
        await self.relay.stdout.aclose()


@asynccontextmanager
async def piped():
    """Yield two ends that are joined by the pipes of two child processes, one for each way."""
    there = await anyio.open_process(RELAY, stderr=DEVNULL)
    back = await anyio.open_process(RELAY, stderr=DEVNULL)
    try:
        with anyio.fail_after(TIMEOUT):
            yield [
                StapledByteStream(there.stdin, RelayOutput(back)),
                StapledByteStream(back.stdin, RelayOutput(there)),
            ]
    finally:
        with anyio.CancelScope(shield=True):
            for relay in there, back:
                stop(relay)
                await relay.aclose()


def linked(link, tls):
    """Return a context manager for the two ends of a new connection of the kind `link`."""
    if link == "pipes":
        return piped()
    return connected(tls if link == "tls" else None)


async def start_child(*command):
    """Start a process with plain asyncio, with pipes for its input and output."""
    return await asyncio.create_subprocess_exec(*command, stdin=PIPE, stdout=PIPE, stderr=DEVNULL)


@asynccontextmanager
async def linked_by_asyncio(link, tls):
    """Yield the two ends of a new connection, each a reader and a writer of plain asyncio."""
    ends = _asyncio_pipes() if link == "pipes" else _asyncio_sockets(tls if link == "tls" else None)
    async with asyncio.timeout(TIMEOUT), ends as (near, far):
        yield near, far


@asynccontextmanager
async def _asyncio_pipes():
    there, back = await start_child(*RELAY), await start_child(*RELAY)
    try:
        yield (back.stdout, there.stdin), (there.stdout, back.stdin)
    finally:
        for relay in there, back:
            relay.stdin.close()
            await relay.stdout.read()
            await relay.wait()


@asynccontextmanager
async def _asyncio_sockets(tls):
    server_side, client_side = tls or (None, None)
    accepted = asyncio.Queue()
    async with await asyncio.start_server(
        lambda *end: accepted.put_nowait(end), "127.0.0.1", 0, ssl=server_side
    ) as server:
        near = await asyncio.open_connection(
            *server.sockets[0].getsockname(),
            ssl=client_side,
            server_hostname="localhost" if tls else None,
        )
        far = await accepted.get()
        try:
            yield near, far
        finally:
            for _, writer in near, far:
                writer.transport.abort()
                with suppress(OSError):
                    await writer.wait_closed()


async def read_all(stream):
    return b"".join([piece async for piece in stream])
