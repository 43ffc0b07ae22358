"""Dividing the blocks of a long input among threads."""

from collections.abc import Callable
from functools import partial

from ... import _kernels
from ..._kernels.layout import (
    BETWEEN_FRAMES,
    BLOCK_SIZE,
    CHECKSUM_SIZE,
    DECODE,
    END_MARK,
    FIRST_CHAIN,
    FRAME_HEADER,
    HEADER_SIZE,
    MEASURE,
    BlockOptions,
    Span,
    Walk,
    unpack_header,
)
from ..base import UNLIMITED
from .threads import count_threads, run_in_threads

#: The fewest decoded bytes that a thread takes at a time.
LEAST_JOB = 4 * BLOCK_SIZE
#: Several jobs for each thread even out the work of decoding.
_DECODING_JOBS_PER_THREAD = 8


def threads_for(size: int, threads: int) -> int:
    """Return how many threads to use for `size` decoded bytes: 1 if that is under two jobs."""
    return count_threads(threads) if size >= 2 * LEAST_JOB else 1


def encode_unchained(data: Span, scratch: bytearray | None, options: BlockOptions) -> bytes:
    """Return the blocks of `data` with dummy checksums, for a `BlockChainer` to replace.

    Each checksum continues from the one before, which no thread can know in advance.
    """
    blocks, _ = _kernels.active.encode_blocks(data, scratch, 0, False, options)
    return blocks


class BlockChainer:
    """Joins the results of `encode_unchained` into a frame, and gives each block its checksum."""

    def __init__(self, chain: int, prefix: bytes = b"") -> None:
        """Continue from `chain`. The output starts with `prefix`."""
        self.chain = chain
        self._pieces: list[Span] = [prefix]

    def add(self, blocks: bytes) -> None:
        """Add the next blocks, after a frame's header if they are the first."""
        rest = memoryview(blocks)
        while rest:
            _, _, coded_size = unpack_header(rest[:HEADER_SIZE])
            section = rest[: HEADER_SIZE + coded_size]
            self._add_section(section)
            rest = rest[len(section) + CHECKSUM_SIZE :]

    def end_frame(self) -> None:
        """Add the end mark."""
        self._add_section(END_MARK)
        self.chain = BETWEEN_FRAMES

    def take_output(self) -> bytes:
        """Return all that was added since the last call."""
        output = b"".join(self._pieces)
        self._pieces.clear()
        return output

    def _add_section(self, section: Span) -> None:
        if self.chain == BETWEEN_FRAMES:
            self._pieces.append(FRAME_HEADER)
            self.chain = FIRST_CHAIN
        self.chain = _kernels.active.checksum(section, self.chain)
        self._pieces.append(section)
        self._pieces.append(self.chain.to_bytes(CHECKSUM_SIZE, "little"))


def encode_in_threads(
    prefix: bytes, spans: list[Span], chain: int, finish: bool, options: BlockOptions, threads: int
) -> tuple[bytes, int]:
    """Return `prefix` followed by the blocks of each span, and the chain after them."""
    views = [memoryview(span) for span in spans]
    jobs = [
        partial(encode_unchained, view[start : start + LEAST_JOB], None, options)
        for view in views
        for start in range(0, len(view), LEAST_JOB)
    ]
    chainer = BlockChainer(chain, prefix)
    run_in_threads(jobs, threads, chainer.add)
    if finish:
        chainer.end_frame()
    return chainer.take_output(), chainer.chain


def walk_in_threads(
    data: memoryview, room: memoryview, chain: int, one_frame: bool, threads: int
) -> Walk | None:
    """Decode all that fits in `room`, with the result that one walk would have.

    Return None if the data is too short for threads, or if any job but the last fails. The caller
    then does one walk itself, which stops at the right place.
    """
    walk_blocks = _kernels.active.walk_blocks
    _, total, _, _ = walk_blocks(data, None, chain, MEASURE, UNLIMITED, len(room), one_frame)
    threads = threads_for(total, threads)
    if threads == 1:
        return None

    def new_job(rest: memoryview, part: memoryview, start: int, goal: int) -> Callable[[], Walk]:
        return partial(walk_blocks, rest, part, start, DECODE, goal, len(part), one_frame)

    # Measuring tells where each job starts, and with which chain.
    job_size = _decoding_job_size(total, threads)
    jobs = []
    expected_walks = []
    offset = 0
    position = 0
    while True:
        rest = data[offset:]
        walk = walk_blocks(rest, None, chain, MEASURE, job_size, total - position, one_frame)
        read, size, next_chain, _ = walk
        if size < job_size:
            break
        jobs.append(new_job(rest, room[position : position + size], chain, job_size))
        expected_walks.append(walk)
        offset += read
        position += size
        chain = next_chain
    jobs.append(new_job(rest, room[position:], chain, UNLIMITED))

    walks: list[Walk] = []
    run_in_threads(jobs, threads, walks.append)
    read, size, chain, problem = walks.pop()
    if walks != expected_walks:
        return None
    return offset + read, position + size, chain, problem


def _decoding_job_size(total: int, threads: int) -> int:
    """Return how many of the `total` decoded bytes each job should produce.

    Jobs are large, since threads that write close together fault in each other's pages.
    """
    share = total // (_DECODING_JOBS_PER_THREAD * threads)
    return max(LEAST_JOB, share - share % BLOCK_SIZE)
