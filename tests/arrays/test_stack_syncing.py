"""`StackWriter.sync` returns only if the slices and the file's name are on the disk."""

import errno
import sys
from unittest.mock import patch

import pytest

from rlestream import TruncatedError, arrays
from rlestream._wrappers.array_files.stacks import storing
from rlestream._wrappers.files import drafts
from rlestream.arrays import StackWriter

from ..support import needs_renaming_open_files
from .support import numbered_slice, numbers_in


@pytest.fixture
def path(tmp_path):
    (tmp_path / "incoming").mkdir()
    return tmp_path / "incoming" / "stack.npy.rle"


def watch(name):
    return patch.object(drafts, name, wraps=getattr(drafts, name))


def test_sync_stores_the_file_and_its_name(path):
    with StackWriter(path) as writer, watch("sync_file") as file, watch("sync_name") as name:
        for number in range(2):
            writer.append(numbered_slice(number))
            writer.sync()
    assert file.call_count == 2 and name.call_count == 1
    assert path.samefile(name.call_args.args[0])


@pytest.mark.parametrize("step", ["sync_file", "sync_name"])
def test_a_failed_sync_is_final(path, step):
    with StackWriter(path) as writer:
        writer.append(numbered_slice(0))
        with (
            patch.object(drafts, step, side_effect=OSError(errno.EIO, "the disk failed")),
            pytest.raises(OSError, match="the disk failed"),
        ):
            writer.sync()
        for call in writer.sync, lambda: writer.append(numbered_slice(1)):
            with pytest.raises(OSError, match="an earlier sync failed"):
                call()
    with pytest.raises(TruncatedError):
        arrays.load(path)


def test_the_slices_before_a_failed_write_can_be_synced(path):
    with StackWriter(path) as writer, watch("sync_file") as sync_file:
        writer.append(numbered_slice(0))
        with patch.object(storing, "write_at", side_effect=OSError), pytest.raises(OSError):
            writer.append(numbered_slice(1))
        writer.sync()
    assert sync_file.call_count == 1


@needs_renaming_open_files
@pytest.mark.skipif(sys.platform not in ("linux", "darwin"), reason="only these find an open file")
@pytest.mark.parametrize("what", ["folder", "file"])
def test_sync_stores_the_new_name_of_a_moved_stack(path, tmp_path, what):
    moved = tmp_path / "sample" / path.name
    with StackWriter(path) as writer, watch("sync_name") as sync_name:
        if what == "folder":
            path.parent.rename(moved.parent)
        else:
            moved.parent.mkdir()
            path.rename(moved)
        writer.append(numbered_slice(0))
        writer.sync()
    assert moved.samefile(sync_name.call_args.args[0])
    assert numbers_in(arrays.load(moved)) == [0]


def test_sync_works_if_the_folder_cannot_be_found(path):
    """So it is in the root of a Windows drive, and after a move on some other systems."""
    with StackWriter(path) as writer, watch("sync_file") as sync_file:
        writer.append(numbered_slice(0))
        with patch("os.open", side_effect=FileNotFoundError):
            writer.sync()
    assert sync_file.call_count == 1 and numbers_in(arrays.load(path)) == [0]
