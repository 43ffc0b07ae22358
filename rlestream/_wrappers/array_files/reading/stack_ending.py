"""Telling from what follows a stack's counted slices whether it is closed, open or damaged."""

from ...._common.errors import CorruptError
from ...._formats.base import SeekPoint
from ...._formats.frame.headers import parse_header
from ...._kernels.layout import END_MARK, HEADER_SIZE
from .landmarks import last_landmark
from .shared_file import SharedFile
from .stack_layout import end_mark_after


class UnexpectedEnding(Exception):
    """The file is damaged at `offset`, unless a writer has counted more slices meanwhile."""

    def __init__(self, problem: str, offset: int) -> None:
        self.problem = problem
        self.offset = offset


def has_end_mark_at(file: SharedFile, end: SeekPoint) -> bool:
    """Return True for an end mark, and False for what a busy or crashed writer can have left.

    Raises:
        UnexpectedEnding: Anything else follows `end`, so that it would be no use to wait.
    """
    end_mark = end_mark_after(end.chain)
    following = file.read_at(end.offset, len(end_mark) + 1)
    if following.startswith(end_mark):
        return True
    if end_mark.startswith(following):
        return False

    header = following[:HEADER_SIZE]
    has_its_checksum = following[HEADER_SIZE : len(end_mark)] == end_mark[HEADER_SIZE:]
    # A loss of power can leave zeros in place of a slice, and any block is longer than an end mark.
    has_lost_slice = following == bytes(len(end_mark) + 1)
    if has_its_checksum or (header == END_MARK and not has_lost_slice):
        raise UnexpectedEnding("the end mark of the stack is damaged", end.offset)
    if len(header) == HEADER_SIZE and not _is_block_header(header):
        raise UnexpectedEnding("damage or other data follows the stack's slices", end.offset)
    if last_landmark(file):
        raise UnexpectedEnding("the file holds more slices than its header counts", end.offset)
    return False


def _is_block_header(header: bytes) -> bool:
    try:
        parse_header(header, 0)
    except CorruptError:
        return False
    return True
