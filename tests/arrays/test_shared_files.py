"""An `ArrayFile` stays small, and gives only its own data, in any thread or process."""

import gzip
import io
import os
import pickle
import random
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import patch

import anyio
import numpy as np
import pytest

from rlestream import DecodeError, TruncatedError, arrays
from rlestream._formats.npy import sliceable
from rlestream._wrappers.array_files.reading import snapshot
from rlestream._wrappers.array_files.reading.shared_file import SharedFile

from .. import memory, samples
from ..support import TIMEOUT, needs, needs_native
from ..wrappers.transports import Mock
from .support import decode_all, facts, in_c_order, numbers_in, write_stack
from .test_large_sources import OnDisk

pytestmark = needs_native

STRESS_READS = int(os.environ.get("RLESTREAM_STRESS_READS", 5000))


@needs("os.pread")
@pytest.mark.parametrize("is_known", [True, False], ids=["one read", "several reads"])
def test_a_read_that_close_overtakes_keeps_its_own_file(tmp_path, is_known):
    for value in 1, 2:
        with arrays.StackWriter(tmp_path / str(value)) as writer:
            for _ in range(4):
                writer.append(np.full((64, 64), value, "u1"))
    is_reading, may_go_on = threading.Event(), threading.Event()
    pread = os.pread
    descriptors = []

    def late_pread(descriptor, *rest):
        if threading.current_thread() is not threading.main_thread():
            descriptors.append(descriptor)
            is_reading.set()
            assert may_go_on.wait(TIMEOUT)
        return pread(descriptor, *rest)

    with patch.object(os, "pread", late_pread), ThreadPoolExecutor(1) as pool:
        with arrays.open(tmp_path / "1") as first:
            if is_known:
                first[3]
            plane = pool.submit(first.__getitem__, 3)
            assert is_reading.wait(TIMEOUT)
        with arrays.open(tmp_path / "2"):
            may_go_on.set()
            if is_known:
                assert (plane.result() == 1).all()
            else:
                with pytest.raises(ValueError, match="closed file"):
                    plane.result()
    with pytest.raises(OSError, match="Bad file descriptor"):  # the read has closed it
        os.fstat(descriptors[0])


def test_threads_read_close_and_reopen_files_of_equal_shape(tmp_path):
    for value in range(4):
        volume = np.full((6, 300, 300), 10 * value, "u1") + np.arange(6, dtype="u1")[:, None, None]
        if value % 2:
            arrays.save(tmp_path / str(value), volume)
        else:
            with arrays.StackWriter(tmp_path / str(value)) as writer:
                for plane in volume:
                    writer.append(plane)
    current = [(0, arrays.open(tmp_path / "0"))]

    def work(seed):
        rng, outcomes = random.Random(seed), Counter()
        while outcomes["read"] < STRESS_READS / 4:
            value, opened = current[0]
            index = rng.randrange(6)
            try:
                assert (opened[index] == 10 * value + index).all()
                outcomes["read"] += 1
            except ValueError as error:
                assert not isinstance(error, DecodeError) and "closed file" in str(error)
                outcomes["closed"] += 1
            if rng.random() < 0.2:
                opened.close()
                with pytest.raises(ValueError, match="closed file"):
                    opened[index]
                value = rng.randrange(4)
                current[0] = value, arrays.open(tmp_path / str(value))
        return outcomes

    with ThreadPoolExecutor(4) as pool:
        outcomes = sum(pool.map(work, range(4)), Counter())
    current[0][1].close()
    print(dict(outcomes))


@pytest.mark.parametrize("kind", ["saved", "stack"])
def test_unpickled_copies_check_each_block_about_once(tmp_path, kind):
    path = tmp_path / "volume"
    plane = np.frombuffer(samples.noise(512 << 10), "u1").reshape(512, -1)
    if kind == "saved":
        arrays.save(path, np.broadcast_to(plane, (24, *plane.shape)))
    else:
        with arrays.StackWriter(path) as writer:
            for _ in range(24):
                writer.append(plane)
    with arrays.open(path) as opened:
        pickled = pickle.dumps(opened)
    with patch.object(SharedFile, "read_at", autospec=True, side_effect=SharedFile.read_at) as read:
        for index in range(24):
            with pickle.loads(pickled) as copy:
                assert np.array_equal(copy[index], plane)
    assert sum(call.args[2] for call in read.call_args_list) < 1.5 * path.stat().st_size


