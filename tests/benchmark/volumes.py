"""Arrays: their memory orders, and a slice to a message. Each row is a ratio of speeds."""

import time
from functools import partial
from itertools import product
from pathlib import Path
from statistics import geometric_mean
from tempfile import TemporaryDirectory

import anyio
import numpy as np
import zstandard
from anyio.streams.buffered import BufferedByteReceiveStream

import rlestream
from rlestream import arrays
from rlestream._wrappers.array_files.reading import block_index

from .loopback import connected_pair
from .throughput import best_time, best_times, table


def _speed_up(ours, peer):
    own, other = best_times([ours, peer], 10)
    return other / own


def _orders(volume):
    fortran = np.asfortranarray(volume)
    for name, array in ("Fortran", fortran), ("strided", volume[:, :, ::2]):
        copying = partial(lambda array: rlestream.encode(np.ascontiguousarray(array)), array)
        what = f"`encode()` of a {name} array, against `np.ascontiguousarray` first"
        yield what, _speed_up(partial(rlestream.encode, array), copying)
    for method in "runs", "best":
        jobs = (
            partial(arrays.encode, fortran, method=method),
            partial(rlestream.encode, fortran.T, method=method),
        )
        what = f"of a Fortran volume, against its memory as bytes, {method}"
        yield f"`arrays.encode` {what}", _speed_up(*jobs)
        yield (
            f"`arrays.decode` {what}",
            _speed_up(partial(arrays.decode, jobs[0]()), partial(rlestream.decode, jobs[1]())),
        )


def _one_slice(volume):
    image = volume[len(volume) // 2]
    for method in "runs", "best":
        jobs = [
            partial(each.decode, each.encode(image, method=method)) for each in (arrays, rlestream)
        ]
        own, other = best_times(jobs, 300)
        yield f"`arrays.decode` of one slice, against its bytes, {method}", other / own


class _Prefixed:
    """Sends each array's bytes after their length, to a peer that knows the shape."""

    def __init__(self, socket, like, encode, decode):
        self.socket, self.like, self.encode, self.decode = socket, like, encode, decode
        self.buffered = BufferedByteReceiveStream(socket)

    async def send(self, array):
        body = self.encode(array)
        await self.socket.send(len(body).to_bytes(4, "little") + body)

    async def receive(self):
        size = int.from_bytes(await self.buffered.receive_exactly(4), "little")
        plain = self.decode(await self.buffered.receive_exactly(size))
        return np.frombuffer(plain, self.like.dtype).reshape(self.like.shape)


async def _feed(wrap, volume):
    async def send(stream):
        for image in volume:
            await stream.send(image)

    client, server = await connected_pair()
    async with client, server, anyio.create_task_group() as tasks:
        stream, start = wrap(server), time.perf_counter()
        tasks.start_soon(send, wrap(client))
        for _ in volume:
            last = await stream.receive()
        seconds = time.perf_counter() - start
    if not np.array_equal(last, volume[-1]):
        raise SystemExit("the feed differs")
    return seconds


def _feeds(volume):
    zstd = zstandard.ZstdCompressor(1).compress, zstandard.ZstdDecompressor().decompress
    wraps = {
        "runs": partial(arrays.ArrayStream, method="runs"),
        "best": partial(arrays.ArrayStream, method="best"),
        "zstd 1": lambda socket: _Prefixed(socket, volume[0], *zstd),
        "plain bytes": lambda socket: _Prefixed(
            socket, volume[0], lambda array: array.data.cast("B"), bytes
        ),
    }
    turns = [{name: anyio.run(_feed, wraps[name], volume) for name in wraps} for _ in range(15)]
    best = {name: min(turn[name] for turn in turns) for name in wraps}
    for ours, peer in ("runs", "zstd 1"), ("runs", "plain bytes"), ("best", "zstd 1"):
        what = f"a slice to a message over loopback, {ours}, against length-prefixed {peer}"
        yield what, best[peer] / best[ours]


def slices(images):
    """Each volume is repeated to fill 512 MiB. Times are shares of that of loading all of it."""
    rows = []
    volumes = {name: image for name, image in images.items() if image.ndim == 3}
    for (name, volume), method in product(volumes.items(), ("runs", "best")):
        count = (512 << 20) // volume[0].nbytes
        with TemporaryDirectory() as folder:
            path = Path(folder, "volume")
            arrays.save(path, volume[np.arange(count) % len(volume)], method=method)
            turns = [_slice_times(path, volume, count // 2, count // 4) for _ in range(5)]
            whole = best_time(arrays.load, path, calls=3)
        shares = (f"1/{whole / min(column):.0f}" for column in zip(*turns, strict=True))
        rows.append([name, method, f"{whole * 1e3:.0f} ms", *shares])
    return table(["volume", "method", "load", "open and middle slice", "earlier slice"], rows)


def _slice_times(path, volume, *indexes):
    block_index._cached_index.cache_clear()  # as in a process that has not seen the file
    times = [time.perf_counter()]
    with arrays.open(path) as file:
        for index in indexes:
            if not np.array_equal(file[index], volume[index % len(volume)]):
                raise SystemExit("a slice differs")
            times.append(time.perf_counter())
    return np.diff(times)


def compare(images):
    volumes = {name: image for name, image in images.items() if image.ndim == 3}
    results = [
        dict([*_orders(volume), *_one_slice(volume), *_feeds(volume)])
        for volume in volumes.values()
    ]
    rows = []
    for what in results[0] if results else ():
        ratios = [result[what] for result in results]
        rows.append([what, *(f"{ratio:.2f}x" for ratio in (*ratios, geometric_mean(ratios)))])
    return table(["speed", *volumes, "geometric mean"], rows)
