"""The layout of a stack in a file, which docs/frame.md specifies.

The file has two frames. The first holds only the `.npy` header, in one STORED block, so that the
count can be rewritten in place. The second holds the slices, each of which ends a block.
"""

import re
import struct
from typing import NamedTuple, Self

import numpy as np

from .... import _kernels
from ...._formats import npy
from ...._formats.base import NPY_MAGIC, UNLIMITED, SeekPoint
from ...._kernels.layout import (
    BETWEEN_FRAMES,
    CHECKSUM_SIZE,
    END_MARK,
    FIRST_CHAIN,
    FRAME_HEADER,
    HEADER_SIZE,
    STORED,
    pack_header,
    unpack_header,
)
from .shared_file import SharedFile

#: The `.npy` header comes after the headers of its frame and of its block...
NPY_AT = 2 * HEADER_SIZE
#: ...and before the block's checksum, the end mark, and that one's checksum.
_TRAILER = struct.Struct(f"<I{len(END_MARK)}sI")
TRAILER_SIZE = _TRAILER.size
#: One read of this size takes the first frame of almost any stack but one of records.
_USUAL_SIZE = 256

BEFORE_COUNT = b"'shape': ("
#: The end of a header's text: the count, the other lengths, and room for a longer count.
_COUNT_AND_REST = re.compile(rb"(0|[1-9][0-9]{0,18})(,[0-9, ]*\), \})( *)\n")
_MOST_DIGITS = 19
#: A disk writes this much at once or not at all, even when it loses power.
SECTOR_SIZE = 512


def end_mark_after(chain: int) -> bytes:
    """Return the end mark, with its checksum, of a frame that has come as far as `chain`."""
    return END_MARK + _as_bytes(_kernels.active.checksum(END_MARK, chain))


def _as_bytes(checksum: int) -> bytes:
    return checksum.to_bytes(CHECKSUM_SIZE, "little")


class StackLayout(NamedTuple):
    """All about the first frame that does not depend on the count."""

    #: The bytes of the file up to the count, and their checksum.
    before_count: bytes
    chain: int
    #: The header's text after the count, without its padding.
    after_count: bytes
    #: The size of the header from the count on.
    padded_size: int
    #: The shape and the dtype of a slice.
    slice_header: npy.Header

    @classmethod
    def for_slices(cls, slice_header: npy.Header) -> Self:
        """Return the layout for a new stack, or raise TypeError if its dtype cannot be saved."""
        empty = slice_header._replace(shape=(0, *slice_header.shape))
        layout = cls.of_npy_header(npy.write_header(empty))
        # Keep what is rewritten within one sector, or a loss of power could tear it.
        to_next_sector = -len(layout.before_count) % SECTOR_SIZE
        if 0 < to_next_sector < layout.padded_size + TRAILER_SIZE:
            layout = cls.of_npy_header(npy.write_header(empty, indent=to_next_sector))
        return layout

    @classmethod
    def of_npy_header(cls, header: bytes) -> Self:
        """Return the layout of a stack with this header, or raise ValueError if none has it."""
        count_at = header.rindex(BEFORE_COUNT) + len(BEFORE_COUNT)
        match = _COUNT_AND_REST.fullmatch(header, count_at)
        if not match or len(match[1]) + len(match[3]) < _MOST_DIGITS:
            raise ValueError("the count cannot be rewritten")
        padded_size = len(header) - count_at
        # With a count of 0, the text is always the same, and so is parsed only once.
        empty = npy.read_header(header[:count_at] + padded(0, match[2], padded_size))
        if empty.is_fortran or empty.shape[:1] != (0,):
            raise ValueError("the count is not that of the outermost axis")

        block_header = pack_header(STORED, len(header), len(header))
        before_count = FRAME_HEADER + block_header + header[:count_at]
        chain = _kernels.active.checksum(before_count, 0)
        slice_header = empty._replace(shape=empty.shape[1:])
        return cls(before_count, chain, match[2], padded_size, slice_header)

    @property
    def count_offset(self) -> int:
        """Where in the file the count starts."""
        return len(self.before_count)

    @property
    def slices_start(self) -> SeekPoint:
        """The point between the two frames."""
        header_end = self.count_offset + self.padded_size
        return SeekPoint(header_end - NPY_AT, header_end + TRAILER_SIZE, BETWEEN_FRAMES)

    @property
    def before_first_block(self) -> SeekPoint:
        """The point after the second frame's header."""
        position, offset, _ = self.slices_start
        return SeekPoint(position, offset + len(FRAME_HEADER), FIRST_CHAIN)

    def end_of_slices(self, count: int) -> int:
        """Return the position after so many slices."""
        return self.slices_start.position + count * self.slice_header.nbytes

    def header_for(self, count: int) -> npy.Header:
        """Return the header of the whole array."""
        return self.slice_header._replace(shape=(count, *self.slice_header.shape))

    def from_count_on(self, count: int) -> bytes:
        """Return the bytes of the first frame from `count_offset` on."""
        text = padded(count, self.after_count, self.padded_size)
        checksum = _kernels.active.checksum
        chain = checksum(text, self.chain)
        return text + _TRAILER.pack(chain, END_MARK, checksum(END_MARK, chain))

    def before_slices(self, count: int) -> bytes:
        """Return the bytes of the file up to the first slice.

        They include the second frame's header. Without that, they would pass for a complete file.
        """
        return self.before_count + self.from_count_on(count) + FRAME_HEADER


