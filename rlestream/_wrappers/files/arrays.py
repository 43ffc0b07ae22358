"""Saving and loading one array."""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from functools import partial
from io import BytesIO
from itertools import chain
from pathlib import Path
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._common.buffers import Buffer
from ..._common.options import EncodeCallOptions
from ..._formats import find_format
from ..._formats.base import FINISH, HOLD, LARGEST_PIECE
from ..._formats.npy.sending import describe, split, with_default_method
from ..._machines.array_decoding import ArrayDecodingMachine
from ..._machines.encoding import FrameEncodingMachine
from .array_file import ArrayFile
from .base import DRAFT_PREFIX
from .foreign import File, is_path, open_foreign


def save(file: File, array: ArrayLike, **options: Unpack[EncodeCallOptions]) -> None:
    """Write one array to a path or a binary file, in flat memory. The options are `encode`'s."""
    others: dict[str, Any] = with_default_method(options)
    machine = FrameEncodingMachine(others, **find_format("frame").take_threads(others))
    parts: Iterator[Buffer]
    if isinstance(array, ArrayFile):
        machine.start_array(*describe(array._header))
        parts = array._parts()
    else:
        header, array = split(array)
        machine.start_array(*describe(header))
        parts = iter([array])
    size = machine.slice_size
    pieces = chain.from_iterable(machine.code_in_parts(part, HOLD, size) for part in parts)
    first = next(pieces, b"")  # before the file is emptied, in case the array cannot be read
    pieces = chain([first], pieces, machine.code_in_parts(b"", FINISH, size))
    if is_path(file, "w") and _may_hold(file, array):
        _replace(file, pieces, array)
    else:
        _write(file, pieces)


def _may_hold(path: Any, array: Any) -> bool:
    """Return whether the array's data may lie in the file, and so be lost if that is emptied."""
    if not os.path.isfile(path) or not (status := os.stat(path)).st_size:
        return False
    if isinstance(array, ArrayFile):
        with suppress(AttributeError, OSError, ValueError):  # an archive's member has no descriptor
            return os.fstat(array._file.fileno()).st_ino == status.st_ino
        return not isinstance(array._file, BytesIO)
    while isinstance(array.base, np.ndarray):
        array = array.base
    return not array.flags.owndata  # then it may be a map, and nothing tells of which file


def _write(file: File, pieces: Iterator[bytes]) -> None:
    with open_foreign(file, "w") as foreign:
        for piece in pieces:
            foreign.write_all(piece)
        foreign.flush_file()


def _replace(file: Any, pieces: Iterator[bytes], source: object) -> None:
    """The pieces may come from the file itself, so it must stay until the new one is whole."""
    path = os.path.realpath(os.fsdecode(file))
    os.close(os.open(path, os.O_WRONLY))  # what may not be written is not replaced either
    descriptor, draft = tempfile.mkstemp(prefix=DRAFT_PREFIX, dir=os.path.dirname(path))
    with ExitStack() as afterwards:
        afterwards.callback(Path(draft).unlink, missing_ok=True)
        os.close(descriptor)
        _write(draft, pieces)
        shutil.copymode(path, draft)
        if sys.platform == "win32" and isinstance(source, ArrayFile) and source._path:
            source.close()  # Windows replaces no file that is open
            afterwards.callback(ArrayFile.__init__, source, source._path)
        os.replace(draft, path)


def load(file: File, *, max_size: int | None = None) -> NDArray[Any]:
    """Read the one array in a path or a binary file, of at most `max_size` bytes or else 2 GiB."""
    machine = ArrayDecodingMachine(max_size)
    with open_foreign(file, "r") as foreign:
        return machine.read_only_array(iter(partial(foreign.read, LARGEST_PIECE), b""))
