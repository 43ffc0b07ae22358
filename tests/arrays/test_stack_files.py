"""Stacks in a file: what is written, who may write, and what a reader sees meanwhile."""

import copy
import gc
import io
import os
import pickle
import random
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from statistics import median
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import assume, given, settings

import rlestream
from rlestream import CorruptError, DecodeError, TruncatedError, _kernels, arrays
from rlestream._formats.npy import sliceable
from rlestream._wrappers.array_files.reading import block_index
from rlestream._wrappers.array_files.reading.shared_file import SharedFile
from rlestream._wrappers.array_files.stacks import storing
from rlestream.arrays import StackWriter

from .. import memory, samples, spec_decoder
from ..support import ROOT, needs_fork, needs_native, needs_renaming_open_files, run_python
from .support import facts, in_c_order, numbered_slice, numbers_in, saved, write_stack
from .test_large_sources import OnDisk
from .test_round_trips import any_array


@pytest.fixture
def path(tmp_path):
    return tmp_path / "stack.npy.rle"


@settings(max_examples=60)
@given(any_array())
def test_any_slices_are_stored_in_c_order(tmp_path_factory, array):
    assume(array.nbytes)
    path = tmp_path_factory.mktemp("stack") / "any"
    for mode in "xa":
        with StackWriter(path, mode) as writer:
            writer.append(array)
    loaded = arrays.load(path)
    assert [facts(loaded[index, ...]) for index in (0, 1)] == [in_c_order(array)] * 2
    with arrays.open(path) as opened:
        assert facts(opened[1, ...]) == in_c_order(array) and opened.refresh()


@pytest.mark.parametrize("count", [1, 9, 10, 101], ids=lambda count: f"{count} slices")
def test_the_content_is_what_np_save_writes(path, count):
    write_stack(path, range(count))
    volume = np.array([numbered_slice(number) for number in range(count)])
    assert spec_decoder.decode(path.read_bytes()) == saved(volume)
    with rlestream.open(path) as file:
        assert np.array_equal(np.load(file), volume)


@needs_native
def test_a_slice_may_span_blocks_or_come_from_a_file(path, tmp_path):
    plane = samples.labels((900, 800)).astype("u2")
    arrays.save(tmp_path / "plane", np.asfortranarray(plane))
    with StackWriter(path) as writer, arrays.open(tmp_path / "plane") as in_a_file:
        for each in plane, in_a_file, plane[::-1]:
            writer.append(each)
    with arrays.open(path) as opened:
        assert np.array_equal(opened[[2, 1, 0]], [plane[::-1], plane, plane])


def test_the_count_lies_within_one_sector_for_any_header(path):
    for length in range(380, 530, 7):
        dtype = np.dtype([("n" * length, "u1")])
        with StackWriter(path, "w") as writer:
            writer.append(np.zeros(2, dtype))
            before = path.read_bytes()
            writer.append(np.ones(2, dtype))
            after = path.read_bytes()
        changed = [at for at, byte in enumerate(before) if byte != after[at]]
        assert changed[0] // 512 == changed[-1] // 512
        with rlestream.open(path) as file:
            assert np.load(file).view("u1").tolist() == [[0, 0], [1, 1]]


def test_a_refused_slice_leaves_the_stack_usable(path):
    with StackWriter(path) as writer:
        for unfit, error in (np.zeros((3, 0)), ValueError), ([None], TypeError):
            with pytest.raises(error):
                writer.append(unfit)
        writer.append(numbered_slice(0))
        for unfit in numbered_slice(1).T, numbered_slice(1).astype(">u4"), np.zeros(0, "<u4"):
            with pytest.raises(ValueError, match="slices of this stack"):
                writer.append(unfit)
        writer.append(np.asfortranarray(numbered_slice(1)))
        assert len(writer) == 2
    with StackWriter(path, "a") as writer, pytest.raises(ValueError, match="slices of this stack"):
        writer.append(numbered_slice(2)[1:])
    assert numbers_in(arrays.load(path)) == [0, 1]


def test_a_stack_with_no_slice_is_an_empty_array_and_can_grow(path):
    StackWriter(path).close()
    assert arrays.load(path).shape == (0,)
    with arrays.open(path) as opened:
        assert len(opened) == 0 and opened.refresh()
        write_stack(path, [7], "a")
        assert opened.refresh() and numbers_in(opened) == [7]


