"""A file is rewritten under its reader, with the same start. No reader mixes the two arrays."""

import itertools
import pickle
from contextlib import aclosing, suppress
from unittest.mock import patch

import numpy as np
import pytest

import rlestream
from rlestream import CorruptError, DecodeError, arrays
from rlestream._wrappers.array_files.reading import block_cursor
from rlestream._wrappers.array_files.reading.shared_file import SharedFile
from rlestream._wrappers.array_files.stacks import following

from .support import saved

#: The slices before this one are the same in both runs.
FIRST_DIFFERENT = 2
OLD = [0, 1, 2, 3, 4, 5]
NEW = [0, 1, 102, 103, 104, 105, 106, 107]

#: These fall on either side of the spacing of an index's points.
shapes = pytest.mark.parametrize("shape", [(3, 4), (100, 100), (256, 256)], ids=str)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "volume.npy.rle"


def write_stack(path, values, shape):
    """Each slice is constant, so that the blocks of two runs lie at the same offsets."""
    with arrays.StackWriter(path, "w") as writer:
        for value in values:
            writer.append(np.full(shape, value, "u1"))


def write_plain_array(path, values, shape):
    volume = np.array([np.full(shape, value, "u1") for value in values[: len(OLD)]])
    content = saved(volume)
    with rlestream.open(path, "wb") as file:
        file.write(content[: -volume.nbytes])
        for plane in volume:
            file.flush()
            file.write(plane)


@shapes
@pytest.mark.parametrize("as_object", [False, True], ids=["path", "file object"])
def test_the_first_refresh_notices_a_change_in_what_was_read(path, shape, as_object):
    write_stack(path, OLD, shape)
    with path.open("rb", buffering=0) as file, arrays.open(file if as_object else path) as opened:
        opened[FIRST_DIFFERENT]
        write_stack(path, NEW, shape)
        with pytest.raises(CorruptError, match="no longer holds"):
            opened.refresh()


@shapes
@pytest.mark.parametrize("write", [write_stack, write_plain_array])
def test_no_later_read_gives_a_slice_of_the_new_array(tmp_path, shape, write):
    for first, second in itertools.product(range(FIRST_DIFFERENT, len(OLD)), repeat=2):
        path = tmp_path / f"{first}, {second}"
        write(path, OLD, shape)
        with arrays.open(path) as opened:
            opened[first]
            opened[0]  # so that the next read cannot simply go on
            write(path, NEW, shape)
            for _ in range(2):
                with suppress(CorruptError):
                    assert opened[second][0, 0] == OLD[second]
                with arrays.open(path) as reopened:  # it must not teach the old object anything
                    assert reopened[len(OLD) - 1][0, 0] == NEW[len(OLD) - 1]


@shapes
@pytest.mark.anyio
@pytest.mark.parametrize("batch_size", [3, 256])
async def test_a_follower_never_joins_two_runs(path, shape, batch_size, monkeypatch):
    """The file is replaced before each of the follower's reads in turn."""
    monkeypatch.setattr(following, "_MOST_IN_A_BATCH", batch_size)
    monkeypatch.setattr(block_cursor, "_READ_AHEAD", 0)
    read_at = SharedFile.read_at

    def replace_or_read(*arguments):
        nonlocal reads_left
        reads_left -= 1
        if reads_left == -1:
            write_stack(path, NEW, shape)
        return read_at(*arguments)

    errors = 0
    for count in itertools.count():
        path.unlink(missing_ok=True)
        write_stack(path, OLD, shape)
        reads_left = count
        values = []
        try:
            with patch.object(SharedFile, "read_at", replace_or_read):
                async with aclosing(arrays.follow(path, interval=0)) as slices:
                    async for each in slices:
                        values.append(each[0, 0])
        except DecodeError:
            errors += 1
            assert values in (OLD[: len(values)], NEW[: len(values)])
        else:
            assert values in (OLD, NEW)
        if reads_left >= 0:
            break
    assert errors


def write_unclosed_stack(path, values, shape):
    write_stack(path, values, shape)
    path.write_bytes(path.read_bytes()[:-10])


any_writer = pytest.mark.parametrize(
    "write", [write_stack, write_unclosed_stack, write_plain_array]
)