@pytest.mark.parametrize("kind", ["saved", "stack"])
def test_a_file_that_is_rewritten_is_read_anew(tmp_path, kind):
    """Its start, its size and its times stay the same, as far as a program can arrange that."""
    path = tmp_path / "volume"
    for seed in range(3):
        volume = np.frombuffer(samples.noise(4 << 19, seed), "u1").reshape(4, -1).copy()
        volume[0] = 0
        if kind == "saved":
            arrays.save(path, volume)
        else:
            with arrays.StackWriter(path, "w") as writer:
                for plane in volume:
                    writer.append(plane)
        os.utime(path, (1, 1))
        with arrays.open(path) as opened:
            assert np.array_equal(opened[3], volume[3]) and np.array_equal(opened[2], volume[2])


async def send(array):
    await arrays.ArraySendStream(Mock()).send(array)


def append(array, path):
    with arrays.StackWriter(path) as writer:
        writer.append(array)


TAKERS = {
    "encode": lambda array, path: arrays.encode(array),
    "encode in threads": lambda array, path: arrays.encode(array, threads=2),
    "feed": lambda array, path: arrays.ArrayEncoder().feed(array),
    "feed a stack": lambda array, path: arrays.ArrayEncoder(stack=True).feed(array),
    "send": lambda array, path: anyio.run(send, array),
    "save": lambda array, path: arrays.save(path, array),
    "append": append,
}


@pytest.mark.parametrize("name", TAKERS)
@pytest.mark.parametrize("is_ours", [True, False], ids=["ArrayFile", "another library's"])
def test_whatever_takes_an_array_reads_it_in_parts(tmp_path, name, is_ours):
    volume = np.broadcast_to(np.uint8(7), (160, 1024, 1024))
    source = (
        arrays.open(io.BytesIO(arrays.encode(volume, method="runs"))) if is_ours else OnDisk(volume)
    )
    with memory.peak_below(volume.nbytes // 2):
        TAKERS[name](source, tmp_path / "new")


@pytest.mark.parametrize("order", "CF")
def test_parts_give_the_bytes_of_the_whole(order):
    volume = np.asarray(samples.labels((9, 150, 200)), "u4", order)
    opened = arrays.open(io.BytesIO(coded := arrays.encode(volume)))
    with (
        patch.object(snapshot, "_PART_SIZE", 99_999),
        patch.object(sliceable, "_LEAST_FOR_A_PASS", 250_000),
    ):
        assert arrays.encode(opened) == arrays.encode(opened, threads=2) == coded
        encoder = arrays.ArrayEncoder(stack=True)
        assert decode_all([encoder.feed(opened), encoder.flush()]) == ([in_c_order(volume)], None)


@pytest.mark.parametrize("stack", [False, True], ids=["arrays", "stack"])
@pytest.mark.parametrize("planes", [2, 40], ids=["short", "long"])
def test_a_source_that_fails_leaves_the_encoder_usable(stack, planes):
    coded = arrays.encode(np.broadcast_to(np.uint8(7), (planes, 1024, 1024)), method="runs")
    encoder = arrays.ArrayEncoder(stack=stack)
    with pytest.raises(TruncatedError):
        encoder.feed(arrays.open(io.BytesIO(coded[:-30])))
    assert decode_all([encoder.feed(np.eye(3)), encoder.flush()]) == ([facts(np.eye(3))], None)


class OneWay(io.RawIOBase):
    """It says that it can seek, as some wrappers of pipes and responses do, but only stays put."""

    def __init__(self, data):
        self._data = io.BytesIO(data)
        self.readinto = self._data.readinto
        self.tell = self._data.tell

    def readable(self):
        return True

    def seekable(self):
        return True

    def seek(self, offset, whence=0):
        if (offset, whence) not in ((self.tell(), 0), (0, 1)):
            raise io.UnsupportedOperation("seek")
        return self.tell()


@pytest.mark.parametrize(
    "wrap",
    [
        OneWay,
        lambda data: io.BufferedReader(OneWay(data)),
        lambda data: gzip.GzipFile(fileobj=OneWay(gzip.compress(data, 1))),
    ],
    ids=["raw", "buffered", "gzip"],
)
def test_open_refuses_a_file_that_only_claims_to_seek(wrap):
    coded = arrays.encode(np.frombuffer(samples.noise(1 << 20), "u1"))
    with pytest.raises(io.UnsupportedOperation, match="load"):
        arrays.open(wrap(coded))


def test_a_file_object_is_read_forwards_in_a_pass_from_start_to_end(tmp_path):
    """A member of an archive decompresses all again for each step back."""
    write_stack(tmp_path / "stack", range(3000))
    file = io.BytesIO((tmp_path / "stack").read_bytes())
    opened = arrays.open(file)
    opened[0]
    with patch.object(SharedFile, "read_at", autospec=True, side_effect=SharedFile.read_at) as read:
        assert numbers_in(opened[index] for index in range(1, 3000)) == list(range(1, 3000))
    offsets = [call.args[1] for call in read.call_args_list]
    assert offsets == sorted(offsets) and len(offsets) < 10
