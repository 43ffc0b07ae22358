"""A volume that is written slice by slice and read in shuffled order, beside h5py and Blosc2.

Each peer has one slice to a chunk, and makes each slice readable before it takes the next.
"""

import random
import time
from collections.abc import Callable
from contextlib import contextmanager
from itertools import cycle, islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import blosc2
import h5py
import numpy as np

from rlestream import arrays

from .throughput import table

COUNT = 5000
TURNS = 5


class Store(NamedTuple):
    #: Takes a path, the first slice, and all slices.
    write: Callable
    #: Takes a path and the first slice. It is a context manager for a function from index to slice.
    open: Callable


class Cost(NamedTuple):
    """For each slice."""

    append_seconds: float
    size: float
    read_seconds: float


def _write_stack(path, first, slices):
    with arrays.StackWriter(path) as writer:
        for each in slices:
            writer.append(each)


@contextmanager
def _open_stack(path, first):
    with arrays.open(path) as saved:
        yield saved.__getitem__


def _write_hdf5(path, first, slices):
    with h5py.File(path, "w", libver="latest") as file:
        dataset = file.create_dataset(
            "volume",
            (0, *first.shape),
            first.dtype,
            maxshape=(None, *first.shape),
            chunks=(1, *first.shape),
            compression="lzf",
        )
        file.swmr_mode = True
        for index, each in enumerate(slices):
            dataset.resize(index + 1, axis=0)
            dataset[index] = each
            dataset.flush()


@contextmanager
def _open_hdf5(path, first):
    with h5py.File(path, "r") as file:
        yield file["volume"].__getitem__


def _write_blosc2(path, first, slices):
    """Use an SChunk, which is faster both ways than an NDArray, though it stores no shape."""
    options = blosc2.CParams(typesize=first.itemsize, nthreads=1)
    chunks = blosc2.SChunk(first.nbytes, urlpath=str(path), contiguous=True, cparams=options)
    for each in slices:
        chunks.append_data(each)


@contextmanager
def _open_blosc2(path, first):
    chunks = blosc2.open(str(path), mode="r", dparams=blosc2.DParams(nthreads=1))

    def read(index):
        result = np.empty_like(first)
        chunks.decompress_chunk(index, result)
        return result

    yield read


OURS = Store(_write_stack, _open_stack)
PEERS = {"h5py": Store(_write_hdf5, _open_hdf5), "Blosc2": Store(_write_blosc2, _open_blosc2)}


def _measure(store, stack, count):
    """Write `count` slices to a new file, then open it and read each once."""
    order = random.Random(0).sample(range(count), count)
    with TemporaryDirectory() as folder:
        path = Path(folder, "volume")
        start = time.perf_counter()
        store.write(path, stack[0], islice(cycle(stack), count))
        written = time.perf_counter()
        with store.open(path, stack[0]) as read:
            for index in order:
                read(index)
            finished = time.perf_counter()
            if not all(np.array_equal(read(index), stack[index % len(stack)]) for index in order):
                raise SystemExit("a slice differs")
        size = path.stat().st_size
    return Cost((written - start) / count, size / count, (finished - written) / count)


def _lowest(costs):
    return Cost(*map(min, zip(*costs, strict=True)))


def compare(stack):
    """Return a table for the slices of `stack`, which are repeated as often as needed."""
    runs = {"rlestream": (OURS, COUNT), "rlestream, ten times the count": (OURS, 10 * COUNT)}
    runs |= {name: (store, COUNT) for name, store in PEERS.items()}
    turns = {name: [] for name in runs}
    for _ in range(TURNS):
        for name, (store, count) in runs.items():
            turns[name].append(_measure(store, stack, count))
    costs = {name: _lowest(turns[name]) for name in runs}

    rows = [
        [name, f"{append * 1e6:.1f} µs", f"{size:.0f} bytes", f"{read * 1e6:.1f} µs"]
        for name, (append, size, read) in costs.items()
    ]
    ours = costs["rlestream"]
    peer = _lowest(costs[name] for name in PEERS)
    rows.append(
        [
            "against the better peer",
            f"{peer.append_seconds / ours.append_seconds:.1f}x the speed",
            f"{ours.size / peer.size:.2f}x the size",
            f"{peer.read_seconds / ours.read_seconds:.1f}x the speed",
        ]
    )
    return table(["for each slice", "append", "size", "shuffled read"], rows)