@needs_native
@pytest.mark.parametrize("count", [0, 2], ids=["first slice", "later slice"])
def test_a_source_that_fails_part_way_leaves_the_stack_usable(path, tmp_path, count):
    plane = samples.labels((2500, 2000)).astype("u1")
    (tmp_path / "cut").write_bytes(arrays.encode(plane)[:-20])
    with StackWriter(path) as writer, arrays.open(tmp_path / "cut") as cut:
        for _ in range(count):
            writer.append(plane)
        before = path.read_bytes()
        with pytest.raises(TruncatedError):
            writer.append(cut)
        assert path.read_bytes() == before
        writer.append(plane)
    assert np.array_equal(arrays.load(path), [plane] * (count + 1))


@pytest.mark.parametrize("order", "CF")
def test_a_large_array_of_another_library_is_appended_in_parts(path, monkeypatch, order):
    monkeypatch.setattr(sliceable, "_PART_SIZE", 1000)
    monkeypatch.setattr(sliceable, "_LEAST_FOR_A_PASS", 2000)
    volume = np.asarray(samples.labels((12, 15, 20), 9), "u2", order)
    source = OnDisk(volume)
    with StackWriter(path) as writer:
        writer.append(source)
        writer.append(source)
    assert max(source.reads) <= 1000
    assert np.array_equal(arrays.load(path), [volume, volume])


def test_a_writer_with_no_slices_is_true(path):
    with StackWriter(path) as writer:
        assert writer and len(writer) == 0


def test_the_modes(path):
    write_stack(path, [0, 1], "a")
    before = path.read_bytes()
    with pytest.raises(FileExistsError):
        StackWriter(path)
    for mode, options in ("wb", {}), ("w", {"method": "fast"}), ("w", {"stack": True}):
        with pytest.raises((TypeError, ValueError)):
            StackWriter(path, mode, **options)
    with pytest.raises(TypeError):
        StackWriter(io.BytesIO())
    assert path.read_bytes() == before

    with StackWriter(os.fsencode(path), "a", method="smallest") as writer:
        assert len(writer) == 2
        writer.append(numbered_slice(2))
    assert numbers_in(arrays.load(path)) == [0, 1, 2]
    write_stack(path, [5], "w")
    assert numbers_in(arrays.load(path)) == [5]


def test_resuming_changes_no_byte(path, tmp_path):
    write_stack(tmp_path / "at once", range(6))
    write_stack(path, range(2))
    write_stack(path, range(2, 4), "a", closed=False)
    write_stack(path, range(4, 6), "a")
    assert path.read_bytes() == (tmp_path / "at once").read_bytes()


@pytest.mark.parametrize("count", [0, 2], ids=["no slice", "two slices"])
@pytest.mark.parametrize("way", ["abort", "exception", "dropped"])
def test_only_close_writes_the_end_mark(path, way, count):
    writer = StackWriter(path)
    for number in range(count):
        writer.append(numbered_slice(number))
    if way == "abort":
        writer.abort()
        writer.close()
        for call in writer.sync, lambda: writer.append(numbered_slice(0)):
            with pytest.raises(ValueError, match="closed"):
                call()
    elif way == "exception":
        with pytest.raises(KeyError), writer:
            raise KeyError
    else:
        with pytest.warns(ResourceWarning, match="no end mark"):
            del writer
            gc.collect()
    with pytest.raises(TruncatedError):
        arrays.load(path)
    with arrays.open(path) as opened:
        assert numbers_in(opened) == list(range(count)) and not opened.refresh()
    StackWriter(path, "a").close()
    assert len(arrays.load(path)) == count


@pytest.mark.parametrize("mode", "xwa")
def test_a_second_writer_changes_nothing(path, mode):
    program = f"from rlestream import arrays; arrays.StackWriter({str(path)!r}, {mode!r})"
    with StackWriter(path) as writer:
        writer.append(numbered_slice(0))
        arrays.open(path).close()  # which would end a lock of the kind that lockf takes
        before = path.read_bytes()
        with pytest.raises(BlockingIOError, match="another StackWriter"):
            StackWriter(path, mode)
        assert "BlockingIOError" in run_python("-c", program, check=False).stderr
        assert path.read_bytes() == before
        with pytest.raises(TypeError):
            copy.copy(writer)
    StackWriter(path, "a").close()


