"""`repair=True` keeps every slice before the damage, keeps no wrong one, and destroys nothing."""

import errno
import os
import random
import stat
import warnings
from itertools import count, product
from unittest.mock import patch

import numpy as np
import pytest

from rlestream import CorruptError, arrays
from rlestream._wrappers.array_files.stacks import storing
from rlestream._wrappers.files import drafts
from rlestream.arrays import StackWriter

from .. import memory
from ..support import END_MARK, needs_modes, needs_native
from .power_cuts import SHORT_HEADER_SIZE, Disk
from .support import facts, numbered_slice, numbers_in, write_stack
from .test_stack_crashes import NOT_STACKS

POWER_CUTS = int(os.environ.get("RLESTREAM_POWER_CUTS", "100"))
END_MARK_SIZE = 10


@pytest.fixture
def path(tmp_path):
    return tmp_path / "stack.npy.rle"


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    """Only a real loss of power could tell whether these calls were made, and they are slow."""
    monkeypatch.setattr(drafts, "sync_file", lambda file: None)
    monkeypatch.setattr(drafts, "sync_name", lambda path: None)
    monkeypatch.setattr("time.sleep", lambda seconds: None)


def copies_beside(path):
    return sorted(set(path.parent.iterdir()) - {path})


def repair(path, content):
    """Repair a file with this content. Return its slices' numbers, and what was set aside."""
    path.write_bytes(content)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        with StackWriter(path, "a", repair=True) as writer:
            kept = len(writer)
            writer.append(numbered_slice(99))
    *numbers, last = numbers_in(arrays.load(path))
    assert (len(numbers), last) == (kept, 99)

    copies = copies_beside(path)
    assert len(copies) == len(caught) <= 1
    if not copies:
        return numbers, None
    assert copies[0].name in str(caught[0].message)
    assert (caught[0].category, caught[0].filename) == (RuntimeWarning, __file__)
    set_aside = copies[0].read_bytes()
    copies[0].unlink()
    return numbers, set_aside


def versions_of_stack(path, slice_count):
    """Return the content of a stack before its first slice, and after each."""
    with StackWriter(path, "w") as writer:
        versions = [path.read_bytes()]
        for number in range(slice_count):
            writer.append(numbered_slice(number))
            versions.append(path.read_bytes())
    return versions


def flipped(content, at, bit=1):
    return content[:at] + bytes([content[at] ^ bit]) + content[at + 1 :]


def test_repair_needs_mode_a(path):
    for mode, value in ("x", True), ("w", True), ("a", "yes"):
        with pytest.raises(ValueError, match="repair"):
            StackWriter(path, mode, repair=value)
    assert not path.exists()


@pytest.mark.parametrize("slice_count", [0, 3])
def test_an_end_mark_and_zeros_need_no_copy(path, slice_count):
    write_stack(path, range(slice_count))
    closed = path.read_bytes()
    for missing in range(END_MARK_SIZE + 1):
        for zeros in 0, 5000:
            content = closed[: len(closed) - missing] + bytes(zeros)
            assert repair(path, content) == (list(range(slice_count)), None)


@pytest.mark.parametrize("size", [0, 1, 3 << 20])
def test_a_file_of_zeros_starts_afresh(path, size):
    assert repair(path, bytes(size)) == ([], None)


@pytest.mark.parametrize("name", [*NOT_STACKS, "zeros and more"])
def test_what_is_no_stack_is_left_unchanged(path, name):
    content = NOT_STACKS.get(name) or bytes(2 << 20) + b"more"
    with pytest.raises(CorruptError, match="not a stack"):
        repair(path, content)
    assert path.read_bytes() == content and not copies_beside(path)


def test_the_count_may_be_too_low_or_too_high(path):
    versions = versions_of_stack(path, 11)
    for header in versions[1:]:
        for slice_count in 1, 5, 11:
            content = header[:SHORT_HEADER_SIZE] + versions[slice_count][SHORT_HEADER_SIZE:]
            assert repair(path, content) == (list(range(slice_count)), None)


def test_damage_or_a_cut_at_any_byte_of_the_slices(path, backend):
    versions = versions_of_stack(path, 3)
    sound = versions[-1]
    for at in range(SHORT_HEADER_SIZE, len(sound), 1 if backend == "python" else 7):
        kept = sum(len(version) <= at for version in versions[1:])
        end = len(versions[kept])
        for content in flipped(sound, at), sound[:at]:
            cut_off = content[end:] if kept else content
            set_aside = cut_off if any(cut_off) else None
            assert repair(path, content) == (list(range(kept)), set_aside)


