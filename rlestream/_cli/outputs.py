"""Opening the command's output.

A regular file is written under a temporary name, as a draft, and is renamed when it is complete. So
it appears whole or not at all. A device, a pipe or standard output is written in place.
"""

import errno
import io
import os
import select
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial

from .._wrappers.files.drafts import create_draft, new_draft_path, sync_file, sync_name
from .arguments import STANDARD_STREAM
from .inputs import Input, descriptor_of
from .report import naming, writing_to
from .rights import grant_rights
from .signals import drafts
from .windows import IS_WINDOWS, despite_read_only, is_terminal

#: The shortest run of zeros that is worth leaving as a hole in a file.
_HOLE = bytes(64 << 10)


class Output:
    """A file that writes all that it is given, counts the bytes, and is named in its errors."""

    def __init__(self, file: io.FileIO, name: str, is_new_file: bool = False) -> None:
        self._file = file
        self.name = name
        #: True for a draft. False for a device, a pipe or a descriptor, which is written in place.
        self.is_new_file = is_new_file
        #: The number of bytes written so far, including those left as holes.
        self.size = 0

    def isatty(self) -> bool:
        """Return whether this is a terminal."""
        return is_terminal(self._file.fileno())

    def write(self, data: bytes | memoryview) -> None:
        """Write all of `data`."""
        rest = memoryview(data)
        with writing_to(self._file.fileno(), self.name):
            while rest:
                written = self._file.write(rest)
                if written is None:  # the parent process has made it non-blocking, and it is full
                    select.select([], [self._file], [])
                else:
                    rest = rest[written:]
        self.size += len(data)

    def write_sparse(self, data: bytes) -> None:
        """Write `data`, leaving holes in a new file where it has long runs of zeros."""
        if not self.is_new_file:
            self.write(data)
            return
        view = memoryview(data)
        done = 0
        for start in range(0, len(data), len(_HOLE)):
            size = min(len(_HOLE), len(data) - start)
            is_all_zeros = data.startswith(_HOLE[:size], start)
            if is_all_zeros:
                self.write(view[done:start])
                self.size = self._file.seek(size, io.SEEK_CUR)
                done = start + size
        self.write(view[done:])


@contextmanager
def open_output(name: str, source: Input, force: bool, durable: bool) -> Iterator[Output]:
    """Open the output for one input. If the block raises, no new file appears.

    Args:
        name: A path, or "-" for standard output.
        source: The input, from which a new file takes its owner, permissions and time.
        force: Whether an existing file may be replaced.
        durable: Whether to sync a new file to disk, so that the input can then be removed safely.
    """
    is_standard = name == STANDARD_STREAM
    shown = "standard output" if is_standard else name
    descriptor = 1 if is_standard else descriptor_of(name)
    target = name if descriptor is None else descriptor
    try:
        with naming(shown):
            existing = os.stat(target)
    except FileNotFoundError:
        existing = None
    if existing and os.path.samestat(existing, source.status) and _is_storage(existing):
        raise OSError(errno.EINVAL, "the output is the input itself", shown)
    if existing and stat.S_ISDIR(existing.st_mode):
        raise OSError(errno.EISDIR, os.strerror(errno.EISDIR), shown)

    if descriptor is not None:
        with open(descriptor, "wb", buffering=0, closefd=False) as file:
            yield Output(file, shown)
    elif existing and not stat.S_ISREG(existing.st_mode):  # a device or a named pipe
        if _is_storage(existing) and not force:
            raise _exists_error(name)
        with open(name, "wb", buffering=0) as file:
            yield Output(file, shown)
    else:
        if os.path.lexists(name) and not force:
            raise _exists_error(name)
        with _new_file(name, source, force, durable) as output:
            yield output


def _is_storage(status: os.stat_result) -> bool:
    """Return whether this is a file or a disk, whose content would be lost by writing to it."""
    return stat.S_ISREG(status.st_mode) or stat.S_ISBLK(status.st_mode)


def _exists_error(name: str) -> OSError:
    return FileExistsError(errno.EEXIST, "already exists; use -f to overwrite it", name)


@contextmanager
def _new_file(name: str, source: Input, force: bool, durable: bool) -> Iterator[Output]:
    """Yield a draft, and rename it to `name` if the `with` block ends without an error."""
    path = os.path.realpath(name) if os.path.islink(name) else name
    # Register the name before the file exists, so that a signal can never leave it behind.
    draft = new_draft_path(os.path.dirname(path))
    drafts.add(draft)
    try:
        with naming(name):
            file = create_draft(draft, private=source.lends_rights or os.path.exists(path))
        with file:
            output = Output(file, name, is_new_file=True)
            yield output
            with naming(name):
                file.truncate(output.size)  # it may end in a hole
                if durable:
                    sync_file(file)
                file.close()  # Windows may update the file's time on closing, so close it first
                replaced = path if force and os.path.exists(path) else None
                if source.lends_rights or replaced:
                    grant_rights(draft, source, replaced)
                _publish(draft, path, force)
                if durable:
                    sync_name(path)
    finally:
        with suppress(OSError):
            despite_read_only(draft, os.unlink)
        drafts.discard(draft)


def _publish(draft: str, path: str, force: bool) -> None:
    """Give the draft its final name. Without `force`, never replace a file that has appeared."""
    if not force:
        # POSIX's rename replaces an existing file, whereas link and Windows' rename fail.
        add_name = os.rename if IS_WINDOWS else os.link
        try:
            add_name(draft, path)
            return
        except OSError:
            if os.path.lexists(path):
                raise _exists_error(path) from None
            # The file system has no hard links, so a plain rename must do.
    despite_read_only(path, partial(os.replace, draft))
