"""Latency, memory and scaling. Each function yields rows of: what, and the figure."""

import io
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path
from statistics import median

import anyio

import rlestream

from ..formats.worst_blocks import WORST_BLOCKS
from ..support import frame_of
from .loopback import connected_pair
from .threads import speed_ups
from .throughput import best_time, best_times

METHODS = ("runs", "huffman", "best", "smallest")
MIB = 1 << 20


def _repeated(data, size):
    return (data * (size // len(data) + 1))[:size]


def idle_memory(mixed, masks):
    def idle_pair():
        encoder, decoder = rlestream.Encoder(), rlestream.Decoder()
        decoder.feed(encoder.feed(mixed) + encoder.flush(final=False))
        return encoder, decoder

    tracemalloc.start()
    pairs = [idle_pair() for _ in range(20)]
    size = tracemalloc.get_traced_memory()[0] / len(pairs)
    tracemalloc.stop()
    yield "an idle encoder and decoder", f"{size / 1024:.1f} KiB"


async def _transfer(wrap, data, sends, max_bytes):
    """Return the seconds taken to move `data` over loopback TCP, with both ends in this loop."""

    async def send(stream):
        async with stream:
            for _ in range(sends):
                await stream.send(data)

    client, server = await connected_pair()
    left, start = sends * len(data), time.perf_counter()
    async with anyio.create_task_group() as tasks, wrap(server) as stream:
        tasks.start_soon(send, wrap(client))
        while left:
            left -= len(await stream.receive(max_bytes))
        return time.perf_counter() - start


def sockets(mixed, masks):
    sends = 256 * MIB // len(masks)
    for max_bytes in 64 << 10, MIB:
        times = [
            [
                anyio.run(_transfer, wrap, masks, sends, max_bytes)
                for wrap in (rlestream.RLEStream, lambda plain: plain)
            ]
            for _ in range(5)
        ]
        ours, plain = (sends * len(masks) / min(side) / 1e9 for side in zip(*times, strict=True))
        what = f"masks over loopback TCP, `receive({max_bytes})`: speed against the plain socket"
        yield what, f"{ours / plain:.2f}x ({ours:.1f} and {plain:.1f} GB/s)"


async def _longest_wait(data, method):
    waits = []

    async def tick():
        while True:
            start = time.perf_counter()
            await anyio.sleep(0.001)
            waits.append(time.perf_counter() - start - 0.001)

    async with anyio.create_task_group() as tasks:
        tasks.start_soon(tick)
        await anyio.sleep(0.01)
        await _transfer(partial(rlestream.RLEStream, method=method), data, 1, 64 << 10)
        tasks.cancel_scope.cancel()
    return max(waits)


def fairness(mixed, masks):
    data = _repeated(mixed, 128 * MIB)
    for method in METHODS:
        waits = [1e3 * anyio.run(_longest_wait, data, method) for _ in range(7)]
        figure = f"{median(waits):.1f} ms (worst of {len(waits)}: {max(waits):.1f} ms)"
        yield f"longest delay to a timer during a 128 MiB `send()`, {method}", figure


def threads(mixed, masks):
    data = _sampled(mixed)
    for method in METHODS:
        encode = partial(rlestream.encode, data, method=method)
        figure = f"{speed_ups(encode)}, {speed_ups(partial(rlestream.decode, encode()))}"
        yield f"two threads against one, {method}: encode, decode", figure


def one_call_in_threads(mixed, masks):
    data = _repeated(mixed, 64 * MIB)
    for method in "best", "runs":
        encode = partial(rlestream.encode, data, method=method)
        figures = []
        for job in encode, partial(rlestream.decode, encode()):
            one, two = best_times([partial(job, threads=count) for count in (1, 2)], 15)
            figures.append(f"{one / two:.2f}x")
        yield f"`threads=2` against 1 on 64 MiB, {method}: encode, decode", ", ".join(figures)


def seeks(mixed, masks):
    def jump():
        for share in 0.9, 0.1, 0.7, 0.3:
            file.seek(int(share * size))
            file.read(100)

    size = 64 * MIB
    for method in "runs", "best":
        coded = rlestream.encode(_repeated(mixed, size), method=method)
        with rlestream.open(io.BytesIO(coded)) as file:
            file.seek(0, io.SEEK_END)
            seeking, decoding = best_times([jump, partial(rlestream.decode, coded)], 10)
        what = (
            f"four far seeks in 64 MiB that were walked once, {method}: time against decoding all"
        )
        yield what, f"{seeking / decoding:.3f}x"


def _sampled(mixed):
    """Return 4 MiB that stand for all the files."""
    step = max(len(mixed) // 8, MIB // 2)
    return b"".join(mixed[at : at + MIB // 2] for at in range(0, len(mixed), step))[: 4 * MIB]


def scaling(mixed, masks):
    chunk = _sampled(mixed)

    def stream(count):
        for _ in rlestream.iterdecode(rlestream.iterencode(chunk for _ in range(count))):
            pass

    def peak(count):
        tracemalloc.start()
        stream(count)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    times = [[best_time(stream, count, calls=1) for count in (25, 250)] for _ in range(5)]
    small, large = map(min, zip(*times, strict=True))
    figure = f"{large / small:.1f}x, {peak(250) / peak(25):.2f}x"
    yield "ten times the input, streamed both ways: time, peak memory", figure

    for data in chunk, _repeated(chunk, 1024 * MIB):
        coded = rlestream.encode(data)
        jobs = (rlestream.encode, data), (rlestream.decode, coded)
        figure = ", ".join(f"{len(data) / best_time(*job) / 1e9:.1f}" for job in jobs)
        yield (
            f"runs on {len(data) // MIB} MiB in one call: encode, decode",
            f"{figure} GB/s",
        )


def worst_blocks(mixed, masks):
    for name, build in WORST_BLOCKS.items():
        seconds = best_time(rlestream.decode, frame_of(build(MIB)), calls=20)
        yield f"decoding a block of {name}", f"{seconds / MIB * 1e9:.1f} ns for each byte"


def start_up(mixed, masks):
    with tempfile.TemporaryDirectory() as cache:
        # As installed, the package starts from bytecode.
        environment = os.environ | {"PYTHONPYCACHEPREFIX": cache, "PYTHONDONTWRITEBYTECODE": ""}
        run = partial(subprocess.run, check=True, capture_output=True, env=environment)
        ours = best_time(run, [Path(sys.executable).with_name("rlestream"), "--version"], calls=30)
        bare = best_time(run, [sys.executable, "-c", "pass"], calls=30)
    figure = f"{ours / bare:.2f}x ({ours * 1e3:.0f} and {bare * 1e3:.0f} ms)"
    yield "`rlestream --version`: time against bare Python", figure


MEASURES = (
    idle_memory,
    sockets,
    fairness,
    threads,
    one_call_in_threads,
    seeks,
    scaling,
    worst_blocks,
    start_up,
)
