"""Finding where to go on in a stack that already exists. Nothing here changes the file."""

from io import FileIO
from typing import NamedTuple

from ...._common.errors import CorruptError, DecodeError
from ...._formats.base import SeekPoint
from ..reading.block_cursor import BlockCursor
from ..reading.block_index import BlockIndex
from ..reading.shared_file import SharedFile
from ..reading.stack_layout import StackLayout, end_mark_after, is_unfinished_start
from ..reading.stored_array import StoredArray

_COPY_ADVICE = "write a new stack, and copy to it any slices that arrays.open can read"


class Progress(NamedTuple):
    """How far a stack has come."""

    layout: StackLayout
    slice_count: int
    #: The point after the last counted slice.
    end: SeekPoint


def find_progress(file: FileIO) -> Progress | None:
    """Check a stack, and return how far it has come, or None if it has no slice yet.

    Raises:
        DecodeError: The file is no stack, or going on would lose more than a failed append left.
    """
    file.seek(0)
    shared = SharedFile(file)
    if is_unfinished_start(shared):
        return None
    try:
        snapshot = StoredArray(shared).snapshot
        if not snapshot.layout:
            raise CorruptError("the file is not a stack, which only a StackWriter writes", 0)
        end = snapshot.end_of_stack()
        _check_leftover(shared, end, snapshot.layout.slice_header.nbytes)
    except DecodeError as error:
        problem = error.args[0]
        message = f"cannot append ({problem}); {_COPY_ADVICE}"
        raise type(error)(message, error.offset) from None
    count = snapshot.header.shape[0]
    return Progress(snapshot.layout, count, end) if count else None


def _check_leftover(file: SharedFile, end: SeekPoint, slice_size: int) -> None:
    """Raise unless what follows `end` is at most the end mark, or at most one slice."""
    end_mark = end_mark_after(end.chain)
    following = file.read_at(end.offset, len(end_mark) + 1)
    if end_mark.startswith(following):
        return
    if following.startswith(end_mark):
        raise CorruptError("other data follows the stack", end.offset + len(end_mark))

    cursor = BlockCursor(file, BlockIndex(end), end)
    try:
        ends_a_block = cursor.go_to(end.position + slice_size)
    except DecodeError:  # less than a slice was written
        return
    if not ends_a_block or file.read_at(cursor.point.offset, 1):
        raise CorruptError("the file holds more slices than its header counts", end.offset)