def test_a_cut_inside_the_header_starts_afresh(path):
    sound = versions_of_stack(path, 3)[-1]
    for size in range(1, SHORT_HEADER_SIZE - 6):
        assert repair(path, sound[:size])[0] == []


def test_another_stack_after_the_end_mark_is_set_aside(path):
    write_stack(path, range(2))
    closed = path.read_bytes()
    for other in closed, closed[SHORT_HEADER_SIZE - 6 :]:
        assert repair(path, closed + other) == ([0, 1], closed[-END_MARK_SIZE:] + other)


def test_blocks_under_the_header_of_an_empty_stack_are_not_taken_for_floats(path):
    with StackWriter(path) as writer:
        empty = path.read_bytes()
        writer.append(np.int64(7))
    content = empty + path.read_bytes()[len(empty) :]
    assert repair(path, content) == ([], content)


def test_a_damaged_header_is_mended_unless_the_damage_is_in_what_describes_a_slice(path):
    sound = versions_of_stack(path, 3)[-1]
    count_at = sound.index(b"(3,") + 1
    description = set(range(sound.index(b"\x93NUMPY"), sound.index(b"}") + 1)) - {count_at}
    for at in range(SHORT_HEADER_SIZE):
        for bit in 1, 4, 64:
            content = flipped(sound, at, bit)
            if at not in description:
                assert repair(path, content) == ([0, 1, 2], None)
                continue
            with pytest.raises(CorruptError, match="too damaged"):
                repair(path, content)
            assert path.read_bytes() == content and not copies_beside(path)


@pytest.mark.parametrize("slice_count", [4, 10], ids=["3 to 4", "9 to 10"])
def test_a_torn_header_never_gives_another_shape(path, slice_count):
    *_, old, new = versions_of_stack(path, slice_count)
    shape = range(new.index(b"("), new.index(b"}") + 1)
    for at in range(shape.start, SHORT_HEADER_SIZE):
        for first, second in (old, new), (new, old):
            content = first[:at] + second[at:SHORT_HEADER_SIZE] + new[SHORT_HEADER_SIZE:]
            try:
                assert repair(path, content) == (list(range(slice_count)), None)
            except CorruptError:
                # A count that gains a digit moves the lengths after it, so a tear garbles them.
                assert slice_count == 10 and at in shape
                assert path.read_bytes() == content


@needs_native
def test_a_large_stack_is_repaired_in_little_memory(path):
    plane = np.random.default_rng(0).integers(0, 256, 1_300_000, "u1")
    with StackWriter(path) as writer:
        for _ in range(12):
            writer.append(plane)
    path.write_bytes(flipped(path.read_bytes(), 3_800_000))  # in the last block of the third slice
    with memory.peak_below(6 << 20), pytest.warns(RuntimeWarning, match="keeps 2 of"):
        StackWriter(path, "a", repair=True).close()
    assert np.array_equal(arrays.load(path), [plane, plane])
    assert copies_beside(path)[0].stat().st_size > 10 * plane.nbytes


@pytest.fixture
def damaged(path):
    """The content of the stack at `path`, of whose five slices the third is damaged."""
    versions = versions_of_stack(path, 5)
    path.write_bytes(flipped(versions[-1], len(versions[2]) + 8))
    return path.read_bytes()


def test_the_copy_replaces_no_other_file(path, damaged):
    path.with_name(f"{path.name}.cut-1").write_bytes(b"earlier")
    path.with_name(f"{path.name}.cut-2").mkdir()
    with pytest.warns(RuntimeWarning, match=r"\.cut-3"):
        StackWriter(path, "a", repair=True).close()
    assert copies_beside(path)[0].read_bytes() == b"earlier"


@needs_modes
def test_the_copy_is_no_easier_to_read_than_the_stack(path, damaged):
    path.chmod(0o640)
    with pytest.warns(RuntimeWarning):
        StackWriter(path, "a", repair=True).close()
    assert stat.S_IMODE(copies_beside(path)[0].stat().st_mode) in (0o640, 0o600)


@pytest.mark.parametrize("error", [OSError(errno.ENOSPC, "full"), KeyboardInterrupt()], ids=repr)
@pytest.mark.parametrize("step", ["write_at", "sync_file", "sync_name"])
def test_nothing_changes_if_the_copy_fails(path, damaged, step, error):
    owner = storing if step == "write_at" else drafts
    with patch.object(owner, step, side_effect=error), pytest.raises(type(error)):
        StackWriter(path, "a", repair=True)
    assert path.read_bytes() == damaged and not copies_beside(path)
    assert repair(path, damaged)[0] == [0, 1]


