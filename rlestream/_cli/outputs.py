"""Outputs that appear whole or not at all."""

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

_HOLE = bytes(64 << 10)


class Output:
    """Writes all that it is given, counts it, and names itself in errors."""

    def __init__(self, file: io.FileIO, name: str, is_new_file: bool = False) -> None:
        self._file = file
        self.name = name
        #: Otherwise it is a device, a pipe or standard output, written in place.
        self.is_new_file = is_new_file
        self.size = 0

    def isatty(self) -> bool:
        return is_terminal(self._file.fileno())

    def write(self, data: bytes | memoryview) -> None:
        rest = memoryview(data)
        with writing_to(self._file.fileno(), self.name):
            while rest:
                written = self._file.write(rest)
                if written is None:  # the parent left it non-blocking
                    select.select([], [self._file], [])
                rest = rest[written:]
        self.size += len(data)

    def write_sparse(self, data: bytes) -> None:
        """Write `data`, leaving holes in a new file where it has long runs of zeros."""
        done = 0
        if self.is_new_file:
            for start in range(0, len(data), len(_HOLE)):
                if data.startswith(_HOLE[: len(data) - start], start):
                    self.write(memoryview(data)[done:start])
                    done = min(len(data), start + len(_HOLE))
                    self.size = self._file.seek(done - start, io.SEEK_CUR)
        self.write(memoryview(data)[done:])


@contextmanager
def open_output(name: str, source: Input, force: bool, durable: bool) -> Iterator[Output]:
    """A `durable` output is on the disk when this ends, so that the input may be removed."""
    shown = "standard output" if name == STANDARD_STREAM else name
    descriptor = 1 if name == STANDARD_STREAM else descriptor_of(name)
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

    if descriptor is not None or (existing and not stat.S_ISREG(existing.st_mode)):
        if descriptor is None and existing and _is_storage(existing) and not force:
            raise _exists(name)
        with open(target, "wb", 0, closefd=descriptor is None) as file:
            yield Output(file, shown)
    elif os.path.lexists(name) and not force:
        raise _exists(name)
    else:
        with _new_file(name, source, force, durable) as output:
            yield output


def _is_storage(status: os.stat_result) -> bool:
    return stat.S_ISREG(status.st_mode) or stat.S_ISBLK(status.st_mode)


def _exists(name: str) -> OSError:
    return FileExistsError(errno.EEXIST, "already exists; use -f to overwrite it", name)


@contextmanager
def _new_file(name: str, source: Input, force: bool, durable: bool) -> Iterator[Output]:
    path = os.path.realpath(name) if os.path.islink(name) else name
    # The name is known before the file exists, so no signal can come between and strand it.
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
                file.close()  # Windows may set the time as late as this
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
    if not force:
        try:
            # Each fails if a file has appeared meanwhile, where POSIX's rename would replace it.
            (os.rename if IS_WINDOWS else os.link)(draft, path)
            return
        except OSError:  # or the file system has no links
            if os.path.lexists(path):
                raise _exists(path) from None
    despite_read_only(path, partial(os.replace, draft))
