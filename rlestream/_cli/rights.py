"""The owner and permissions of an output file.

Nobody may use the output who could not use its input, or the file that it replaces. Errors are
ignored throughout: not every user may give a file away, not every file system keeps these
properties, and Windows lacks some of the calls. The file then stays private, as it was created.
"""

import os
import stat
from contextlib import suppress

from .._wrappers.files.drafts import ACCESS_LIST
from .inputs import Input

_ALL_PERMISSIONS = 0o777
_READ_AND_WRITE = 0o666


def grant_rights(path: str, source: Input, replaced: str | None) -> None:
    """Give a private new file the owner, mode and time of its input, or of the file it replaces.

    Args:
        path: The new file.
        source: The input. It is used only if its `lends_rights` is true.
        replaced: The file that `path` will replace, if any. It is required if `source` is not used.
    """
    # The files whose permissions the output must not exceed. The first also gives the owner.
    models: list[int | str] = []
    if source.lends_rights:
        models.append(source.fileno())
    if replaced:
        models.append(replaced)
    first = os.stat(models[0])

    with suppress(OSError, AttributeError):
        os.chown(path, -1, first.st_gid)
    group = os.stat(path).st_gid
    mode = _ALL_PERMISSIONS if source.lends_rights else _READ_AND_WRITE & ~_umask()
    for model in models:
        mode &= _most_allowed(model, group)

    # An access list that was inherited from the folder would let others in.
    with suppress(OSError, AttributeError):
        os.removexattr(path, ACCESS_LIST)
    if source.is_named:
        with suppress(OSError):
            os.utime(path, ns=(source.status.st_atime_ns, source.status.st_mtime_ns))
    with suppress(OSError):
        os.chmod(path, mode)
    # The owner comes last, since only the owner may make the other changes.
    with suppress(OSError, AttributeError):
        os.chown(path, first.st_uid, -1)


def _umask() -> int:
    """Return the umask, which can only be read by setting it."""
    umask = os.umask(0o077)
    os.umask(umask)
    return umask


def _most_allowed(model: int | str, group: int) -> int:
    """Return the widest mode that gives nobody more access than the file `model` does.

    `model` is a path or a descriptor. `group` is the group ID of the file that will get the mode.
    """
    status = os.stat(model)
    for_owner = status.st_mode & stat.S_IRWXU
    with suppress(OSError, AttributeError):
        if os.getxattr(model, ACCESS_LIST):  # then the mode does not tell who is let in
            return for_owner
    if status.st_gid == group:
        return status.st_mode & _ALL_PERMISSIONS
    # With another group, some users move between "group" and "others". So both classes get only
    # the permissions that both had.
    for_group = (status.st_mode & stat.S_IRWXG) >> 3
    for_others = status.st_mode & stat.S_IRWXO
    common = for_group & for_others
    return for_owner | common << 3 | common
