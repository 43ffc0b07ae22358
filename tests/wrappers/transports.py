"""Transports for the stream tests: strict mocks, and real loopback connections."""

from collections import deque
from contextlib import asynccontextmanager

import anyio
from anyio.abc import ByteStream, SocketAttribute
from anyio.lowlevel import checkpoint
from anyio.streams.tls import TLSStream

from ..support import TIMEOUT

HANG = object()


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


async def read_all(stream):
    return b"".join([piece async for piece in stream])
