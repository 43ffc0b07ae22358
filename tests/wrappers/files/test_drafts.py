"""Syncing a draft and giving it a file's rights, with mocks that play other systems."""

import ctypes
import errno
import os
from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from rlestream._wrappers.files import drafts

from ...support import needs_modes


@pytest.fixture
def play(monkeypatch):
    """Return a function that makes the module believe that it runs on the given system."""
    return lambda platform: monkeypatch.setattr(drafts, "sys", SimpleNamespace(platform=platform))


@pytest.fixture
def paths(tmp_path):
    """The paths of a file and of its draft."""
    model, draft = tmp_path / "model", tmp_path / "draft"
    model.touch()
    draft.touch()
    return str(model), str(draft)


def test_windows_opens_no_folder(play, monkeypatch):
    """The error for trying would depend on the folder: the root of a drive is "not found"."""
    play("win32")
    with monkeypatch.context() as patch:
        patch.setattr(os, "open", opener := Mock())
        drafts.sync_name("D:\\scan.rle")
    opener.assert_not_called()


@pytest.mark.parametrize("code", [errno.EACCES, errno.ENOENT, errno.EIO])
def test_only_a_folder_that_is_out_of_reach_is_passed_over(play, monkeypatch, code):
    play("linux")
    with monkeypatch.context() as patch:
        patch.setattr(os, "open", Mock(side_effect=OSError(code, "refused")))
        if code == errno.EIO:
            with pytest.raises(OSError, match="refused"):
                drafts.sync_name("folder/file")
        else:
            drafts.sync_name("folder/file")


@pytest.mark.parametrize(
    ("code", "falls_back"),
    [(errno.ENOTSUP, True), (errno.ENOTTY, True), (errno.EIO, False), (errno.ENOSPC, False)],
)
def test_macos_reports_a_full_sync_that_failed(play, monkeypatch, paths, code, falls_back):
    play("darwin")
    fcntl = SimpleNamespace(F_FULLFSYNC=51, fcntl=Mock(side_effect=OSError(code, "refused")))
    monkeypatch.setattr(drafts, "fcntl", fcntl, raising=False)
    monkeypatch.setattr(os, "fsync", fsync := Mock())
    with open(paths[1], "wb", 0) as file:
        if falls_back:
            drafts.sync_file(file)
        else:
            with pytest.raises(OSError, match="refused"):
                drafts.sync_file(file)
    assert fsync.called == falls_back


@pytest.mark.parametrize("result", [0, -1])
def test_macos_copies_the_attributes_or_says_that_it_could_not(play, monkeypatch, paths, result):
    def fcopyfile(source, target, state, flags):
        assert os.path.samestat(os.fstat(source), os.stat(paths[0]))
        assert os.path.samestat(os.fstat(target), os.stat(paths[1]))
        calls.append((state, flags))
        return result

    calls = []
    play("darwin")
    monkeypatch.setattr(ctypes, "CDLL", Mock(return_value=SimpleNamespace(fcopyfile=fcopyfile)))
    assert drafts.copy_rights(*paths) == (result == 0)
    assert calls == [(None, 0b101)]  # the access list and the extended attributes, but no data


@needs_modes
def test_bsd_copies_the_mode_alone(play, paths):
    model, draft = paths
    os.chmod(model, 0o640)
    play("freebsd14")
    assert drafts.copy_rights(model, draft) and os.stat(draft).st_mode == os.stat(model).st_mode


def test_windows_claims_no_rights(play, paths):
    play("win32")
    assert not drafts.copy_rights(*paths)
