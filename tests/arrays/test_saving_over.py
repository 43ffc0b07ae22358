"""`save` destroys nothing but the array that it replaces, wherever the new one's memory is."""

import ctypes
import errno
import io
import mmap
import os
import pickle
import struct
import tempfile
import zipfile
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from numpy.lib.stride_tricks import as_strided, sliding_window_view

import rlestream
from rlestream import TruncatedError, arrays
from rlestream._wrappers.array_files import overlap, saving
from rlestream._wrappers.files.drafts import ACCESS_LIST

from ..support import (
    needs,
    needs_hard_links,
    needs_replacing_mapped_files,
    needs_root,
    needs_symlinks,
)
from .support import numbers_in, saved, write_stack

ARRAY = np.arange(90_000, dtype="u4").reshape(300, 300) // 50


@pytest.fixture
def path(tmp_path):
    arrays.save(tmp_path / "labels", ARRAY)
    return tmp_path / "labels"


def of_foreign_memory(path):
    memory = (ctypes.c_uint32 * ARRAY.size).from_buffer_copy(ARRAY)
    return np.ctypeslib.as_array(memory).reshape(ARRAY.shape)


def mapped_from_another_file(path):
    with tempfile.TemporaryFile() as file:
        file.write(ARRAY)
        file.flush()
        return np.ndarray(ARRAY.shape, ARRAY.dtype, mmap.mmap(file.fileno(), 0))


def mapped_from_this_file(path):
    path.write_bytes(saved(ARRAY))
    return np.load(path, mmap_mode="r")


def in_an_archive(path):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("member", arrays.encode(ARRAY))
    return arrays.open(zipfile.ZipFile(content).open("member"))


ELSEWHERE = [
    pytest.param(lambda path: ARRAY, id="own memory"),
    pytest.param(lambda path: pickle.loads(pickle.dumps(ARRAY, 5)), id="unpickled"),
    pytest.param(lambda path: np.ndarray(ARRAY.shape, "u4", ARRAY.tobytes()), id="of bytes"),
    pytest.param(of_foreign_memory, id="foreign memory"),
    pytest.param(mapped_from_another_file, id="another map"),
    pytest.param(in_an_archive, id="a file with no descriptor"),
]
OWN_FILE = pytest.param(arrays.open, id="this file")
OWN_MAP = pytest.param(
    mapped_from_this_file, id="a map of this file", marks=needs_replacing_mapped_files
)


def access_list(*entries):
    return struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries)


def rights_of(path):
    status = path.stat()
    attributes = {name: os.getxattr(path, name) for name in os.listxattr(path)}
    return status.st_uid, status.st_gid, status.st_mode, attributes


@contextmanager
def as_another_user():
    os.seteuid(65534)
    try:
        yield
    finally:
        os.seteuid(0)


@needs("os.setxattr")
@pytest.mark.parametrize("has_list", [False, True], ids=["mode", "access list"])
@pytest.mark.parametrize("source", [*ELSEWHERE, OWN_FILE, OWN_MAP])
def test_the_owner_the_group_and_the_rights_stay(path, source, has_list):
    if not os.geteuid():
        os.chown(path, 1234, 1235)
    path.chmod(0o640)
    one_more_user = access_list((1, 6, -1), (2, 6, 4321), (4, 0, -1), (16, 6, -1), (32, 0, -1))
    try:
        if has_list:
            os.setxattr(path, ACCESS_LIST, one_more_user)
        else:
            os.setxattr(path.parent, "system.posix_acl_default", one_more_user)
    except OSError:
        if has_list:
            pytest.skip("this file system has no access lists")
    before = rights_of(path)
    array = source(path)
    arrays.save(path, array, method="huffman")
    assert rights_of(path) == before and os.listdir(path.parent) == [path.name]
    assert path.read_bytes() == arrays.encode(ARRAY, method="huffman")
    assert np.array_equal(array, ARRAY)


@needs_hard_links
@pytest.mark.parametrize("source", ELSEWHERE)
def test_other_names_of_the_file_see_the_new_array(path, source):
    os.link(path, link := path.with_name("link"))
    arrays.save(path, source(path), method="huffman")
    assert link.read_bytes() == arrays.encode(ARRAY, method="huffman")


@needs_symlinks
def test_a_symbolic_link_stays(path):
    (link := path.with_name("link")).symlink_to(path)
    with arrays.open(link) as opened:
        arrays.save(link, opened, method="huffman")
    assert link.is_symlink() and path.read_bytes() == arrays.encode(ARRAY, method="huffman")


