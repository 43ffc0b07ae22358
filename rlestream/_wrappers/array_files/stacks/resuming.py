"""Finding where to go on in a stack that already exists. Nothing here changes the file."""

import io
import math
from typing import NamedTuple

from ...._common.errors import CorruptError, DecodeError
from ...._formats.base import SeekPoint
from ...._formats.frame.headers import parse_header
from ...._kernels.layout import BLOCK_SIZE, CHECKSUM_SIZE, END, HEADER_SIZE, OUTLINES
from ..reading.shared_file import SharedFile
from ..reading.stack_layout import StackLayout, end_mark_after, is_unfinished_start
from ..reading.stored_array import StoredArray
from .scanning import has_only_zeros_from, verified_block_ends

_ADVICE = "if it is a damaged stack, repair=True keeps the slices that verify"


class Progress(NamedTuple):
    """How far a stack has come."""

    layout: StackLayout
    slice_count: int
    #: The point after the last of those slices.
    end: SeekPoint


def find_progress(file: io.FileIO) -> Progress | None:
    """Check a stack, and return how far it has come, or None if it has no slice yet.

    Raises:
        DecodeError: The file is no stack, or going on would lose more than a failed append left.
    """
    file_size = file.seek(0, io.SEEK_END)
    file.seek(0)
    shared = SharedFile(file)
    if is_unfinished_start(shared):
        return None
    try:
        snapshot = StoredArray(shared).snapshot
        if not snapshot.layout:
            raise CorruptError("the file is not a stack, which only a StackWriter writes", 0)
        end = snapshot.end_of_stack()
        _check_leftover(shared, file_size, end, snapshot.layout.slice_header.nbytes)
    except DecodeError as error:
        problem = error.args[0]
        message = f"cannot append ({problem}); {_ADVICE}"
        raise type(error)(message, error.offset) from None
    count = snapshot.header.shape[0]
    return Progress(snapshot.layout, count, end) if count else None


def _check_leftover(file: SharedFile, file_size: int, end: SeekPoint, slice_size: int) -> None:
    """Raise unless what follows `end` is all or part of the end mark, or of one slice."""
    end_mark = end_mark_after(end.chain)
    following = file.read_at(end.offset, len(end_mark) + 1)
    if end_mark.startswith(following):
        return
    if following.startswith(end_mark):
        raise CorruptError("other data follows the stack", end.offset + len(end_mark))

    slice_end = end.position + slice_size
    point = end
    for point in verified_block_ends(file, end):
        if point.position > slice_end:
            raise CorruptError("the file holds more slices than its header counts", end.offset)
    if not _is_unwritten_rest(file, file_size, point, slice_end - point.position):
        raise CorruptError("damage or other data follows the stack's slices", point.offset)


def _is_unwritten_rest(file: SharedFile, file_size: int, point: SeekPoint, missing: int) -> bool:
    """Return whether all from `point` on can be a failed write of a slice's `missing` bytes.

    That is the start of one block, or the zeros of a file that grew before its data was stored.
    """
    rest_size = file_size - point.offset
    if rest_size > _most_coded_size(missing):
        return False
    if has_only_zeros_from(file, point.offset):
        return True
    header = file.read_at(point.offset, HEADER_SIZE)
    if len(header) < HEADER_SIZE:
        return END < header[0] <= OUTLINES
    try:
        _, size, coded_size = parse_header(header, point.offset)
    except CorruptError:
        return False
    return 0 < size <= missing and rest_size < HEADER_SIZE + coded_size + CHECKSUM_SIZE


def _most_coded_size(size: int) -> int:
    """Return the most that the blocks for `size` bytes of a slice can take."""
    block_count = math.ceil(size / BLOCK_SIZE)
    return size + block_count * (HEADER_SIZE + CHECKSUM_SIZE)
