"""Dividing the blocks of a long input among threads."""

from functools import partial

from ... import _kernels
from ..._kernels.layout import (
    BETWEEN_FRAMES,
    BLOCK_SIZE,
    CHECKSUM_SIZE,
    DECODE,
    FRAME_HEADER,
    HEADER_SIZE,
    MEASURE,
    Span,
    Walk,
)
from ..base import UNLIMITED
from .headers import parse_header
from .threads import count_threads, run_in_threads

#: The least that a thread takes at a time. Less than two of these start none.
LEAST_JOB = 4 * BLOCK_SIZE


def _job_size(size: int, threads: int) -> int:
    """Several for each thread even out the work. Small ones would fault in each other's pages."""
    return max(LEAST_JOB, size // (8 * threads) // BLOCK_SIZE * BLOCK_SIZE)


def threads_for(size: int, threads: int) -> int:
    return count_threads(threads) if size >= 2 * LEAST_JOB else 1


def encode_in_threads(
    coded: bytes,
    first: Span,
    data: Span,
    chain: int,
    finish: bool,
    options: tuple[int, ...],
    threads: int,
) -> tuple[bytes, int]:
    """Return `coded`, the blocks of `first` and those of `data`, and the chain after them."""
    kernels, view = _kernels.active, memoryview(data)
    pieces: list[Span] = [coded]
    if chain == BETWEEN_FRAMES:
        pieces, chain = [FRAME_HEADER], kernels.checksum(FRAME_HEADER, 0)

    def append(encoded: tuple[bytes, int]) -> None:
        """A checksum goes on from the one before, which no thread could know."""
        nonlocal chain
        rest = memoryview(encoded[0])
        while rest:
            end = HEADER_SIZE + parse_header(rest[:HEADER_SIZE], 0)[2]
            chain = kernels.checksum(rest[:end], chain)
            pieces.extend((rest[:end], chain.to_bytes(CHECKSUM_SIZE, "little")))
            rest = rest[end + CHECKSUM_SIZE :]

    spans = first, *(view[at : at + LEAST_JOB] for at in range(0, len(view), LEAST_JOB))
    jobs = [partial(kernels.encode_blocks, span, None, 0, False, *options) for span in spans]
    run_in_threads(jobs, threads, append)
    end_mark, chain = kernels.encode_blocks(b"", None, chain, finish, *options)
    return b"".join([*pieces, end_mark]), chain


def walk_in_threads(
    data: memoryview, room: memoryview, chain: int, one_frame: bool, threads: int
) -> Walk | None:
    """Decode all that fits, as one walk would. Return None if that is short, or fails early."""
    kernel = _kernels.active.walk_blocks
    total = kernel(data, room, chain, MEASURE, UNLIMITED, len(room), one_frame)[1]
    if (threads := threads_for(total, threads)) == 1:
        return None
    job_size, jobs, expected, read, size = _job_size(total, threads), [], [], 0, 0
    while True:
        step = kernel(data[read:], room, chain, MEASURE, job_size, total - size, one_frame)
        if step[1] < job_size:
            break
        part = room[size : size + step[1]]
        jobs.append(
            partial(kernel, data[read:], part, chain, DECODE, job_size, len(part), one_frame)
        )
        expected.append(step)
        read, size, chain = read + step[0], size + step[1], step[2]
    jobs.append(
        partial(
            kernel, data[read:], room[size:], chain, DECODE, UNLIMITED, len(room) - size, one_frame
        )
    )
    walks: list[Walk] = []
    run_in_threads(jobs, threads, walks.append)
    more_read, more, chain, problem = walks.pop()
    return (read + more_read, size + more, chain, problem) if walks == expected else None
