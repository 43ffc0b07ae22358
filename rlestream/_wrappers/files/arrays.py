"""Saving and loading one array."""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import chain
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._buffers import Buffer
from ..._formats import find_format
from ..._formats.base import FINISH, HOLD, LARGEST_PIECE
from ..._formats.npy.sending import describe, prepare
from ..._machines.arrays import ArrayDecodingMachine
from ..._machines.encoding import EncodingMachine
from ..._options import EncodeCallOptions
from .array_file import ArrayFile
from .foreign import File, is_path, open_foreign


def save(file: File, array: ArrayLike, **options: Unpack[EncodeCallOptions]) -> None:
    """Write one array to a path or a binary file, in flat memory. The options are `encode`'s."""
    others: dict[str, Any] = {**options}
    machine = EncodingMachine("frame", others, **find_format("frame").take_threads(others))
    parts: Iterator[Buffer]
    if isinstance(array, ArrayFile):
        machine.start_array(*describe(array._header))
        parts, source = array._parts(), array._path or getattr(array._file, "name", None)
    else:
        data, header, hints = prepare(array)
        machine.start_array(header, hints)
        parts, source = iter([data]), _mapped_file(data)
    size = machine.slice_size
    pieces = chain.from_iterable(machine.code_in_parts(part, HOLD, size) for part in parts)
    first = next(pieces, b"")  # before the file is emptied, in case the array cannot be read
    pieces = chain([first], pieces, machine.code_in_parts(b"", FINISH, size))
    if is_path(file, "w") and _is_same_file(file, source):
        _replace(file, pieces, array)
    else:
        _write(file, pieces)


def _mapped_file(array: Any) -> Any:
    """Return the path of the np.memmap that `array` is a view of, if there is one."""
    while array is not None and not isinstance(array, np.memmap):
        array = getattr(array, "base", None)
    return None if array is None else array.filename


def _is_same_file(path: Any, other: Any) -> bool:
    with suppress(OSError, TypeError):
        return os.path.samefile(path, other)
    return False


def _write(file: File, pieces: Iterator[bytes]) -> None:
    with open_foreign(file, "w") as foreign:
        for piece in pieces:
            foreign.write_all(piece)
        foreign.flush_file()


def _replace(file: Any, pieces: Iterator[bytes], source: object) -> None:
    """The pieces come from the file itself, so it must stay until the new one is whole."""
    path = os.path.realpath(os.fsdecode(file))
    with tempfile.TemporaryDirectory(prefix=".rlestream-", dir=os.path.dirname(path)) as folder:
        _write(draft := os.path.join(folder, "draft"), pieces)
        shutil.copymode(path, draft)
        if sys.platform != "win32" or not isinstance(source, ArrayFile) or not source._path:
            return os.replace(draft, path)
        source.close()  # Windows replaces no file that is open
        try:
            os.replace(draft, path)
        finally:
            ArrayFile.__init__(source, path)


def load(file: File, *, max_size: int | None = None) -> NDArray[Any]:
    """Read the one array in a path or a binary file, of at most `max_size` bytes or else 2 GiB."""
    machine = ArrayDecodingMachine(max_size)
    with open_foreign(file, "r") as foreign:
        return machine.read_only_array(iter(partial(foreign.read, LARGEST_PIECE), b""))