@shapes
@pytest.mark.parametrize("write", [write_stack, write_plain_array])
def test_a_finished_file_is_recognised_before_anything_is_read(path, shape, write):
    write(path, OLD, shape)
    with arrays.open(path) as opened:
        write(path, NEW, shape)
        with arrays.open(path) as reopened:  # it must not teach the old object anything
            list(reopened)
        with pytest.raises(CorruptError, match="no longer holds"):
            opened[FIRST_DIFFERENT]


@shapes
@any_writer
def test_no_copy_reads_another_run(path, shape, write):
    write(path, OLD, shape)
    with arrays.open(path) as opened:
        pickled = pickle.dumps(opened)
    with pickle.loads(pickled) as early:
        write(path, NEW, shape)
        with arrays.open(path) as reopened:
            list(reopened)
        late = pickle.loads(pickled)  # an error here would hang a multiprocessing.Pool
        for copy in (
            early,
            late,
            pickle.loads(pickle.dumps(late)),
            pickle.loads(pickle.dumps(opened)),
        ):
            assert copy.shape == (len(OLD), *shape)
            with pytest.raises(CorruptError, match="no longer holds"):
                copy[FIRST_DIFFERENT]


@pytest.mark.parametrize("ending", ["no end mark", "zeros"])
def test_no_copy_reads_another_run_of_a_file_with_a_bad_ending(path, ending):
    def write(values):
        write_plain_array(path, values, (600, 500))
        coded = path.read_bytes()
        path.write_bytes(coded + bytes(512) if ending == "zeros" else coded[:-10])

    write(OLD)
    with arrays.open(path) as opened:
        pickled = pickle.dumps(opened)
    with pickle.loads(pickled) as copy:
        assert copy[:, 0, 0].tolist() == OLD
    write(NEW)
    with pytest.raises(CorruptError, match="no longer holds"):
        pickle.loads(pickled)[FIRST_DIFFERENT]


def test_a_copy_tells_the_same_bytes_in_another_shape(path):
    write_stack(path, OLD, (3, 4))
    with arrays.open(path) as opened:
        pickled = pickle.dumps(opened)
    write_stack(path, OLD, (4, 3))
    with pytest.raises(CorruptError, match="no longer holds"):
        pickle.loads(pickled)[0]


@any_writer
def test_a_copy_reads_the_same_array_in_a_new_file(path, write):
    write(path, OLD, (3, 4))
    with arrays.open(path) as opened:
        pickled = pickle.dumps(opened)
    path.unlink()
    write(path, OLD, (3, 4))
    for each in pickled, pickle.dumps(opened):
        with pickle.loads(each) as copy:
            assert copy[:, 0, 0].tolist() == OLD


@pytest.mark.parametrize("write", [write_stack, write_unclosed_stack])
@pytest.mark.parametrize("values", [[], OLD], ids=["empty", "with slices"])
def test_a_copy_reads_a_stack_that_has_grown(path, write, values):
    write(path, values, (3, 4))
    with arrays.open(path) as opened:
        pickled = pickle.dumps(opened)
    with arrays.StackWriter(path, "a") as writer:
        writer.append(np.full((3, 4), 9, "u1"))
    with pickle.loads(pickled) as copy:
        assert copy[:, 0, 0].tolist() == [*values, 9] and copy.refresh()


def test_an_array_that_was_saved_over_its_file_can_be_pickled(path):
    write_stack(path, OLD, (100, 100))
    with arrays.open(path) as opened:
        arrays.save(path, opened, method="huffman")
        with pickle.loads(pickle.dumps(opened)) as copy:
            assert copy[:, 0, 0].tolist() == OLD


def test_a_pickle_from_1_3_or_1_4_loads(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    write_plain_array(path, OLD, (3, 4))
    with pickle.loads(b"crlestream.arrays\nArrayFile\n(Vvolume.npy.rle\ntR.") as copy:
        assert copy[:, 0, 0].tolist() == OLD


def test_an_array_in_several_frames_is_never_taken_for_replaced(path):
    volume = np.arange(40, dtype="u1").repeat(50).reshape(40, 50)
    content = saved(volume)
    frames = [rlestream.encode(content[at : at + 170]) for at in range(0, len(content), 170)]
    path.write_bytes(b"".join(frames))
    with arrays.open(path) as opened:
        for index in [*range(40), *reversed(range(40))]:
            assert np.array_equal(opened[index], volume[index])
