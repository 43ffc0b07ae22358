"""Opening the file of a stack for its one writer."""

import errno
import io
import os
import stat

from ...files.file_objects import OwnedFile
from ..reading.shared_file import PathName
from . import locking


def open_and_lock(path: PathName, mode: str) -> io.FileIO:
    """Open the file for reading and writing, and lock it, without changing what it holds."""
    name = os.fspath(path)
    if mode == "x":
        try:
            file = OwnedFile(name, "x+")
        except FileExistsError:
            _check_no_writer(name)
            raise
    else:
        if not os.path.exists(name):
            OwnedFile(name, "a").close()
        file = OwnedFile(name, "r+")  # in mode "a+", every write would go to the end
    try:
        if not stat.S_ISREG(os.fstat(file.fileno()).st_mode):
            raise io.UnsupportedOperation(
                "a stack needs a regular file, since its count is rewritten"
            )
        locking.lock(file)
        if mode == "x" and file.seek(0, io.SEEK_END):  # another writer came and went meanwhile
            raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST), name)
    except BaseException:
        file.close()
        raise
    return file


def _check_no_writer(name: str | bytes) -> None:
    """Raise BlockingIOError if a writer has the file open."""
    try:
        # An empty file may have a creator that is about to lock it, and must not be hindered.
        if not os.path.isfile(name) or not os.path.getsize(name):
            return
        file = OwnedFile(name)
    except OSError:
        return
    locking.check_not_locked(file)
