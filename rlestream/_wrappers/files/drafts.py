"""Replacing a file safely, for the command and for `arrays.save`.

The new content goes to a temporary file, the draft, which takes the file's place only once it is
complete. If the old file is the only copy of its data, the draft must be synced before that.
"""

import errno
import os
import stat
import sys
from functools import partial
from io import FileIO

from .file_objects import OwnedFile

#: Starts the name of every draft. The command recognises left-over ones by it.
DRAFT_PREFIX = ".rlestream-"
#: The extended attribute in which Linux keeps a file's access list.
ACCESS_LIST = "system.posix_acl_access"

if sys.platform == "darwin":
    import fcntl

#: The errors by which a file system says that it cannot do a kind of sync.
_CANNOT_SYNC = (errno.EINVAL, errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOTTY)
#: The flags of fcopyfile(3) on macOS.
_COPYFILE_ACL = 1 << 0
_COPYFILE_XATTR = 1 << 2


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
        try:
            fcntl.fcntl(file, fcntl.F_FULLFSYNC)
            return
        except OSError as error:
            if error.errno not in _CANNOT_SYNC:
                raise
    os.fsync(file.fileno())


def sync_name(path: str) -> None:
    """Make the name of a new or renamed file survive a loss of power, where the system can."""
    if sys.platform == "win32":  # where Python cannot open a folder
        return
    try:
        folder = os.open(os.path.dirname(path) or os.curdir, os.O_RDONLY)
    except (PermissionError, FileNotFoundError):  # it is unreadable, or has been moved since
        return
    try:
        os.fsync(folder)
    except OSError as error:
        if error.errno not in _CANNOT_SYNC:
            raise
    finally:
        os.close(folder)


def copy_rights(model: str, draft: str) -> bool:
    """Give a draft the owner, group, mode, access list and extended attributes of the file `model`.

    Return False if this user or this system cannot do that. On macOS, the draft also keeps the
    entries of its access list that it inherited from its folder. On other Unix systems, it gets
    only the owner, the group and the mode.
    """
    if sys.platform == "win32":  # where Python cannot read an access list
        return False
    wanted = os.stat(model)
    try:
        # Changing the owner clears some bits of the mode, so it comes first.
        present = os.stat(draft)
        if (present.st_uid, present.st_gid) != (wanted.st_uid, wanted.st_gid):
            os.chown(draft, wanted.st_uid, wanted.st_gid)
        if sys.platform == "darwin":
            _copy_attributes_on_macos(model, draft)
        else:
            _copy_extended_attributes(model, draft)
        os.chmod(draft, stat.S_IMODE(wanted.st_mode))
    except OSError:
        return False
    return True


def _copy_attributes_on_macos(model: str, draft: str) -> None:
    """Copy the access list and the extended attributes, for which Python has no call on macOS."""
    try:
        import ctypes  # it is slow to import, and some builds of Python lack it

        fcopyfile = ctypes.CDLL(None, use_errno=True).fcopyfile
    except (ImportError, AttributeError) as error:
        raise OSError(errno.ENOTSUP, "fcopyfile is not available") from error
    # Attributes can be set through a descriptor that is only open for reading.
    with OwnedFile(model) as source, OwnedFile(draft) as target:
        if fcopyfile(source.fileno(), target.fileno(), None, _COPYFILE_ACL | _COPYFILE_XATTR) < 0:
            raise OSError(ctypes.get_errno(), "the attributes could not be copied", model)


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
