"""Coding a whole input with no machine, on one thread or on several.

A decoding function returns None unless all is well. A machine then finds out what is wrong, so that
the errors are the same.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from ... import _kernels
from ..._buffers import reserve, seal
from ..._kernels.layout import (
    BETWEEN_FRAMES,
    CHECKSUM_SIZE,
    DECODE,
    FRAME_HEADER,
    HEADER_SIZE,
    MEASURE,
    Span,
    block_workspace,
)
from .. import base
from ..base import UNLIMITED, WholeDecoder
from .headers import parse_header
from .threads import count_threads, run_in_threads
from .writer import BLOCK_SIZE, SHORT_INPUT, block_options, encode_spans

#: The least that a thread takes at a time. Less than two of these start none.
_LEAST_SHARE = 4 * BLOCK_SIZE


def _share_of(size: int, threads: int) -> int:
    """Several for each thread even out the work. Small ones would fault in each other's pages."""
    return max(_LEAST_SHARE, size // (8 * threads) // BLOCK_SIZE * BLOCK_SIZE)


def frame_encoder(threads: int = 1, **coding: Any) -> Callable[[Span], bytes]:
    options = block_options(**coding)
    method, item_size, row, block_size = options  # a starred call is slower

    def encode(data: Span) -> bytes:
        if len(data) < SHORT_INPUT:
            kernel = _kernels.active.encode_blocks
            return kernel(data, BETWEEN_FRAMES, True, method, item_size, row, block_size)[0]
        if len(data) >= 2 * _LEAST_SHARE and (count := count_threads(threads)) > 1:
            return _encode_in_threads(memoryview(data), options, count)
        return encode_spans(b"", data, BETWEEN_FRAMES, True, options)[0]

    return encode


def _encode_in_threads(data: memoryview, options: tuple[int, ...], threads: int) -> bytes:
    share = min(_share_of(len(data), threads), 2 * _LEAST_SHARE)
    output = reserve(block_workspace(len(data), BLOCK_SIZE))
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

    run_in_threads([partial(encode, at) for at in range(0, len(data), share)], threads, append)
    return seal(output, output.tell())


class _Share(NamedTuple):
    input: slice
    output: slice
    state: int
    next_state: int


class FrameDecoder(WholeDecoder):
    def __init__(
        self, threads: int = 1, multi_frame: bool = True, max_size: int | None = None
    ) -> None:
        self._threads = threads
        self._one_frame = not multi_frame
        self._max_size = None if max_size is None else min(max_size, UNLIMITED)

    def decode(self, data: Span) -> bytes | None:
        limit = base.LARGEST_UNBOUNDED_OUTPUT if self._max_size is None else self._max_size
        if self._threads == 1:
            done = _kernels.active.decode_blocks(data, BETWEEN_FRAMES, limit, self._one_frame)
            return done[0] if done and done[1] == BETWEEN_FRAMES and data else None
        if not (shares := self._divide(data, limit)):
            return None
        output = reserve(size := shares[-1].output.stop)
        return seal(output, size) if self._decode_shares(data, shares, output.getbuffer()) else None

    def decode_into(self, data: Span, room: memoryview) -> int | None:
        limit = len(room) if self._max_size is None else min(len(room), self._max_size)
        if self._threads == 1:
            read, size, state, _ = _kernels.active.walk_blocks(
                data, room, BETWEEN_FRAMES, DECODE, UNLIMITED, limit, self._one_frame
            )
            is_whole = read and state == BETWEEN_FRAMES and (self._one_frame or read == len(data))
            return size if is_whole else None
        if (shares := self._divide(data, limit)) and self._decode_shares(data, shares, room):
            return int(shares[-1].output.stop)
        return None

    def _divide(self, data: Span, limit: int) -> list[_Share]:
        """Return the threads' shares, or none unless the frames seem whole."""
        view, shares, state = memoryview(data), [], BETWEEN_FRAMES
        start = size = 0
        total = self._measure(view, state, UNLIMITED, limit)[1]
        goal = _share_of(total, count_threads(self._threads))
        while True:
            read, more, after, _ = self._measure(view[start:], state, goal, limit - size)
            if not read:
                return []
            shares.append(
                _Share(slice(start, start + read), slice(size, size + more), state, after)
            )
            start, size, state = start + read, size + more, after
            if state == BETWEEN_FRAMES and (self._one_frame or start == len(view)):
                return shares

    def _measure(
        self, data: Span, state: int, goal: int, limit: int
    ) -> tuple[int, int, int, object]:
        return _kernels.active.walk_blocks(
            data, bytearray(), state, MEASURE, goal, limit, self._one_frame
        )

    def _decode_shares(self, data: Span, shares: list[_Share], room: memoryview) -> bool:
        def decode(share: _Share) -> bool:
            src, dst = memoryview(data)[share.input], room[share.output]
            walked = _kernels.active.walk_blocks(
                src, dst, share.state, DECODE, UNLIMITED, len(dst), self._one_frame
            )
            return walked == (len(src), len(dst), share.next_state, None)

        if not shares[1:] or shares[-1].output.stop < 2 * _LEAST_SHARE:
            return all(map(decode, shares))
        results: list[bool] = []
        run_in_threads(
            [partial(decode, each) for each in shares], count_threads(self._threads), results.append
        )
        return all(results)
