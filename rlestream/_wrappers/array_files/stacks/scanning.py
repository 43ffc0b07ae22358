"""Looking through the part of a stack that its header does not vouch for."""

from collections.abc import Iterator

from .... import _kernels
from ...._formats.base import LARGEST_PIECE, UNLIMITED, SeekPoint
from ...._kernels.layout import CHECK, CHECKSUM_SIZE, HEADER_SIZE, LARGEST_BLOCK
from ..reading.shared_file import SharedFile

_LONGEST_BLOCK = HEADER_SIZE + LARGEST_BLOCK + CHECKSUM_SIZE


def verified_block_ends(file: SharedFile, start: SeekPoint) -> Iterator[SeekPoint]:
    """Yield the point after each block from `start` on, until one is damaged or incomplete.

    Unlike a `BlockCursor`, this stops at an end mark: whatever follows is no part of the stack.
    """
    position, offset, chain = start
    data = memoryview(b"")
    while True:
        # With a goal of one byte, a walk takes one block.
        read, size, chain, problem = _kernels.active.walk_blocks(
            data, None, chain, CHECK, 1, UNLIMITED, True
        )
        if size:
            position += size
            offset += read
            data = data[read:]
            yield SeekPoint(position, offset, chain)
            continue
        has_passed_end_mark = read > 0
        has_bad_header = len(data) >= _LONGEST_BLOCK
        if problem or has_passed_end_mark or has_bad_header:
            return
        more = file.read_at(offset + len(data), LARGEST_PIECE)
        if not more:
            return
        data = memoryview(b"".join([data, more]))


def has_only_zeros_from(file: SharedFile, offset: int) -> bool:
    """Return whether no byte from `offset` on is other than zero."""
    return all(chunk == bytes(len(chunk)) for chunk in file.chunks_from(offset))
