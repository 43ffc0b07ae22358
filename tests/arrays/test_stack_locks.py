"""Of the writers that want one file, exactly one gets it."""

import errno
import os
from unittest.mock import patch

import pytest

from rlestream import arrays
from rlestream._wrappers.array_files.stacks import locking
from rlestream.arrays import StackWriter

from ..support import needs
from .support import numbers_in, write_stack


@pytest.fixture
def path(tmp_path):
    return tmp_path / "stack.npy.rle"


def test_a_second_creator_leaves_the_lock_to_the_first(path):
    real_lock = locking.lock

    def lock_after_second_creator(file):
        with pytest.raises(FileExistsError):
            StackWriter(path)
        real_lock(file)

    with (
        patch.object(locking, "lock", lock_after_second_creator),
        patch.object(locking, "_take_lock_for_probe") as probe,
    ):
        write_stack(path, [0])
    assert not probe.called and numbers_in(arrays.load(path)) == [0]


def test_a_writer_waits_for_the_probe_of_a_creator_that_came_too_late(path):
    write_stack(path, [0])
    with path.open("rb", 0) as probing:
        locking._take_lock_for_probe(probing)
        with patch("time.sleep", lambda _: locking.unlock_and_close(probing)):
            write_stack(path, [1], "a")
        assert probing.closed
    assert numbers_in(arrays.load(path)) == [0, 1]


@needs("fcntl")
def test_the_probe_works_on_nfs(path, monkeypatch):
    import fcntl

    real_flock = fcntl.flock

    def flock_as_on_nfs(file, operation):
        is_read_only = fcntl.fcntl(file, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY
        if operation & fcntl.LOCK_EX and is_read_only:
            raise OSError(errno.EBADF, os.strerror(errno.EBADF))
        real_flock(file, operation)

    monkeypatch.setattr(fcntl, "flock", flock_as_on_nfs)
    with StackWriter(path), pytest.raises(BlockingIOError):
        StackWriter(path)
    with pytest.raises(FileExistsError):
        StackWriter(path)


def test_only_a_writer_warns_that_there_are_no_locks(path):
    no_locks = OSError(errno.ENOLCK, "No locks available")
    with (
        patch.object(locking, "_set_lock", side_effect=no_locks),
        patch.object(locking, "_take_lock_for_probe", side_effect=no_locks),
    ):
        with pytest.warns(RuntimeWarning, match="cannot lock") as caught:
            StackWriter(path).close()
        assert [warning.filename for warning in caught] == [__file__]
        with pytest.raises(FileExistsError):
            StackWriter(path)
