"""Finding out whether an array's data lies in a file, and so would be lost if that were emptied."""

import array
import io
import mmap
import os
import stat
import sys
from enum import Enum, auto
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._common.buffers import LazyBytes
from ..._kernels.layout import FRAME_HEADER
from ..files.file_objects import OwnedFile
from .reading.stored_array import StoredArray


class Overlap(Enum):
    """Whether the data lies in the file."""

    NO = auto()
    MAYBE = auto()
    YES = auto()


def find_overlap(path: Any, source: StoredArray | NDArray[Any] | LazyBytes) -> Overlap:
    """Return whether `source` reads from the file at `path`."""
    try:
        target = os.stat(path)
    except OSError:
        return Overlap.NO
    if not stat.S_ISREG(target.st_mode) or not target.st_size:
        return Overlap.NO
    if isinstance(source, StoredArray):
        return _overlap_of_file(source, target)
    if isinstance(source, LazyBytes):  # nothing tells where another library reads it from
        return Overlap.MAYBE
    return _overlap_of_memory(source, path, target)


def _overlap_of_file(source: StoredArray, target: os.stat_result) -> Overlap:
    status = source.file.status()
    if status is not None:
        return Overlap.YES if os.path.samestat(status, target) else Overlap.NO
    # An object with no descriptor may be, for one, a member of an archive that is the target.
    return Overlap.NO if isinstance(source.file.file, io.BytesIO) else Overlap.MAYBE


def _overlap_of_memory(source: NDArray[Any], path: Any, target: os.stat_result) -> Overlap:
    owner = _owner_of_memory(source)
    is_on_heap = isinstance(owner, bytes | bytearray | array.array) or (
        isinstance(owner, np.ndarray) and owner.flags.owndata
    )
    if is_on_heap or not source.nbytes:
        return Overlap.NO

    inode = _mapped_inode(source.ctypes.data)
    if inode == 0:
        return Overlap.NO
    if inode == target.st_ino:
        return Overlap.YES
    # Windows itself refuses to empty a mapped file, so there it need not be recognised.
    if inode is None and sys.platform != "win32" and _seems_mapped(source, path, target.st_size):
        return Overlap.YES
    # Even another inode proves nothing, since an overlay file system can show two for one file.
    return Overlap.MAYBE


def _owner_of_memory(source: object) -> object:
    """Follow views to the object that the memory came from."""
    while True:
        if isinstance(source, memoryview):
            source = source.obj
        elif isinstance(source, np.ndarray) and source.base is not None:
            source = source.base
        else:
            return source


def _mapped_inode(address: int) -> int | None:
    """Return the inode of the file that is mapped at `address`, 0 for none, or None if unknown."""
    try:
        with OwnedFile("/proc/self/maps") as maps:
            lines = maps.readall().splitlines()
    except OSError:
        return None
    for line in lines:
        addresses, _permissions, _offset, _device, inode, *_ = line.split()
        start, end = addresses.split(b"-")
        if int(start, 16) <= address < int(end, 16):
            return int(inode)
    return None


def _seems_mapped(source: NDArray[Any], path: Any, file_size: int) -> bool:
    """Guess whether `source` is mapped from a file, on a system that does not tell.

    A wrong True only has the file replaced by a new one. A wrong False has it emptied under the
    map, which kills the process at its next read. So in doubt, this returns True.
    """
    mapped_size = _size_of_mapped_file(_owner_of_memory(source))
    if mapped_size is not None:
        return mapped_size == file_size
    # Some views hide their owner, such as those from as_strided and from DLPack.
    axes = zip(source.shape, source.strides, strict=True)
    span = source.itemsize + sum((length - 1) * abs(stride) for length, stride in axes)
    return span <= file_size and not _is_compressed(path)


def _is_compressed(path: Any) -> bool:
    """Return whether the file starts with a frame, and so holds no array that could be mapped."""
    try:
        with OwnedFile(os.fspath(path)) as file:
            return file.read(len(FRAME_HEADER)) == FRAME_HEADER
    except OSError:
        return False


def _size_of_mapped_file(owner: object) -> int | None:
    """Return the size of the file that `owner` maps, or None if that is not known."""
    try:
        return owner.size() if isinstance(owner, mmap.mmap) else None
    except (OSError, ValueError):  # it maps no file, or has not kept the descriptor
        return None
