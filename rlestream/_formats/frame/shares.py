"""Dividing the blocks of a long input among threads."""

from functools import partial

from ... import _kernels
from ..._buffers import reserve, seal
from ..._kernels.layout import (
    CHECKSUM_SIZE,
    DECODE,
    FRAME_HEADER,
    HEADER_SIZE,
    MEASURE,
    Walk,
    block_workspace,
)
from ..base import UNLIMITED
from .headers import parse_header
from .threads import count_threads, run_in_threads
from .writer import BLOCK_SIZE, encode_spans

#: The least that a thread takes at a time. Less than two of these start none.
_LEAST_SHARE = 4 * BLOCK_SIZE


def _share_of(size: int, threads: int) -> int:
    """Several for each thread even out the work. Small ones would fault in each other's pages."""
    return max(_LEAST_SHARE, size // (8 * threads) // BLOCK_SIZE * BLOCK_SIZE)


def threads_for(size: int, threads: int) -> int:
    return count_threads(threads) if size >= 2 * _LEAST_SHARE else 1


def encode_in_threads(
    data: memoryview, options: tuple[int, ...], threads: int, first: bytes
) -> bytes:
    """Return a frame of the blocks in `first`, and then those of `data`."""
    share = min(_share_of(len(data), threads), 2 * _LEAST_SHARE)
    output = reserve(len(first) + block_workspace(len(data), BLOCK_SIZE))
    output.write(FRAME_HEADER)
    checksum = _kernels.active.checksum(FRAME_HEADER, 0)

    def encode(start: int) -> bytes:
        return encode_spans(
            b"", data[start : start + share], 0, start + share >= len(data), options
        )[0]

    def append(blocks: bytes) -> None:
        """A checksum goes on from the one before, which no thread could know."""
        nonlocal checksum
        rest = memoryview(blocks)
        while rest:
            end = HEADER_SIZE + parse_header(rest[:HEADER_SIZE], 0)[2]
            checksum = _kernels.active.checksum(rest[:end], checksum)
            output.writelines((rest[:end], checksum.to_bytes(CHECKSUM_SIZE, "little")))
            rest = rest[end + CHECKSUM_SIZE :]

    append(first)
    run_in_threads([partial(encode, at) for at in range(0, len(data), share)], threads, append)
    return seal(output, output.tell())


def walk_in_threads(
    data: memoryview, room: memoryview, state: int, one_frame: bool, threads: int
) -> Walk | None:
    """Decode all that fits, as one walk would. Return None if that is short, or fails early."""
    kernel = _kernels.active.walk_blocks
    total = kernel(data, room, state, MEASURE, UNLIMITED, len(room), one_frame)[1]
    if (threads := threads_for(total, threads)) == 1:
        return None
    share, jobs, expected, read, size = _share_of(total, threads), [], [], 0, 0
    while True:
        step = kernel(data[read:], room, state, MEASURE, share, total - size, one_frame)
        if step[1] < share:
            break
        part = room[size : size + step[1]]
        jobs.append(partial(kernel, data[read:], part, state, DECODE, share, len(part), one_frame))
        expected.append(step)
        read, size, state = read + step[0], size + step[1], step[2]
    jobs.append(
        partial(
            kernel, data[read:], room[size:], state, DECODE, UNLIMITED, len(room) - size, one_frame
        )
    )
    walks: list[Walk] = []
    run_in_threads(jobs, threads, walks.append)
    more_read, more, state, problem = walks.pop()
    return (read + more_read, size + more, state, problem) if walks == expected else None
