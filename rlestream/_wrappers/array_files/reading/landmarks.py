"""Recognising an array by the checksums in its file.

Each checksum continues the one before, so it vouches for all of its frame up to there.
"""

from typing import NamedTuple

from ...._common.errors import CorruptError
from ...._formats import npy
from ...._formats.base import SeekPoint
from ...._kernels.layout import BETWEEN_FRAMES, CHECKSUM_SIZE, END_MARK, FIRST_CHAIN
from .shared_file import SharedFile
from .stack_layout import end_mark_after

#: The chains of points that follow no block of their frame, and so have no checksum to compare.
_CHAINS_WITHOUT_CHECKSUM = (BETWEEN_FRAMES, FIRST_CHAIN)
#: The checksum of a frame's last block, the end mark, and that one's checksum.
_ENDING_SIZE = CHECKSUM_SIZE + len(END_MARK) + CHECKSUM_SIZE


class Landmark(NamedTuple):
    """The end of a block, and its checksum. Unlike a seek point, it need not have been reached."""

    offset: int
    chain: int


class Fingerprint(NamedTuple):
    """What tells an array from another that has taken its place."""

    header: npy.Header
    landmarks: tuple[Landmark, ...]


def another_array() -> CorruptError:
    """Return the error for a file that has been replaced or rewritten."""
    return CorruptError("the file no longer holds the array that was opened; open it again", 0)


def is_still_there(file: SharedFile, point: SeekPoint | Landmark) -> bool:
    """Return whether the checksum before `point` is unchanged."""
    if point.chain in _CHAINS_WITHOUT_CHECKSUM:
        return True
    stored = file.read_at(point.offset - CHECKSUM_SIZE, CHECKSUM_SIZE)
    return stored == point.chain.to_bytes(CHECKSUM_SIZE, "little")


def last_landmark(file: SharedFile) -> Landmark | None:
    """Return the end of the last block, if the file ends with an end mark.

    This gives None for a caller's file object, which may be slow to seek back.
    """
    status = file.status() if file.path else None
    if status is None or status.st_size < _ENDING_SIZE:
        return None
    start = status.st_size - _ENDING_SIZE
    ending = file.read_at(start, _ENDING_SIZE)
    chain = int.from_bytes(ending[:CHECKSUM_SIZE], "little")
    if ending[CHECKSUM_SIZE:] != end_mark_after(chain):
        return None
    return Landmark(start + CHECKSUM_SIZE, chain)
