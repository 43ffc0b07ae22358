"""save, load, open and out: the bytes of encode, and any basic index as NumPy gives it."""

import io
import multiprocessing
import operator
import os
import pickle
import random
import weakref
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rlestream
from rlestream import CorruptError, DecodeError, LimitError, TruncatedError, _kernels, arrays
from rlestream._formats.npy import sliceable
from rlestream._machines import encoding
from rlestream._wrappers.array_files.reading import slicing

from .. import memory, samples
from ..support import (
    cut,
    needs_fork,
    needs_native,
    needs_proc,
    needs_renaming_open_files,
    needs_replacing_mapped_files,
    run_python,
)
from .support import facts, saved
from .test_round_trips import any_array

pytestmark = needs_native
VOLUME = samples.labels((40, 150, 200), 9).astype(">u4")
orders = pytest.mark.parametrize("order", "CF")


class Pipe:
    """It cannot seek, and gives little at a time."""

    def __init__(self, data, size=1000):
        chunks = cut(data, [size])
        self.read = lambda _: next(chunks, b"")


@pytest.fixture
def path(tmp_path):
    arrays.save(tmp_path / "volume", VOLUME, method="best")
    return tmp_path / "volume"


@given(any_array(), st.sampled_from(["runs", "best"]))
def test_each_reads_what_the_others_wrote(array, method):
    arrays.save(file := io.BytesIO(), array, method=method)
    assert file.getvalue() == arrays.encode(array, method=method)
    assert facts(arrays.load(Pipe(file.getvalue(), 7))) == facts(array)
    opened = arrays.open(io.BytesIO(file.getvalue()))
    assert facts(np.asarray(opened)) == facts(array)
    for name in "shape", "dtype", "ndim", "size", "nbytes":
        assert getattr(opened, name) == getattr(array, name)
    arrays.save(again := io.BytesIO(), opened, method=method)
    assert again.getvalue() == file.getvalue()


def any_index(rng, shape):
    parts = []
    for length in shape:
        ends = rng.choices([None, rng.randint(-length - 1, length + 1)], k=2)
        part = slice(*ends, rng.choice([None, 1, -1, 2, -3, 17, 1 << 70]))
        parts.append(rng.randrange(-length, length) if length and rng.random() < 0.3 else part)
    start, end = sorted(rng.choices(range(len(parts) + 1), k=2))
    parts = rng.choice([parts, parts, parts[:end], [*parts[:start], ..., *parts[end:]]])
    while rng.random() < 0.3:
        parts.insert(rng.randint(0, len(parts)), None)
    return tuple(parts)


@settings(max_examples=300)
@given(any_array(), st.integers(0, 1 << 30), st.sampled_from([1, 16, 1 << 19]))
def test_any_basic_index(array, seed, near):
    index = any_index(random.Random(seed), array.shape)
    index += (None,) * (array.dtype.kind == "U")  # random bytes make no str
    coded = b"".join(
        rlestream.iterencode(cut(rlestream.decode(arrays.encode(array)), [50]), autoflush=True)
    )
    with patch.object(slicing, "BLOCK_SIZE", near):
        got, expected = arrays.open(io.BytesIO(coded))[index], array[index]
    assert type(got) is type(expected)
    if isinstance(got, np.ndarray):
        assert (*facts(got)[:2], facts(got)[3]) == (*facts(expected)[:2], facts(expected)[3])
        assert got.flags.owndata and got.flags.writeable
    elif array.dtype.names is None:
        assert got.tobytes() == expected.tobytes()


@orders
def test_random_indexes_of_many_blocks(order):
    volume, rng = np.asarray(VOLUME, order=order), random.Random(0)
    file = io.BytesIO(b"before" + rlestream.encode(saved(volume)))
    file.seek(6)
    with arrays.open(file) as opened:
        for _ in range(60):
            index = any_index(rng, volume.shape)
            assert np.array_equal(opened[index], volume[index])
        assert np.array_equal(list(opened)[-1], volume[-1]) and len(opened) == len(volume)
    assert not file.closed
    with pytest.raises(ValueError, match="closed"):
        opened[0]


