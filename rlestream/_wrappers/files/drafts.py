"""Replacing a file safely, for the command and for `arrays.save`.

The new content goes to a temporary file, the draft, which takes the file's place only once it is
complete. If the old file is the only copy of its data, the draft must be synced before that.
"""

import errno
import os
import stat
import sys
from contextlib import suppress
from functools import partial
from io import FileIO

from .file_objects import OwnedFile

#: Starts the name of every draft. The command recognises left-over ones by it.
DRAFT_PREFIX = ".rlestream-"
#: The extended attribute in which Linux keeps a file's access list.
ACCESS_LIST = "system.posix_acl_access"

if sys.platform == "darwin":
    import fcntl


def new_draft_path(folder: str) -> str:
    """Return a name for a draft. A caller that knows it in advance can always clean up."""
    return os.path.join(folder, DRAFT_PREFIX + os.urandom(8).hex())


def create_draft(path: str, private: bool) -> FileIO:
    """Create a draft. One that will be given another file's rights must be `private` until then."""
    # With no Python code in the opener, Ctrl-C cannot land between it and the file object.
    opener = partial(os.open, mode=0o600 if private else 0o666)
    return OwnedFile(path, "x+", opener=opener)


def sync_file(file: FileIO) -> None:
    """Return once the file's content would survive a loss of power."""
    if sys.platform == "darwin":  # where fsync leaves the data in the drive's cache
        with suppress(OSError):  # not every file system can do more
            fcntl.fcntl(file, fcntl.F_FULLFSYNC)
            return
    os.fsync(file.fileno())


def sync_name(path: str) -> None:
    """Make the name of a new or renamed file survive a loss of power, where the system can."""
    try:
        folder = os.open(os.path.dirname(path) or os.curdir, os.O_RDONLY)
    except PermissionError:  # Windows opens no folder, and others may be unreadable
        return
    try:
        os.fsync(folder)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):
            raise
    finally:
        os.close(folder)


def copy_rights(model: str, draft: str) -> bool:
    """Give a draft exactly the owner, group, mode and extended attributes of the file `model`.

    Return False if this user or this system cannot do that.
    """
    if sys.platform == "win32":  # Python cannot read an access list there
        return False
    wanted = os.stat(model)
    try:
        # Changing the owner clears some bits of the mode, so it comes first.
        present = os.stat(draft)
        if (present.st_uid, present.st_gid) != (wanted.st_uid, wanted.st_gid):
            os.chown(draft, wanted.st_uid, wanted.st_gid)
        _copy_extended_attributes(model, draft)
        os.chmod(draft, stat.S_IMODE(wanted.st_mode))
    except OSError:
        return False
    return True


def _copy_extended_attributes(model: str, draft: str) -> None:
    wanted = _extended_attributes(model)
    present = _extended_attributes(draft)
    if sys.platform == "linux":
        if ACCESS_LIST in present and ACCESS_LIST not in wanted:  # it is the folder's default
            os.removexattr(draft, ACCESS_LIST)
        for name, value in wanted.items():
            if present.get(name) != value:
                os.setxattr(draft, name, value)


def _extended_attributes(path: str) -> dict[str, bytes]:
    if sys.platform != "linux":  # Python can read them nowhere else
        return {}
    try:
        return {name: os.getxattr(path, name) for name in os.listxattr(path)}
    except OSError as error:
        if error.errno == errno.ENOTSUP:
            return {}
        raise
