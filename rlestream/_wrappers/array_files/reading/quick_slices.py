"""The quick path for `saved[i]` on a stack of small slices, which halves its time.

Each slice of a stack ends a block. So if the index has points on both sides of a slice, one read
fetches it, and the kernel decodes it straight to the result.
"""

from typing import Any

from numpy import ndarray
from numpy.typing import NDArray

from .... import _kernels
from ...._formats import npy
from ...._kernels.layout import BETWEEN_FRAMES, CHECK, CHECKSUM_SIZE, DECODE
from .block_index import BlockIndex
from .shared_file import SharedFile
from .stack_layout import StackLayout

#: For more than this, a cursor is better, since it keeps what it has read for the next slice.
_LONGEST_READ = 16 << 10


class QuickSlices:
    """Reads single slices of a stack. Nothing in it changes, so threads may share it."""

    def __init__(self, file: SharedFile, index: BlockIndex, layout: StackLayout) -> None:
        self._file = file
        self._index = index
        self._header = layout.slice_header
        self._size = layout.slice_header.nbytes
        self._data_start = layout.slices_start.position
        self._is_plain = npy.is_plain_number(layout.slice_header.dtype)

    def read(self, number: int) -> NDArray[Any] | None:
        """Return the slice with this index, which must be counted and not negative.

        Return None if its place is not known yet, or if anything is wrong with it. A cursor must
        then do the read, and build any error.
        """
        size = self._size
        position = self._data_start + number * size
        before, after = self._index.around(position, position + size)
        if before is None or after is None:
            return None
        chain = before.chain
        span = after.offset - before.offset
        if span > _LONGEST_READ or chain == BETWEEN_FRAMES:
            return None
        data = self._file.read_at(before.offset, span)
        # An array that has replaced this one may be the same up to `before`, but not up to `after`.
        if int.from_bytes(data[-CHECKSUM_SIZE:], "little") != after.chain:
            return None

        walk_blocks = _kernels.active.walk_blocks
        to_skip = position - before.position
        if to_skip:
            read, skipped, chain, _ = walk_blocks(data, None, chain, CHECK, to_skip, to_skip, True)
            if skipped != to_skip:
                return None
            data = data[read:]

        header = self._header
        if self._is_plain:
            array = ndarray(header.shape, header.dtype)
            room: Any = array
        else:
            array = header.allocate()
            room = npy.bytes_of(array)
        _, written, _, _ = walk_blocks(data, room, chain, DECODE, size, size, True)
        return array if written == size else None
