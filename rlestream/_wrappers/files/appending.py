"""Getting ready to append, without overwriting anything or adding what could never be read."""

import io
import os
from typing import Any

from ..._formats import Format
from .foreign import ForeignFile, if_supported


def prepare_append(file: Any, owned: bool, format: Format) -> bool:
    """Move a file object to its end, and return whether there is data before that."""
    if not format.joins:
        raise ValueError(f"cannot append to {format.name!r} data: readers stop at its end mark")
    if owned:
        return os.path.isfile(file) and _check_path(file, format)

    foreign, end = ForeignFile(file, owned=False), None
    foreign.flush_file()
    with if_supported():
        end = foreign.seek(0, io.SEEK_END)
    if end is None:  # it can only write where it is
        with if_supported():
            return bool(file.tell())
    if not end:
        return False
    try:
        if _is_readable(foreign):
            return _check(foreign, format)
    finally:
        foreign.seek(end)
    # A name may be that of an archive's member, or of a file elsewhere.
    path = getattr(file, "name", None)
    if not isinstance(path, str | bytes | os.PathLike) or not os.path.isfile(path):
        return True
    return os.path.getsize(path) != end or _check_path(path, format)


def _is_readable(file: ForeignFile) -> bool:
    with if_supported():
        file.seek(0)
        return bool(file.read(1))
    return False


def _check_path(path: Any, format: Format) -> bool:
    with open(path, "rb", buffering=0) as file:
        return bool(file.read(1)) and _check(ForeignFile(file, owned=False), format)


def _check(file: ForeignFile, format: Format) -> bool:
    """Raise unless a file that is not empty is finished. Return whether it holds any data."""
    if not format.survey:
        return True
    file.seek(0)
    try:
        with io.BufferedReader(file) as buffered:
            return format.survey(buffered).decoded_size > 0
    except ValueError as error:
        error.add_note("Nothing that is appended to this file could be read.")
        raise