@needs_fork
def test_a_forked_child_writes_nothing_and_keeps_no_lock(path):
    program = f"""
import os, sys
from rlestream import arrays

with arrays.StackWriter({str(path)!r}) as writer:
    writer.append([1])
    if not os.fork():
        try:
            writer.append([2])
        except ValueError:
            sys.exit()  # through the with statement, and all finalizers
        os._exit(1)
    assert os.wait()[1] == 0
    if not os.fork():
        with writer:  # which would close it
            pass
        print("the child lives", flush=True)
        sys.stdin.read()
    os._exit(0)  # as if killed
"""
    pipe = subprocess.PIPE
    with subprocess.Popen([sys.executable, "-c", program], stdin=pipe, stdout=pipe) as parent:
        assert parent.stdout.readline() and parent.wait() == 0
        with pytest.raises(TruncatedError):
            arrays.load(path)
        StackWriter(path, "a").close()
    assert arrays.load(path).tolist() == [[1]]


def test_threads_may_share_a_writer(path):
    with StackWriter(path) as writer, ThreadPoolExecutor(4) as pool:
        list(pool.map(writer.append, map(numbered_slice, range(200))))
    assert sorted(numbers_in(arrays.load(path))) == list(range(200))


def test_a_writer_works_in_a_finalizer_at_exit(path):
    program = f"""
from tests.arrays.support import write_stack, numbered_slice, StackWriter

class Last:
    def __del__(self, StackWriter=StackWriter, array=numbered_slice(1)):
        with StackWriter({str(path)!r}, "a") as writer:
            writer.append(array)

write_stack({str(path)!r}, [0])
last = Last()
"""
    assert run_python("-c", program, cwd=ROOT).stderr == ""
    assert numbers_in(arrays.load(path)) == [0, 1]


def test_refresh_shows_each_append(path):
    with StackWriter(path) as writer, arrays.open(path) as opened, path.open("rb", 0) as file:
        from_object = arrays.open(file)
        for number in range(12):
            writer.append(numbered_slice(number))
            for each in opened, from_object:
                assert len(each) == number
                assert not each.refresh()
                assert numbers_in([each[-1]]) == [number]
        writer.close()
        assert opened.refresh() and from_object.refresh()
        assert len(pickle.loads(pickle.dumps(opened))) == 12
    with pytest.raises(ValueError, match="closed"):
        opened.refresh()


def test_refresh_is_true_for_a_file_from_save(path):
    for array in np.eye(3), np.zeros(0), np.array(1):
        arrays.save(path, array)
        with arrays.open(path) as opened:
            assert opened.refresh() is True


def test_open_looks_again_at_a_half_rewritten_header(path):
    write_stack(path, range(3))
    sound = path.read_bytes()
    path.write_bytes(sound.replace(b"(3, ", b"(4, "))
    with pytest.raises(CorruptError):
        arrays.open(path)
    with patch("time.sleep", lambda _: path.write_bytes(sound)), arrays.open(path) as opened:
        assert len(opened) == 3


def test_a_reader_never_gives_what_a_failed_append_left(path, tmp_path):
    write_stack(tmp_path / "longer", [0, 1, 2, 99], closed=False)
    write_stack(path, range(3), closed=False)
    with path.open("ab") as file:
        file.write((tmp_path / "longer").read_bytes()[file.tell() :])
    with arrays.open(path) as opened:
        assert numbers_in(opened) == [0, 1, 2] and not opened.refresh()
        write_stack(path, [3, 4], "a")
        assert opened.refresh() and numbers_in(opened[3:]) == [3, 4]


REPLACEMENTS = {
    "other slices": lambda path: write_stack(path, range(10, 20), "w"),
    "other later slices": lambda path: write_stack(path, [0, 1, 12, 13, 14], "w"),
    "fewer slices": lambda path: write_stack(path, range(2), "w"),
    "a new writer": lambda path: StackWriter(path, "w").abort(),
    "an empty file": lambda path: path.write_bytes(b""),
    "a saved array": lambda path: arrays.save(path, [numbered_slice(n) for n in range(9)]),
}