def padded(count: int, after_count: bytes, size: int) -> bytes:
    """Return a header's text from the count on, padded to `size` bytes with its newline."""
    return (b"%d%s" % (count, after_count)).ljust(size - 1) + b"\n"


def layout_before_first_slice() -> StackLayout:
    """Return the layout of a stack whose shape and dtype are not known yet: `np.empty(0)`."""
    return StackLayout.for_slices(npy.Header((), False, np.dtype("<f8")))


class TornHeader(Exception):
    """The file looks like a stack, but its first frame is damaged or is being rewritten."""

    def __init__(self, start: bytes) -> None:
        #: The bytes that were read.
        self.start = start


def read_stack_header(file: SharedFile) -> tuple[StackLayout, int] | None:
    """Return the layout and the count, or None if the file is no stack. Or raise TornHeader."""
    start = file.read_at(0, _USUAL_SIZE)
    if not _starts_like_a_stack(start):
        return None
    _, npy_size, _ = unpack_header(start[HEADER_SIZE:NPY_AT])
    npy_end = NPY_AT + npy_size
    size = npy_end + TRAILER_SIZE + len(FRAME_HEADER)
    start = start[:size] if size <= len(start) else file.read_at(0, size)
    if len(start) < size:
        return None

    chain = _kernels.active.checksum(start[:npy_end], 0)
    if not start.startswith(_as_bytes(chain), npy_end):
        raise TornHeader(start)
    if not start.startswith(END_MARK, npy_end + CHECKSUM_SIZE):
        return None
    if not start.startswith(end_mark_after(chain), npy_end + CHECKSUM_SIZE):
        raise TornHeader(start)
    if not start.endswith(FRAME_HEADER):
        return None

    try:
        layout = StackLayout.of_npy_header(start[NPY_AT:npy_end])
    except ValueError:
        return None
    digits, _, _ = start[layout.count_offset :].partition(b",")
    count = int(digits)
    if not layout.slice_header.nbytes or layout.end_of_slices(count) > UNLIMITED:
        return None
    return layout, count


def is_unfinished_start(file: SharedFile) -> bool:
    """Return whether the file is only what a writer can leave before it has counted any slice.

    That is nothing, or a part of what `before_slices(0)` returns.
    """
    start = file.read_at(0, NPY_AT + npy.PREFIX_SIZE)
    if len(start) < NPY_AT + len(NPY_MAGIC):
        return (FRAME_HEADER + bytes([STORED])).startswith(start[: HEADER_SIZE + 1])
    if len(start) < NPY_AT + npy.PREFIX_SIZE:
        return _starts_like_a_stack(start)
    found = read_start_of_stack(file)
    if found is None:
        return False
    start, full_size = found
    first_frame_size = full_size - len(FRAME_HEADER)
    if len(start) == full_size or not FRAME_HEADER.startswith(start[first_frame_size:]):
        return False
    _, has_count, rest = start.rpartition(BEFORE_COUNT)
    return not has_count or b"0,".startswith(rest[:2])


def read_start_of_stack(file: SharedFile) -> tuple[bytes, int] | None:
    """Return the bytes before the first slice, unchecked, and how many there should be.

    Return None unless the file's first block is meant for a `.npy` header, and nothing more.
    """
    start = file.read_at(0, NPY_AT + npy.PREFIX_SIZE)
    _, npy_size, _ = unpack_header(start[HEADER_SIZE:NPY_AT])
    if not _starts_like_a_stack(start) or npy_size != size_of_npy_header(start):
        return None
    full_size = NPY_AT + npy_size + TRAILER_SIZE + len(FRAME_HEADER)
    return file.read_at(0, full_size), full_size


def size_of_npy_header(start: bytes) -> int | None:
    """Return the size that the `.npy` header in a file's `start` gives itself, if it has one."""
    try:
        return npy.size_of_header(start[NPY_AT : NPY_AT + npy.PREFIX_SIZE])
    except ValueError:
        return None


def _starts_like_a_stack(start: bytes) -> bool:
    return start.startswith(FRAME_HEADER + bytes([STORED])) and start.startswith(NPY_MAGIC, NPY_AT)
