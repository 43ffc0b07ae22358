"""Getting ready to append, without overwriting anything or adding what could never be read."""

import io
import os
from collections.abc import Callable
from functools import partial
from typing import Any

from ..._common.messages import drop_advice
from ..._formats import Format
from ..._formats.base import LARGEST_PIECE
from ..._formats.frame.summary import measure_frames
from ..._interface.decoder import Decoder
from ..._interface.encoder import encode
from .foreign import ForeignFile, OwnedFile, if_supported

_Check = Callable[[io.BufferedReader], int]

#: The kernel checks this much of a file in one call. Of a longer block, the rest is skipped.
_BUFFER_SIZE = 64 << 10


def prepare_append(file: Any, owned: bool, format: Format, item_size: int | None) -> bool:
    """Move a file object to its end, and return whether there is data before that."""
    if not format.joins:
        raise ValueError(f"cannot append to {format.name!r} data: readers stop at its end mark")
    check = partial(_count_decoded, format, item_size)
    if owned:
        return os.path.isfile(file) and _check_path(file, check)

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
            return _check(foreign, check)
    finally:
        foreign.seek(end)
    # A name may be that of an archive's member, or of a file elsewhere.
    path = getattr(file, "name", None)
    if not isinstance(path, str | bytes | os.PathLike) or not os.path.isfile(path):
        return True
    return os.path.getsize(path) != end or _check_path(path, check)


def _is_readable(file: ForeignFile) -> bool:
    with if_supported():
        file.seek(0)
        return bool(file.read(1))
    return False


def _check_path(path: Any, check: _Check) -> bool:
    with OwnedFile(path) as file:
        return bool(file.read(1)) and _check(file, check)


def _check(file: io.RawIOBase, check: _Check) -> bool:
    """Raise unless a file that is not empty is finished. Return whether it holds any data."""
    file.seek(0)
    try:
        with io.BufferedReader(file, _BUFFER_SIZE) as buffered:
            return check(buffered) > 0
    except ValueError as error:
        drop_advice(error, offered={"format"})
        error.add_note(
            "Nothing that is appended to this file could be read. Copy what it holds to a new one."
        )
        raise


def _count_decoded(format: Format, item_size: int | None, file: io.BufferedReader) -> int:
    if format.summarize:
        return measure_frames(file)
    # With no headers to go by, decode it all, and then try whether more would decode too.
    options: Any = {"item_size": item_size} if format.required else {}
    decoder, size = Decoder(format.name, **options), 0
    while chunk := file.read(LARGEST_PIECE):
        size += len(decoder.feed(chunk, LARGEST_PIECE))
        while not decoder.needs_input:
            size += len(decoder.feed(b"", LARGEST_PIECE))
    decoder.flush()
    trial = b"a" * 12  # whole pixels of any size
    if decoder.feed(encode(trial, format.name, **options), LARGEST_PIECE) != trial:
        raise ValueError("the file ends in padding, or is in another encoding")
    return size
