"""Making sense of a stack whose first frame is damaged, torn, or only partly stored."""

import re
from typing import NamedTuple

from ...._kernels.layout import CHECKSUM_SIZE, FRAME_HEADER
from ..reading.shared_file import SharedFile
from ..reading.stack_layout import (
    BEFORE_COUNT,
    NPY_AT,
    SECTOR_SIZE,
    TRAILER_SIZE,
    StackLayout,
    is_unfinished_start,
    padded,
    read_start_of_stack,
    size_of_npy_header,
)

#: Anything in place of the count, and then the other lengths.
_COUNT_AND_LENGTHS = re.compile(rb"([^,]{1,19})(,[0-9, ]*\), \})")


class Guess(NamedTuple):
    """What a damaged first frame seems to say. Its shape or dtype may be wrong."""

    layout: StackLayout
    stated_count: int | None
    #: What stands where the first frame's two checksums and its end mark belong.
    trailer: bytes
    has_second_frame_header: bool

    def is_confirmed(self, found_count: int) -> bool:
        """Return whether a stored checksum proves the layout, given how many slices verify.

        Each of the two checksums covers the whole header, but may be that of another count. Only
        the likely counts are tried, since each try is one more chance of a false match.
        """
        if not found_count and not self.has_second_frame_header:
            return False  # any file may start with a block that holds just a `.npy` header
        likely = [found_count]
        if self.stated_count is not None:
            likely.append(self.stated_count)
        return any(
            self._has_checksum_for(count)
            for middle in likely
            for count in range(max(0, middle - 1), middle + 2)
        )

    def _has_checksum_for(self, count: int) -> bool:
        expected = self.layout.from_count_on(count)[-TRAILER_SIZE:]
        first, second = expected[:CHECKSUM_SIZE], expected[-CHECKSUM_SIZE:]
        return self.trailer.startswith(first) or self.trailer.endswith(second)


def guess_header(file: SharedFile) -> Guess | None:
    """Read only the text that describes a slice. All else in the first frame follows from that."""
    npy_size = size_of_npy_header(file.read_at(0, SECTOR_SIZE))
    if npy_size is None:
        return None
    header = file.read_at(NPY_AT, npy_size)
    trailer = file.read_at(NPY_AT + npy_size, TRAILER_SIZE)
    following = file.read_at(NPY_AT + npy_size + TRAILER_SIZE, len(FRAME_HEADER))
    before_shape, has_shape, shape = header.rpartition(BEFORE_COUNT)
    match = _COUNT_AND_LENGTHS.match(shape)
    if not has_shape or not match:
        return None
    digits, lengths = match.groups()
    mended = before_shape + BEFORE_COUNT + padded(0, lengths, len(shape))
    try:
        layout = StackLayout.of_npy_header(mended)
    except ValueError:
        return None
    if not layout.slice_header.nbytes:
        return None
    count = int(digits) if digits.isdigit() else None
    return Guess(layout, count, trailer, following == FRAME_HEADER)


def is_partly_stored(file: SharedFile) -> bool:
    """Return whether the file starts as a stack, but its header lacks its end or a whole sector."""
    if is_unfinished_start(file):
        return True
    found = read_start_of_stack(file)
    if found is None:
        return False
    start, full_size = found
    sectors = (start[at : at + SECTOR_SIZE] for at in range(0, len(start), SECTOR_SIZE))
    return len(start) < full_size or not all(map(any, sectors))