@pytest.mark.parametrize("name", REPLACEMENTS)
def test_refresh_raises_once_the_file_is_another_array(path, name):
    write_stack(path, range(4), closed=False)
    with arrays.open(path) as opened:
        opened.refresh()
        REPLACEMENTS[name](path)
        with pytest.raises(CorruptError, match="no longer holds"):
            opened.refresh()


def test_no_read_gives_a_slice_of_the_stack_that_came_after(path):
    write_stack(path, range(4))
    for index in range(4):
        with arrays.open(path) as opened:
            write_stack(path, range(7 * index + 7, 7 * index + 11), "w")  # of the same size
            with pytest.raises(CorruptError):
                opened[index]


@needs_renaming_open_files
def test_a_stack_may_be_moved_but_not_swapped(path, tmp_path):
    with StackWriter(path) as writer, arrays.open(path) as opened:
        path.rename(tmp_path / "moved")
        writer.append(numbered_slice(0))
        assert not opened.refresh() and len(opened) == 1
        write_stack(path, range(3))
        with pytest.raises(CorruptError, match="no longer holds"):
            opened.refresh()


def test_damage_spoils_only_the_slices_from_there_on(path):
    write_stack(path, range(3))
    end_of_third = path.stat().st_size - 10
    write_stack(path, range(3, 6), "a")
    data = bytearray(path.read_bytes())
    data[end_of_third + 8] ^= 1
    path.write_bytes(data)
    with arrays.open(path) as opened:
        for call in opened.refresh, lambda: opened[3], lambda: opened[5]:
            with pytest.raises(DecodeError):
                call()
        assert numbers_in(opened[:3]) == [0, 1, 2]


def test_a_known_slice_takes_one_read_and_decodes_nothing_else(path):
    write_stack(path, range(300))
    kernels = _kernels.active
    with arrays.open(path) as opened:
        opened[-1]
        with (
            patch.object(kernels, "walk_blocks", wraps=kernels.walk_blocks) as walk,
            patch.object(
                SharedFile, "read_at", autospec=True, side_effect=SharedFile.read_at
            ) as read,
        ):
            order = random.Random(0).sample(range(1, 300), 100)
            assert numbers_in(opened[index] for index in order) == order
    decoding_walks = [call for call in walk.call_args_list if call.args[1] is not None]
    assert len(decoding_walks) == 100
    assert walk.call_count <= 200 and read.call_count <= 100
    assert median(call.args[2] for call in read.call_args_list) < path.stat().st_size / 5


@pytest.mark.parametrize("change", ["damaged", "cut", "replaced"])
def test_a_known_slice_is_checked_again_at_each_read(path, change):
    write_stack(path, range(300))
    data = bytearray(path.read_bytes())
    with arrays.open(path) as opened:
        opened[-1]
        if change == "replaced":
            write_stack(path, range(7, 307), "w")
        elif change == "cut":
            path.write_bytes(data[: len(data) // 2])
        else:
            data[len(data) // 2] ^= 1
            path.write_bytes(data)
        failures = 0
        for index in random.Random(0).sample(range(300), 300):
            try:
                assert numbers_in([opened[index]]) == [index]
            except DecodeError:
                failures += 1
    assert failures


def test_the_index_is_bounded(path):
    write_stack(path, range(2000))
    with patch.object(block_index, "_MOST_POINTS", 16), arrays.open(path) as opened:
        order = random.Random(0).choices(range(2000), k=200)
        assert numbers_in(opened[index] for index in order) == order
        assert 8 <= len(opened._stored.snapshot.blocks.points._points) <= 16


@needs_native
def test_a_writer_keeps_nothing_for_each_slice(path):
    array = numbered_slice(0)
    with StackWriter(path) as writer:
        writer.append(array)
        for _ in memory.runs_keeping_less_than(10_000):
            for _ in range(3000):
                writer.append(array)


@needs_native
@pytest.mark.parametrize("failure", [None, OSError], ids=["closed", "after a failed write"])
def test_a_closed_writer_keeps_no_working_memory(path, failure):
    plane = samples.labels((1500, 1100))
    for _ in memory.runs_keeping_less_than(100_000):
        writer = StackWriter(path, "w")
        writer.append(plane)
        with (
            patch.object(storing, "write_at", wraps=storing.write_at, side_effect=failure) as write,
            suppress(OSError),
            writer,
        ):
            writer.append(plane)
        write.reset_mock()
        gc.collect()