def test_a_warning_that_is_an_error_comes_after_the_repair(path, damaged):
    with warnings.catch_warnings(), pytest.raises(RuntimeWarning):
        warnings.simplefilter("error")
        StackWriter(path, "a", repair=True)
    StackWriter(path, "a").close()
    assert numbers_in(arrays.load(path)) == [0, 1] and len(copies_beside(path)) == 1


def test_a_stack_that_is_being_written_is_not_repaired(path):
    with StackWriter(path), pytest.raises(BlockingIOError):
        StackWriter(path, "a", repair=True)


def check_nothing_destroyed(path, before, end):
    """Check that a repair which cut the content `before` at `end` has kept what it cut off."""
    cut_off = before[end:].rstrip(b"\0")
    is_end_mark = cut_off.startswith(END_MARK) and len(cut_off) <= END_MARK_SIZE
    if cut_off and not is_end_mark:
        assert any(copy.read_bytes().endswith(before[end:]) for copy in copies_beside(path))


@pytest.mark.filterwarnings("ignore:repairing")
@pytest.mark.parametrize("kept", [0, 2], ids=["first slice damaged", "third slice damaged"])
def test_a_repair_may_lose_power_at_any_step(path, kept):
    versions = versions_of_stack(path, 20)
    damaged = flipped(versions[-1], len(versions[kept]) + 8)
    for steps, seed in product(range(11), range(12)):
        for copy in copies_beside(path):
            copy.unlink()
        path.write_bytes(damaged)
        with Disk(path, random.Random(seed)).losing_power_after(steps):
            StackWriter(path, "a", repair=True).abort()
        with StackWriter(path, "a", repair=True):
            check_nothing_destroyed(path, damaged, path.stat().st_size)
        assert numbers_in(arrays.load(path)) == list(range(kept))


def noise(dtype, shape):
    def make(number):
        size = np.dtype(dtype).itemsize * int(np.prod(shape))
        return np.frombuffer(random.Random(number).randbytes(size), dtype).reshape(shape)

    return make


#: Functions from a number to a slice, with the weight of each in the simulation.
KINDS_OF_SLICE = {
    numbered_slice: 6,
    noise("u2", (30, 25)): 6,  # of several sectors
    noise("i8", ()): 2,  # of the size that the header of an empty stack gives
    noise("f8", ()): 1,  # with that very header
    noise([("n" * 1200, "u1", 300)], (2,)): 4,  # with a header of several sectors
    lambda number: np.resize(noise("u1", 600)(number).repeat(1000), 600_000): 1,  # of two blocks
}


class Instrument:
    """Records slices, restarts by itself after each power cut, and checks what it finds then."""

    def __init__(self, path, rng):
        self._path = path
        self._rng = rng
        [self._make_slice] = rng.choices(list(KINDS_OF_SLICE), KINDS_OF_SLICE.values())
        self._numbers = count()
        #: The slices whose `append` has begun, and how many of them are synced.
        self._slices = []
        self._synced = 0
        #: What the file held before each repair since the last that was completed.
        self._unrepaired = []

    def restart(self):
        if self._path.exists():
            self._unrepaired.append(self._path.read_bytes())
        writer = StackWriter(self._path, "a", repair=True)
        assert self._synced <= len(writer) <= len(self._slices)
        del self._slices[len(writer) :]
        self._synced = len(writer)
        with arrays.open(self._path) as opened:
            found = [facts(opened[index, ...]) for index in range(len(opened))]
        assert found == [facts(each) for each in self._slices]
        for before in self._unrepaired:
            check_nothing_destroyed(self._path, before, self._path.stat().st_size)
        self._unrepaired.clear()
        return writer

    def record(self):
        with self.restart() as writer:
            for _ in range(self._rng.randrange(15)):
                self._slices.append(self._make_slice(next(self._numbers)))
                writer.append(self._slices[-1])
                if self._rng.random() < 0.15:
                    writer.sync()
                    self._synced = len(writer)


@needs_native
@pytest.mark.filterwarnings("ignore:repairing")
def test_an_instrument_restarts_after_every_power_cut(tmp_path):
    cuts_for_each_stack = 4
    for seed in range(POWER_CUTS // cuts_for_each_stack):
        print("seed", seed)
        rng = random.Random(seed)
        path = tmp_path / "stack.npy.rle"
        disk, instrument = Disk(path, rng), Instrument(path, rng)
        for _ in range(cuts_for_each_stack):
            with disk.losing_power_after(rng.randrange(45)):
                instrument.record()
        instrument.restart().close()
        arrays.load(path)
        for file in tmp_path.iterdir():
            file.unlink()
