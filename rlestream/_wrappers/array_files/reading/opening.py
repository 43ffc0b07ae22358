"""Making the first snapshot of an array, from the start and the end of its file."""

from ...._formats.base import UNLIMITED, SeekPoint
from ...._kernels.layout import BETWEEN_FRAMES, CHECKSUM_SIZE, HEADER_SIZE, unpack_header
from ...._machines.single_array import SingleArrayMachine
from .block_index import BlockIndex, index_for
from .landmarks import Fingerprint, Landmark, last_landmark
from .shared_file import SharedFile
from .snapshot import Blocks, Snapshot
from .stack_layout import StackLayout

_FILE_START = SeekPoint(0, 0, BETWEEN_FRAMES)
_HEADER_READ_SIZE = 16 << 10


def snapshot_of_plain_array(file: SharedFile) -> Snapshot:
    """Return a snapshot of a file that is not a stack, by decoding its first header."""
    machine = SingleArrayMachine(UNLIMITED)
    header, data_start, anchor = machine.read_first_header(file.chunks_from(0, _HEADER_READ_SIZE))
    last = last_landmark(file)
    landmarks = (last,) if last else ()
    index = index_for(file, anchor, [anchor, *landmarks], grows=False)
    return Snapshot(file, header, data_start, Blocks(_FILE_START, anchor, index, landmarks))


def snapshot_of_stack(
    file: SharedFile, layout: StackLayout, count: int, last: Landmark | None = None
) -> Snapshot:
    """Return a snapshot of a stack that has `count` slices.

    Its reads check the landmark `last`, which by default is the end of a closed stack.
    """
    start = layout.slices_start
    # The header's own checksum changes with the count, so the anchor is the block after it.
    anchor = _end_of_block(file, layout.before_first_block) if count else None
    if anchor:
        last = last or last_landmark(file)
        landmarks = (last,) if last else ()
        index = index_for(file, start, [anchor, *landmarks], grows=True)
        blocks = Blocks(start, anchor, index, landmarks)
    else:
        blocks = Blocks(start, start, BlockIndex(start))
    return Snapshot(file, layout.header_for(count), start.position, blocks, layout)


def _end_of_block(file: SharedFile, start: SeekPoint) -> SeekPoint | None:
    """Return the point after a block as its header gives it, or None if the file is too short.

    Nothing is checked: if the block is damaged, the first read will say so.
    """
    _, size, coded_size = unpack_header(file.read_at(start.offset, HEADER_SIZE))
    checksum_at = start.offset + HEADER_SIZE + coded_size
    checksum = file.read_at(checksum_at, CHECKSUM_SIZE)
    if len(checksum) < CHECKSUM_SIZE:
        return None
    chain = int.from_bytes(checksum, "little")
    return SeekPoint(start.position + size, checksum_at + CHECKSUM_SIZE, chain)


def snapshot_of_closed_file(file: SharedFile, fingerprint: Fingerprint) -> Snapshot:
    """Return a snapshot that only describes an array, with no index and no working memory."""
    blocks = Blocks(_FILE_START, _FILE_START, BlockIndex(_FILE_START), fingerprint.landmarks)
    return Snapshot(file, fingerprint.header, 0, blocks)
