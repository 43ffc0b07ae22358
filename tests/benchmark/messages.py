"""The cost of a short message. Each function yields rows of: what, our time, and the peer's."""

import asyncio
import time
import zlib
from functools import partial

import anyio
import lz4.frame

import rlestream
import rlestream.asyncio

from .loopback import connected_pair
from .throughput import best_times

SIZE = 128


def sample(data, count=2000):
    return [data[at : at + SIZE] for at in range(0, len(data) - SIZE, len(data) // count)]


def _each(function, messages):
    for message in messages:
        function(message)


def _per_message(jobs, messages):
    return [seconds / len(messages) for seconds in best_times(jobs, 40)]


def single_calls(messages):
    encoders, decoders = (
        (rlestream.encode, lz4.frame.compress),
        (rlestream.decode, lz4.frame.decompress),
    )
    jobs = [partial(_each, encode, messages) for encode in encoders]
    yield "`encode()`, against `lz4.frame`", *_per_message(jobs, messages)
    jobs = [
        partial(_each, decode, list(map(encode, messages)))
        for encode, decode in zip(encoders, decoders, strict=True)
    ]
    yield "`decode()`, against `lz4.frame`", *_per_message(jobs, messages)


def live_machines(messages):
    encoder, decoder = rlestream.Encoder(), rlestream.Decoder()
    compressor, decompressor = zlib.compressobj(1), zlib.decompressobj()

    def ours():
        for message in messages:
            decoder.feed(encoder.feed(message) + encoder.flush(final=False))

    def theirs():
        for message in messages:
            decompressor.decompress(
                compressor.compress(message) + compressor.flush(zlib.Z_SYNC_FLUSH)
            )

    what = "flushed through a live encoder and decoder, against zlib 1"
    yield what, *_per_message([ours, theirs], messages)


async def _echo_on_anyio(messages, is_coded):
    async def echo(stream):
        async with stream:
            async for message in stream:
                await stream.send(message)

    wrap = rlestream.RLEStream if is_coded else lambda plain: plain
    client, server = await connected_pair()
    async with anyio.create_task_group() as tasks, wrap(client) as stream:
        tasks.start_soon(echo, wrap(server))
        start = time.perf_counter()
        for message in messages:
            await stream.send(message)
            if await stream.receive() != message:
                raise SystemExit("the echo differs")
        return time.perf_counter() - start


async def _echo_on_asyncio(messages, is_coded):
    async def echo(reader, writer):
        while message := await reader.read(1 << 16):
            writer.write(message)
            await writer.drain()
        writer.close()
        await writer.wait_closed()

    module = rlestream.asyncio if is_coded else asyncio
    async with await module.start_server(echo, "127.0.0.1", 0) as server:
        reader, writer = await module.open_connection(*server.sockets[0].getsockname())
        start = time.perf_counter()
        for message in messages:
            writer.write(message)
            await writer.drain()
            if await reader.read(1 << 16) != message:
                raise SystemExit("the echo differs")
        seconds = time.perf_counter() - start
        writer.write_eof()
        await reader.read()
        writer.close()
        await writer.wait_closed()
        return seconds


def echoes(messages):
    """Both ends are in one loop. The turn with the median ratio counts."""
    messages = messages[::4]
    for name, echo in ("anyio", _echo_on_anyio), ("asyncio", _echo_on_asyncio):
        turns = [
            [anyio.run(echo, messages, is_coded) for is_coded in (True, False)] for _ in range(41)
        ]
        turns.sort(key=lambda turn: turn[0] / turn[1])
        times = (seconds / len(messages) for seconds in turns[len(turns) // 2])
        yield f"echo over loopback on {name}, against the plain socket", *times


MEASURES = single_calls, live_machines, echoes