LISTS = {
    "list": [3, 39, -40, 3],
    "empty list": [],
    "range": range(30, 2, -9),
    "unsigned": np.array([7, 1], "u1"),
    "table": np.array([[0, 9], [-1, 9]]),
    "nested lists": [[1], [2]],
    "mask": np.arange(40) % 3 == 1,
    "list of bools": [True] * 40,
    "empty mask": np.zeros(40, bool),
}


@orders
@pytest.mark.parametrize("name", LISTS)
@pytest.mark.parametrize("group", [40, 4], ids=["one group", "several groups"])
def test_a_list_in_the_first_place_picks_several_slices(order, name, group, monkeypatch):
    monkeypatch.setattr(slicing, "slices_in_a_group", lambda header: group)
    monkeypatch.setattr(slicing, "_MOST_TO_SIFT", 50_000)
    volume, rng = np.asarray(VOLUME[:, :30], order=order), random.Random(0)
    opened = arrays.open(io.BytesIO(arrays.encode(volume)))
    assert np.array_equal(opened[LISTS[name]], volume[list(LISTS[name])])
    for _ in range(15):
        index = LISTS[name], *any_index(rng, volume.shape[1:])
        expected = np.ascontiguousarray(volume[index])
        assert facts(opened[index]) == facts(expected)


class CountingFile(io.BytesIO):
    total = 0

    def read(self, size):
        data = super().read(size)
        self.total += len(data)
        return data


ALL_SLICES = {
    "list": lambda opened: opened[list(range(40))],
    "mask": lambda opened: opened[np.ones(40, bool)],
    "backwards list": lambda opened: opened[list(range(40)), :, ::-1][..., ::-1],
    "loop": list,
    "loop with an ellipsis": lambda opened: [opened[number, ...] for number in range(40)],
    "loop with whole axes": lambda opened: [opened[number, :, :] for number in range(40)],
    "backwards loop": lambda opened: [opened[-number] for number in range(1, 41)][::-1],
}


@pytest.mark.parametrize("name", ALL_SLICES)
def test_all_slices_in_fortran_order_take_few_passes(name):
    volume = np.asfortranarray(VOLUME)
    file = CountingFile(arrays.encode(volume, method="runs"))
    opened = arrays.open(file)
    file.total = 0
    assert np.array_equal(ALL_SLICES[name](opened), volume)
    assert 0.5 < file.total / len(file.getvalue()) < 2.5


@pytest.mark.parametrize("rest", [(..., ...), (slice(None),) * 3, (..., *(slice(None),) * 3)])
def test_a_loop_in_fortran_order_refuses_too_many_whole_axes(rest):
    opened = arrays.open(io.BytesIO(arrays.encode(np.asfortranarray(VOLUME))))
    with pytest.raises(IndexError):
        opened[0, *rest]


