"""Streams that are flushed at each message, beside zstd level 1 flushed at the same places."""

import time
from functools import partial
from statistics import geometric_mean

import anyio
import zstandard

import rlestream

from ..support import cut
from .loopback import connected_pair
from .throughput import RATIOS, best_times, table

SAMPLE = 4 << 20
LENGTHS = 1 << 10, 4 << 10, 16 << 10, 64 << 10, 256 << 10
SENT = 64 << 10


def _ours(messages):
    encoder = rlestream.Encoder(method="best")
    return [encoder.feed(each) + encoder.flush(final=False) for each in messages]


def _zstd(messages):
    encoder, block = zstandard.ZstdCompressor(1).compressobj(), zstandard.COMPRESSOBJ_FLUSH_BLOCK
    return [encoder.compress(each) + encoder.flush(block) for each in messages]


def _decoded(new_decode, coded):
    return [*map(new_decode(), coded)]


def flushed(data, length, rounds=9):
    """Return the ratios of size, of encoding speed and of decoding speed."""
    messages = [*cut(data, [length])]
    coded = _ours(messages), _zstd(messages)
    decoders = (
        lambda: rlestream.Decoder().feed,
        lambda: zstandard.ZstdDecompressor().decompressobj().decompress,
    )
    jobs = [partial(_decoded, *pair) for pair in zip(decoders, coded, strict=True)]
    if any(job() != messages for job in jobs):
        raise SystemExit("a message differs")
    times = best_times([partial(_ours, messages), partial(_zstd, messages), *jobs], rounds)
    sizes = [sum(map(len, each)) for each in coded]
    return sizes[0] / sizes[1], times[1] / times[0], times[3] / times[2]


def by_length(groups):
    rows = []
    for name, files in groups.items():
        for length in LENGTHS:
            columns = zip(*(flushed(data, length) for data in files), strict=True)
            means = (f"{geometric_mean(column):.2f}x" for column in columns)
            rows.append([name, f"{length >> 10} KiB", *means])
    return table(["data", "flushed every", *RATIOS], rows)


class _ByHand:
    """zstd on a socket, with a flush at each send."""

    def __init__(self, socket):
        self.socket = socket
        self.encoder = zstandard.ZstdCompressor(1).compressobj()
        self.decoder = zstandard.ZstdDecompressor().decompressobj()

    async def send(self, data):
        coded = self.encoder.compress(data) + self.encoder.flush(zstandard.COMPRESSOBJ_FLUSH_BLOCK)
        await self.socket.send(coded)

    async def receive(self, max_bytes):
        return self.decoder.decompress(await self.socket.receive())

    async def aclose(self):
        await self.socket.aclose()


async def _transfer(data, sender, receiver, max_bytes):
    async def send(stream):
        for message in messages:
            await stream.send(message)
        await stream.aclose()

    messages, pieces, left = [*cut(data, [SENT])], [], len(data)
    client, server = await connected_pair()
    async with client, server, anyio.create_task_group() as tasks:
        stream, start = receiver(server), time.perf_counter()
        tasks.start_soon(send, sender(client))
        while left:
            pieces.append(await stream.receive(max_bytes))
            left -= len(pieces[-1])
        seconds = time.perf_counter() - start
    if b"".join(pieces) != data:
        raise SystemExit("the transfer differs")
    return seconds


def transfers(groups):
    """Both ends are in one loop. Each cell is a ratio of speeds."""
    best, receiver = partial(rlestream.RLESendStream, method="best"), rlestream.RLEReceiveStream
    ways = {
        "zstd": (_ByHand, _ByHand, None),
        '`"runs"`': (rlestream.RLESendStream, receiver, 1 << 16),
        '`"best"`': (best, receiver, 1 << 16),
        '`"best"`, `autoflush=False`': (partial(best, autoflush=False), receiver, 1 << 16),
        "the same, and `max_bytes` of 1 MiB": (partial(best, autoflush=False), receiver, 1 << 20),
    }

    def speeds(data):
        jobs = [partial(anyio.run, _transfer, data, *way) for way in ways.values()]
        zstd, *ours = map(min, zip(*([job() for job in jobs] for _ in range(11)), strict=True))
        return [zstd / each for each in ours]

    means = [
        map(geometric_mean, zip(*map(speeds, files), strict=True)) for files in groups.values()
    ]
    rows = zip([*ways][1:], *means, strict=True)
    return table(
        ["ours", *groups], [[name, *(f"{each:.2f}x" for each in rest)] for name, *rest in rows]
    )
