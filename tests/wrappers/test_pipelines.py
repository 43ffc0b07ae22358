"""A producer fails and closes its queue. The consumer must not finish the stream."""

import asyncio
import io
from functools import partial

import anyio
import numpy as np
import pytest
from anyio.lowlevel import checkpoint

import rlestream.asyncio
from rlestream import RLESendStream, RLEStream, TruncatedError, aiterencode, decode, open_file
from rlestream.arrays import ArraySendStream, ArrayStream

from ..support import ASYNCIO_LOOPS
from .transports import Mock

pytestmark = pytest.mark.anyio

PIECE = b"piece"


class Sink(Mock):
    """Takes data without letting other tasks run, as a socket with room to spare does."""

    def __init__(self, output):
        super().__init__()
        self.output = output

    async def send(self, item):
        self.output.write(item)


async def to_stream(kind, queue, output, send_eof=False):
    async with kind(Sink(output)) as stream:
        async for piece in queue:
            await stream.send(np.frombuffer(piece, "u1"))
        if send_eof:
            await stream.send_eof()


async def to_file(queue, output):
    async with await open_file(output, "wb") as file:
        async for piece in queue:
            await file.write(piece)


async def to_text_file(queue, output):
    async with await open_file(output, "wt", encoding="ascii") as file:
        async for piece in queue:
            await file.write(piece.decode())


async def to_iterator(queue, output):
    async for piece in aiterencode(queue):
        output.write(piece)


WRITERS = {
    "RLESendStream": partial(to_stream, RLESendStream),
    "RLEStream": partial(to_stream, RLEStream),
    "RLEStream.send_eof": partial(to_stream, RLEStream, send_eof=True),
    "ArraySendStream": partial(to_stream, ArraySendStream),
    "ArrayStream": partial(to_stream, ArrayStream),
    "ArrayStream.send_eof": partial(to_stream, ArrayStream, send_eof=True),
    "file": to_file,
    "text file": to_text_file,
    "aiterencode": to_iterator,
}
writers = pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)
depths = pytest.mark.parametrize("depth", [0, 3], ids=["one group", "nested groups"])


async def anyio_group(*functions):
    async with anyio.create_task_group() as tasks:
        for function in functions:
            tasks.start_soon(function)


async def asyncio_group(*functions):
    async with asyncio.TaskGroup() as tasks:
        for function in functions:
            tasks.create_task(function())


async def run_pipeline(group, depth, write, fails):
    """Return what was written. Each of the two stages is inside `depth` groups of its own."""

    async def produce():
        with sender:
            await sender.send(PIECE)
            # The worst moment to fail is when the consumer has nothing to do but wait.
            while not sender.statistics().tasks_waiting_receive:
                await checkpoint()
            if fails:
                raise KeyError

    async def consume():
        with receiver:
            await write(receiver, output)

    def nested(stage):
        # A group passes an error on only after its other tasks have ended, which takes longer.
        bystanders = [anyio.sleep_forever] if fails else []
        for _ in range(depth):
            stage = partial(group, stage, *bystanders)
        return stage

    output = io.BytesIO()
    sender, receiver = anyio.create_memory_object_stream()
    try:
        await group(nested(produce), nested(consume))
    except* KeyError:
        assert fails
    return output.getvalue()


async def check_pipeline(group, depth, write):
    assert decode(await run_pipeline(group, depth, write, fails=False)).endswith(PIECE)
    for _ in range(5):  # trio runs its tasks in a random order
        written = await run_pipeline(group, depth, write, fails=True)
        with pytest.raises(TruncatedError):
            decode(written)


@writers
@depths
async def test_in_anyio_task_groups(write, depth):
    await check_pipeline(anyio_group, depth, write)


@writers
@depths
@pytest.mark.parametrize("anyio_backend", ASYNCIO_LOOPS)
async def test_in_asyncio_task_groups(write, depth):
    await check_pipeline(asyncio_group, depth, write)


@pytest.mark.parametrize("anyio_backend", ASYNCIO_LOOPS)
async def test_a_cancelled_send_eof_is_not_completed_by_a_later_close():
    stream = RLEStream(Sink(output := io.BytesIO()))
    await stream.send(PIECE)
    ending = asyncio.create_task(stream.send_eof())
    await checkpoint()
    ending.cancel()
    await asyncio.wait([ending])
    await stream.aclose()
    with pytest.raises(TruncatedError):
        decode(output.getvalue())


@pytest.mark.parametrize("anyio_backend", ASYNCIO_LOOPS)
async def test_the_asyncio_writer_cannot_wait():
    """Programs may stop the loop or close the transport as soon as close() has returned."""

    async def listen(reader, writer):
        heard.set_result(await reader.read())
        writer.close()

    heard = asyncio.get_running_loop().create_future()
    async with await asyncio.start_server(listen, "127.0.0.1", 0) as server:
        _, writer = await rlestream.asyncio.open_connection(*server.sockets[0].getsockname())
        writer.write(PIECE)
        writer.close()
        writer.transport.close()
        assert decode(await heard) == PIECE
        await asyncio.gather(writer.wait_closed(), return_exceptions=True)