def test_slices_in_fortran_order_take_bounded_memory(monkeypatch):
    monkeypatch.setattr(sliceable, "_LEAST_FOR_A_PASS", 0)
    volume = np.broadcast_to(np.arange(32, dtype="u1"), (1024, 1024, 32)).copy().T
    opened = arrays.open(io.BytesIO(arrays.encode(volume, method="runs")))
    with memory.peak_below(volume.nbytes // 2):
        assert [plane[-1, -1] for plane in opened] == list(range(32))
        assert opened[[0, 31], ::4][:, -1, -1].tolist() == [0, 31]


def test_slices_from_a_batch_are_copies_with_all_their_bytes():
    records = (
        np.frombuffer(samples.noise(8 * 60), np.dtype("u1, >f4", align=True)).reshape(3, 4, 5).T
    )
    opened = arrays.open(io.BytesIO(arrays.encode(records)))
    for number in 0, 1, 1, -1:
        plane = opened[number]
        assert facts(plane)[3] == facts(records[number])[3] and plane.flags.owndata
        plane["f0"] = 0
    with pytest.raises(IndexError):
        opened[5]


def test_a_list_picks_items_of_one_axis_with_all_their_bytes():
    records = np.frombuffer(samples.noise(64), np.dtype("u1, >f4", align=True))
    picked = arrays.open(io.BytesIO(arrays.encode(records)))[[5, 0]]
    assert picked.view("u8").tolist() == records.view("u8")[[5, 0]].tolist()


BAD_INDEXES = {
    "bool": True,
    "NumPy's bool": np.True_,
    "array of one bool": np.array(True),
    "short mask": np.ones(39, bool),
    "mask of two axes": np.ones((40, 150), bool),
    "mask in the second place": (0, np.ones(150, bool)),
    "float": 1.0,
    "array of one float": np.array(1.0),
    "list of floats": [1.0],
    "ragged list": [[1], 2],
    "name": "name",
    "list in the second place": (0, [1]),
    "two lists": ([0], [1]),
    "too high": 40,
    "too low": -41,
    "too high in a list": [0, 40],
    "too low in a list": [-41],
    "huge in a list": np.array([2**64 - 1], "u8"),
    "too many": (0,) * 4,
    "too many after a list": ([0], 0, 0, 0),
    "two ellipses": (..., ...),
}


@pytest.mark.parametrize("name", BAD_INDEXES)
def test_other_indexes_are_refused(path, name):
    with arrays.open(path) as opened, pytest.raises(IndexError):
        opened[BAD_INDEXES[name]]


@pytest.mark.parametrize(
    "label", [0, 0.0, np.uint8(0), "a", [0, 1], (255, 0, 0), {1}, range(3), b"\0"], ids=repr
)
def test_comparing_with_a_label_never_gives_a_plain_bool(path, label):
    with arrays.open(path) as file:
        for compare in operator.eq, operator.ne:
            with pytest.raises(TypeError, match="index it first"):
                compare(file, label)
        assert file in {file}
        assert file not in [None, object()]


def test_an_array_compares_by_items_and_another_file_does_not(path):
    with arrays.open(path) as file, arrays.open(path) as same:
        assert (file == VOLUME).all() and (VOLUME[0] != file).shape == VOLUME.shape
        for compare, other in (operator.eq, same), (operator.ne, same), (operator.ne, file):
            with pytest.raises(TypeError, match="index it first"):
                compare(file, other)


def test_a_slice_decodes_only_its_blocks_in_little_memory():
    volume = np.broadcast_to(np.arange(64, dtype="u1")[:, None, None], (64, 1024, 1024))
    opened, decoded = arrays.open(io.BytesIO(arrays.encode(volume))), []
    walk = _kernels.active.walk_blocks

    def counting(*arguments):
        result = walk(*arguments)
        decoded.append(result[1] * (arguments[3] == _kernels.layout.DECODE))
        return result

    with patch.object(_kernels.active, "walk_blocks", counting):
        assert opened[40::10, 5, 5].tolist() == [40, 50, 60]
    assert sum(decoded) == 3 << 19
    with memory.peak_below(6 << 20):
        assert opened[:, ::512, -1].sum() == 64 * 63


@pytest.mark.parametrize("harm", ["cut", "damage", "short"])
def test_what_comes_before_harm_can_be_read(harm):
    coded = arrays.encode(VOLUME)
    middle = len(coded) // 2
    coded = {
        "cut": coded[:middle],
        "damage": coded[:middle] + b"!!" + coded[middle + 2 :],
        "short": rlestream.encode(saved(VOLUME)[: VOLUME.nbytes // 2]),
    }[harm]
    opened, error = (
        arrays.open(io.BytesIO(coded)),
        CorruptError if harm == "damage" else TruncatedError,
    )
    for call in lambda: opened[-1], lambda: np.asarray(opened), lambda: arrays.load(Pipe(coded)):
        with pytest.raises(error):
            call()
        assert np.array_equal(opened[3], VOLUME[3])


@pytest.mark.parametrize(
    "coded",
    [
        b"",
        b"junk",
        rlestream.encode(b""),
        rlestream.encode(b"text"),
        rlestream.encode(saved(VOLUME)[:50]),
    ],
    ids=["empty", "junk", "empty frame", "no array", "cut header"],
)
def test_a_bad_start_gives_the_errors_of_decode(tmp_path, coded):
    (tmp_path / "bad").write_bytes(coded)
    with pytest.raises(DecodeError) as expected:
        arrays.decode(coded)
    for function in arrays.load, arrays.open:
        with pytest.raises(type(expected.value)) as caught:
            function(tmp_path / "bad")
        assert str(caught.value) == str(expected.value)


def test_load_takes_exactly_one_whole_array(path):
    coded = path.read_bytes()
    for data, error in (coded[:-1], TruncatedError), (coded * 2, CorruptError):
        with pytest.raises(error):
            arrays.load(Pipe(data))
    with pytest.raises(LimitError):
        arrays.load(path, max_size=VOLUME.nbytes - 1)
    with pytest.raises(OSError, match="cannot seek"):
        arrays.open(Pipe(coded))


def test_a_refusal_leaves_the_file_and_a_failure_never_looks_whole(path):
    before = path.read_bytes()
    for array, options in ([None], {}), (VOLUME, {"method": "fast"}), (VOLUME, {"max_size": 1}):
        with pytest.raises((TypeError, ValueError)):
            arrays.save(path, array, **options)
    (closed := arrays.open(io.BytesIO(before))).close()
    with pytest.raises(ValueError, match="closed"):
        arrays.save(path, closed)
    assert path.read_bytes() == before
    with pytest.raises(TruncatedError):
        arrays.save(path, arrays.open(io.BytesIO(before[:-200])))
    with pytest.raises(TruncatedError):
        arrays.load(path)


def test_saving_over_the_source(path):
    with arrays.open(path) as opened:
        arrays.save(path, opened, method="smallest", threads=2)
        assert np.array_equal(opened[-1], VOLUME[-1])
    assert path.read_bytes() == arrays.encode(VOLUME, method="smallest")
    path.write_bytes(cut_short := path.read_bytes()[:-200])
    with arrays.open(path) as opened, pytest.raises(TruncatedError):
        arrays.save(path, opened)
    assert path.read_bytes() == cut_short and os.listdir(path.parent) == [path.name]


@needs_renaming_open_files
def test_saving_over_a_source_that_was_renamed(path):
    with arrays.open(path) as opened:
        arrays.save(moved := path.replace(path.with_name("moved")), opened)
    assert np.array_equal(arrays.load(moved), VOLUME)


@needs_renaming_open_files
def test_saving_over_the_archive_that_holds_the_source(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("volume", arrays.encode(VOLUME))
    with zipfile.ZipFile(path) as archive, archive.open("volume") as member:
        arrays.save(path, arrays.open(member))
    assert np.array_equal(arrays.load(path), VOLUME)


@needs_replacing_mapped_files
@pytest.mark.parametrize(
    "view",
    [
        lambda mapped: np.asarray(mapped)[1:],
        lambda mapped: mapped.data,
        lambda mapped: np.frombuffer(mapped.base, "u4", offset=mapped.offset),
        lambda mapped: np.lib.stride_tricks.as_strided(mapped),
    ],
    ids=["view", "memoryview", "frombuffer", "strided"],
)
def test_saving_a_map_over_itself(path, view):
    """It ends within a page of its first block, so an emptied file gives zeros, and no crash."""
    numbers = np.arange(131_500, dtype="u4")
    (first_path := path.with_name("first")).write_bytes(saved(numbers))
    array = view(np.load(first_path, mmap_mode="r"))
    expected = np.array(array)
    arrays.save(first_path.replace(path), array)
    assert np.array_equal(arrays.load(path), expected) and np.array_equal(array, expected)


def test_a_file_that_cannot_hold_the_array_is_written_in_place(path):
    for before, array in (b"old", VOLUME[1:]), (b"", np.frombuffer(b"borrowed", "u1")):
        path.write_bytes(before)
        with path.open("rb") as earlier:
            arrays.save(path, array)
            assert earlier.read() == arrays.encode(array)


def test_a_file_that_may_not_be_written_is_not_replaced(path):
    before = path.read_bytes()
    path.chmod(0o444)
    with suppress(PermissionError), path.open("ab"):  # under Wine, os.access forgets root
        pytest.skip("this user may write any file")
    with pytest.raises(PermissionError):
        arrays.save(path, np.frombuffer(b"borrowed", "u1"))
    assert path.read_bytes() == before


def test_a_rewritten_file_is_never_taken_for_the_old_one(path):
    tokenize = pytest.importorskip("dask.base").tokenize
    with arrays.open(path) as old:
        arrays.save(path, VOLUME.view("f4"))
        with pytest.raises(DecodeError):
            old[0]
        with arrays.open(path) as new:
            assert tokenize(old) == tokenize(old) != tokenize(new)


@pytest.mark.parametrize("array", [np.zeros((0, 3)), np.array(0)], ids=["no slices", "no axes"])
def test_it_is_true_whatever_it_holds(array):
    assert arrays.open(io.BytesIO(arrays.encode(array)))


@orders
def test_close_lets_go_of_the_file_and_of_all_memory(order):
    file = CountingFile(arrays.encode(np.asarray(VOLUME, order=order)))
    is_alive = weakref.ref(file)
    for _ in memory.runs_keeping_less_than(50_000):
        file.seek(0)
        with arrays.open(file) as opened:
            slices = iter(opened)
            next(slices), next(slices)
    del file
    assert not is_alive()
    assert (opened.shape, opened.dtype) == (VOLUME.shape, VOLUME.dtype)
    with pytest.raises(ValueError, match="closed"):
        next(slices)


def test_a_header_beyond_all_memory_advises_nothing():
    content = saved(np.zeros((1, 1))).replace(b"(1, 1), }" + b" " * 20, b"(10, %d), }" % 10**19)
    with pytest.raises(LimitError, match=r"any memory \("):
        arrays.open(io.BytesIO(rlestream.encode(content)))


def test_a_refusal_pins_no_buffer():
    data = bytearray(arrays.encode([1]))
    for call in (
        lambda: arrays.decode(data, out=np.zeros(2)),
        lambda: arrays.decode(data, max_size=-1),
        lambda: rlestream.decode_into(data, data),
        lambda: rlestream.decode_into("text", data),
    ):
        with pytest.raises((TypeError, ValueError)) as caught:
            call()
        data.extend(bytes(100_000))
        del data[-100_000:], caught


def read_all_over(opened, seed):
    for index in random.Random(seed).choices(range(len(VOLUME)), k=40):
        assert np.array_equal(opened[index], VOLUME[index])


@pytest.mark.parametrize("as_object", [False, True])
def test_threads_share_it(path, as_object):
    with (
        path.open("rb") as file,
        arrays.open(file if as_object else path) as opened,
        ThreadPoolExecutor(4) as pool,
    ):
        assert len([*pool.map(read_all_over, [opened] * 4, range(4))]) == 4


@needs_fork
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_forked_workers_and_threads_read_at_once(path):
    with arrays.open(path) as opened, ThreadPoolExecutor(2) as pool:
        reads = [pool.submit(read_all_over, opened, seed) for seed in range(4)]
        new_worker = multiprocessing.get_context("fork").Process
        workers = [new_worker(target=read_all_over, args=(opened, seed)) for seed in range(3)]
        for worker in workers:
            worker.start()
        for worker in workers:
            worker.join()
        assert [worker.exitcode for worker in workers] == [0] * 3
        assert [read.result() for read in reads] == [None] * 4


def test_it_pickles_as_its_path(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    with arrays.open(path.name) as opened:
        monkeypatch.chdir("..")
        pickled = pickle.dumps(opened)
    assert len(pickled) < 400 + len(str(path)) and b"rlestream._" not in pickled
    assert np.array_equal(pickle.loads(pickled)[7], VOLUME[7])
    with pytest.raises(TypeError, match="open a path"):
        pickle.dumps(arrays.open(io.BytesIO(path.read_bytes())))


@orders
@pytest.mark.parametrize("threads", [1, 2])
def test_out_is_judged_before_it_is_written(order, threads):
    volume = np.asarray(VOLUME, order=order)
    coded, out = arrays.encode(volume), np.empty_like(volume)
    assert arrays.decode(coded, out=out, threads=threads) is out and np.array_equal(out, volume)
    other_order = np.ones(volume.shape, ">u4", "CF".replace(order, ""))
    for unfit in (
        other_order,
        np.ones_like(volume, "<u4"),
        np.ones_like(volume[1:]),
        np.ones(volume.size, ">u4"),
    ):
        with pytest.raises(ValueError, match="out must have") as caught:
            arrays.decode(coded, out=unfit, threads=threads)
        assert unfit.all() and f"it has {unfit.shape}, {unfit.dtype}" in str(caught.value)
    for unfit in np.broadcast_to(volume, volume.shape), bytearray(volume.nbytes), np.ma.array(out):
        with pytest.raises(TypeError, match="out must be"):
            arrays.decode(coded, out=unfit)
    with pytest.raises(ValueError, match="overlaps"):
        arrays.decode(out.ravel("K").view("u1")[:99], out=out)


@pytest.mark.parametrize("size", [1, 5, 1000, 1 << 20])
def test_np_load_reads_one_array_after_another_from_a_pipe(size):
    sent = [np.arange(count, dtype="u1") for count in (0, 3, 65_277, 65_406, 300_000, 1)]
    coded = b"".join(rlestream.iterencode(cut(saved(*sent), [size, 4, 9000]), autoflush=True))
    with rlestream.open(Pipe(coded)) as file:
        assert all(np.array_equal(np.load(file), array) for array in sent) and not file.seekable()
        assert file.read() == b"" and file.seek(-2, 1) and file.read() == b"\n\0"
        for target in (0, 0), (file.tell(), 0), (1, 1), (0, 2), (-100_000, 1):
            with pytest.raises(io.UnsupportedOperation):
                file.seek(*target)


@needs_proc
@pytest.mark.parametrize(
    "call",
    [
        "arrays.encode(volume, method='best')",
        "arrays.encode(volume[:, 1:-1, ::-1], threads=2)",
        "arrays.ArrayEncoder().feed(volume.T[1:])",
        "rlestream.encode(volume, 'packbits')",
        "rlestream.Encoder().feed(volume)",
        "arrays.save(path + '.rle', volume[:, 1:]) or arrays.open(path + '.rle')[::9, 0].tobytes()",
    ],
    ids=["encode", "in threads", "feed", "packbits", "feed bytes", "save and open"],
)
def test_memory_follows_the_output(tmp_path, call):
    program = f"""
import re, resource, sys, numpy as np, rlestream
from rlestream import arrays
with open(path := sys.argv[1], "wb") as file:
    file.truncate(160 << 20)
volume = np.memmap(path, "u8", "r", shape=(80, 512, 512))
used = int(re.search(r"VmData:\\s+(\\d+)", open("/proc/self/status").read())[1]) << 10
resource.setrlimit(resource.RLIMIT_DATA, (used + (80 << 20),) * 2)
print(len({call}))
"""
    assert 0 < int(run_python("-c", program, tmp_path / "raw").stdout) < 4 << 20


@pytest.mark.parametrize("threads", [1, 3])
def test_parts_change_no_byte(threads):
    volume = np.tile(VOLUME, (8, 1, 1))
    for array in volume, volume[:, 1:, ::-1]:
        whole = np.ascontiguousarray(array)
        with patch.object(encoding, "LONGEST_AT_ONCE", 1 << 30):
            expected = arrays.encode(whole, method="best"), rlestream.encode(whole, "pcx")
        encoder = rlestream.Encoder("pcx")
        assert arrays.encode(array, method="best", threads=threads) == expected[0]
        assert (
            rlestream.encode(array, "pcx") == encoder.feed(array) + encoder.flush() == expected[1]
        )


def test_saving_over_the_source_in_a_finalizer_at_exit(path):
    program = f"""
from rlestream import arrays

class Last:
    def __del__(self, arrays=arrays):
        with arrays.open({str(path)!r}) as opened:
            arrays.save({str(path)!r}, opened, method="huffman")

last = Last()
"""
    run_python("-c", program)
    assert path.read_bytes() == arrays.encode(VOLUME, method="huffman")


@pytest.mark.parametrize("seek", [(500_000,), (500_000, os.SEEK_CUR), (0, os.SEEK_END)])
def test_nothing_beneath_a_pipe_skips_what_a_step_back_would_need(seek):
    with rlestream.open(Pipe(rlestream.encode(VOLUME))) as file:
        with pytest.raises(io.UnsupportedOperation):
            file.raw.seek(*seek)
        assert file.read() == VOLUME.tobytes()
