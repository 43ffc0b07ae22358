"""Who may use an output: nobody who could not use its input, or the file that it replaces."""

import os
from contextlib import suppress

from .._wrappers.files.drafts import ACCESS_LIST
from .inputs import Input


def grant_rights(path: str, source: Input, replaced: str | None) -> None:
    """Give a private new file the input's owner, mode and time, or else the umask's mode."""
    models: list[int | str] = [source.fileno()] if source.lends_rights else []
    models += [replaced] if replaced else []
    umask = os.umask(0o077)
    os.umask(umask)
    mode = 0o777 if source.lends_rights else 0o666 & ~umask
    first = os.stat(models[0])

    # Not every user may give a file away, and not every file system keeps these.
    with suppress(OSError, AttributeError):
        os.chown(path, -1, first.st_gid)
    group = os.stat(path).st_gid
    for model in models:
        mode &= _most_allowed(model, group)
    with suppress(OSError, AttributeError):
        os.removexattr(path, ACCESS_LIST)  # a folder's default one would let others in
    if source.is_named:
        with suppress(OSError):
            os.utime(path, ns=(source.status.st_atime_ns, source.status.st_mtime_ns))
    with suppress(OSError):
        os.chmod(path, mode)
    with suppress(OSError, AttributeError):
        os.chown(path, first.st_uid, -1)


def _most_allowed(model: int | str, group: int) -> int:
    status = os.stat(model)
    with suppress(OSError, AttributeError):
        if os.getxattr(model, ACCESS_LIST):  # the mode does not tell who is let in
            return status.st_mode & 0o700
    if status.st_gid == group:
        return status.st_mode & 0o777
    # The members of both groups now count as something else.
    shared = status.st_mode >> 3 & status.st_mode & 0o7
    return status.st_mode & 0o700 | shared * 0o11
