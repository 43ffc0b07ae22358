"""Getting ready to append, without overwriting anything or adding what could never be read."""

import io
import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

from ..._common.messages import drop_advice
from ..._formats import Format
from ..._formats.base import LARGEST_PIECE
from ..._formats.frame.summary import NOTHING_CHECKED, CheckedPrefix, check_frames
from ..._interface.decoder import Decoder
from ..._interface.encoder import encode
from .file_objects import FileAdapter, OwnedFile, if_supported

#: Returns the decoded size of a file, and raises ValueError if the file is unfinished.
_Measure = Callable[[io.BufferedReader], int]

#: The kernel checks this much of a file in one call. Of a longer block, the rest is skipped.
_BUFFER_SIZE = 64 << 10
_REMEMBERED_PATHS = 128


@dataclass
class _LastCheck:
    """What the last append to a path found there.

    It is only a hint, which `check_frames` compares with the file's bytes, and it is replaced in
    one step. So it needs no lock, and does no harm when it is stale or inherited through a fork.
    """

    prefix: CheckedPrefix = NOTHING_CHECKED


@lru_cache(maxsize=_REMEMBERED_PATHS)
def _last_check_of(path: str | bytes) -> _LastCheck:
    """Return the record for `path`, which callers update in place. At first it is empty."""
    return _LastCheck()


def prepare_append(file: Any, owned: bool, format: Format, item_size: int | None) -> bool:
    """Check that `file` can be appended to. It is a path if `owned`, or else a file object.

    A file object is moved to its end, if it can seek.

    Returns:
        Whether the file already holds data. If that cannot be checked, any bytes count as data.

    Raises:
        ValueError: What is appended could not be read.
    """
    if not format.joins:
        raise ValueError(f"cannot append to {format.name!r} data: readers stop at its end mark")
    measure: _Measure
    if format.summarize:
        last_check = _last_check_of(os.fspath(file)) if owned else _LastCheck()
        measure = partial(_measure_frames, last_check)
    else:
        measure = partial(_measure_by_decoding, format, item_size)
    if owned:
        return os.path.isfile(file) and _check_path(file, measure)
    return _prepare_file_object(file, measure)


def _prepare_file_object(file: Any, measure: _Measure) -> bool:
    """Do the work of `prepare_append` for a file object."""
    adapter = FileAdapter(file, owned=False)
    adapter.flush_file()
    end = None
    with if_supported():
        end = adapter.seek(0, io.SEEK_END)
    if end is None:  # it cannot seek, so it can only write where it is
        with if_supported():
            return bool(file.tell())
    if not end:
        return False
    try:
        if _is_readable(adapter):
            return _check_file(adapter, measure)
    finally:
        adapter.seek(end)

    # The file is write-only, so try to read it through its name. That may be the name of an
    # archive's member or of a file elsewhere, so it counts only if the sizes agree.
    path = getattr(file, "name", None)
    if not isinstance(path, str | bytes | os.PathLike) or not os.path.isfile(path):
        return True
    if os.path.getsize(path) != end:
        return True
    return _check_path(path, measure)


def _is_readable(file: FileAdapter) -> bool:
    """Return whether the first byte of `file` can be read. This moves its position."""
    with if_supported():
        file.seek(0)
        return bool(file.read(1))
    return False


def _check_path(path: Any, measure: _Measure) -> bool:
    """Work like `_check_file` on the file at `path`, which may be empty."""
    with OwnedFile(path) as file:
        is_empty = not file.read(1)
        return not is_empty and _check_file(file, measure)


def _check_file(file: io.RawIOBase, measure: _Measure) -> bool:
    """Raise unless `file`, which is not empty, is finished. Return whether it holds any data."""
    file.seek(0)
    buffered: io.BufferedReader = io.BufferedReader(file, _BUFFER_SIZE)
    try:
        with buffered:
            return measure(buffered) > 0
    except ValueError as error:
        drop_advice(error, offered={"format"})
        error.add_note(
            "Nothing that is appended to this file could be read. Copy what it holds to a new one."
        )
        raise


def _measure_frames(last_check: _LastCheck, file: io.BufferedReader) -> int:
    """Check a file of frames, update `last_check`, and return the decoded size."""
    checked = check_frames(file, last_check.prefix)
    last_check.prefix = checked
    return checked.decoded_size


def _measure_by_decoding(format: Format, item_size: int | None, file: io.BufferedReader) -> int:
    """Return the decoded size of a file in a format with no headers, by decoding all of it.

    Raise ValueError if the file is unfinished, or if appended data would not decode correctly.
    """
    options: Any = {"item_size": item_size} if format.required else {}
    decoder = Decoder(format.name, **options)
    size = 0
    while chunk := file.read(LARGEST_PIECE):
        size += len(decoder.feed(chunk, LARGEST_PIECE))
        while not decoder.needs_input:
            size += len(decoder.feed(b"", LARGEST_PIECE))
    decoder.flush()
    trial = b"a" * 12  # whole pixels of any size
    if decoder.feed(encode(trial, format.name, **options), LARGEST_PIECE) != trial:
        raise ValueError("the file ends in padding, or is in another encoding")
    return size