@needs_root
@pytest.mark.parametrize("folder_mode", [0o555, 0o777], ids=["closed folder", "another's file"])
@pytest.mark.parametrize("source", [*ELSEWHERE, OWN_FILE, OWN_MAP])
def test_a_file_that_may_be_written_but_not_replaced(source, folder_mode):
    with tempfile.TemporaryDirectory() as folder:
        arrays.save(path := Path(folder, "labels"), ARRAY)
        array = source(path)
        path.chmod(0o666)
        os.chmod(folder, folder_mode)
        if source is mapped_from_this_file:  # writing into the file would change the array
            with as_another_user(), pytest.raises(PermissionError, match="another path"):
                arrays.save(path, array)
        else:
            with as_another_user():
                arrays.save(path, array, method="huffman")
            assert path.read_bytes() == arrays.encode(ARRAY, method="huffman")
        assert np.array_equal(array, ARRAY)
        assert path.stat().st_uid == 0 and os.listdir(folder) == [path.name]


@needs_replacing_mapped_files
@pytest.mark.parametrize(
    "view",
    [
        np.asarray,
        as_strided,
        lambda array: sliding_window_view(array, (9, 9))[::-9, ::9],
        np.from_dlpack,
    ],
    ids=["plain", "strided", "windows", "DLPack"],
)
def test_a_map_of_the_file_is_recognised_without_linux(path, view):
    path.write_bytes(saved(ARRAY))
    array = view(np.load(path, mmap_mode="r+"))
    expected = np.array(array)
    with path.open("rb") as mapped_file:
        with patch.object(overlap, "_mapped_inode", return_value=None):
            arrays.save(path, array)
        is_intact = mapped_file.read() == saved(ARRAY)
    if not is_intact:
        del array  # showing it would kill the process
    assert is_intact and np.array_equal(array, expected)
    assert np.array_equal(arrays.load(path), expected)


@pytest.mark.parametrize(
    "before", [bytes(20), arrays.encode(ARRAY)], ids=["too short", "compressed"]
)
def test_without_linux_a_file_that_cannot_be_the_map_keeps_its_place(path, before):
    path.write_bytes(before)
    status = path.stat()
    with patch.object(overlap, "_mapped_inode", return_value=None):
        arrays.save(path, np.from_dlpack(ARRAY[0, :9]))
    assert os.path.samestat(path.stat(), status) and np.array_equal(arrays.load(path), ARRAY[0, :9])


@pytest.mark.parametrize("source", [in_an_archive, arrays.open], ids=["copied", "own file"])
def test_the_new_array_is_on_disk_before_the_old_one_goes(path, source):
    old, new = path.read_bytes(), arrays.encode(ARRAY, method="huffman")
    seen = []

    def note_what_is_synced(file):
        file.seek(0)
        seen.append((path.read_bytes(), file.readable() and file.read()))

    with patch.object(saving.drafts, "sync_file", note_what_is_synced), source(path) as opened:
        arrays.save(path, opened, method="huffman")
    assert seen[0] == (old, new)


def test_a_failed_copy_keeps_the_draft_and_names_it(path):
    failure = OSError(errno.ENOSPC, "No space left on device")
    with patch.object(saving, "_copy", side_effect=failure), pytest.raises(OSError) as caught:
        arrays.save(path, in_an_archive(path))
    (draft,) = set(path.parent.iterdir()) - {path}
    assert draft.name in caught.value.__notes__[0] and np.array_equal(arrays.load(draft), ARRAY)


@pytest.mark.parametrize(
    ("content", "start"),
    [
        (arrays.encode(ARRAY) * 2, 0),
        (rlestream.encode(saved(ARRAY, ARRAY[:1])), 0),
        (arrays.encode(ARRAY) + b"notes", 0),
        (arrays.encode(ARRAY)[:-3], 0),
        (b"notes" + arrays.encode(ARRAY), 5),
    ],
    ids=["another frame", "in the same block", "other bytes", "no end mark", "bytes before"],
)
def test_a_file_with_more_than_the_array_is_not_saved_over(path, content, start):
    path.write_bytes(content)
    with path.open("rb") as file:
        file.seek(start)
        with pytest.raises(ValueError):
            arrays.save(path, arrays.open(file))
    assert path.read_bytes() == content and os.listdir(path.parent) == [path.name]


def test_a_stack_is_saved_over_only_once_it_is_closed(path):
    write_stack(path, range(3), "w", closed=False)
    with arrays.open(path) as opened:
        with pytest.raises(TruncatedError):
            arrays.save(path, opened)
        write_stack(path, [3], "a")
        with pytest.raises(ValueError, match="more than this array"):
            arrays.save(path, opened)
        assert opened.refresh()
        arrays.save(path, opened, method="smallest")
    assert numbers_in(arrays.load(path)) == [0, 1, 2, 3]
