"""Searching a damaged input for the next block that verifies."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from ...._kernels.layout import (
    BETWEEN_FRAMES,
    BLOCK_SIZE,
    END_MARK,
    FIRST_CHAIN,
    FRAME_HEADER,
    HEADER_SIZE,
    LARGEST_BLOCK,
    pack_header,
)
from .blocks import KIND, Block, Budget, Inspector

#: The input is searched this many bytes at a time.
_STRETCH = 1 << 10
#: The part of the budget that is kept for the likely places, and for diagnosing later damage.
_RESERVE = 256 * LARGEST_BLOCK


@lru_cache(maxsize=1)
def _likely_kinds(recent_size: int) -> re.Pattern[bytes]:
    """Return a pattern for the start of a block that is full, has this size, or begins a frame.

    Most blocks of a large file or of a stack match, and few other bytes do. So this still finds
    them when the budget is short.
    """
    # The second and third byte of a header hold most of the size.
    sizes = [re.escape(pack_header(0, size, 1)[1:3]) for size in (BLOCK_SIZE, recent_size)]
    with_size = b"%b(?=%b)" % (KIND.pattern, b"|".join(sizes))
    after_frame_header = b"(?<=%b)%b" % (re.escape(FRAME_HEADER), KIND.pattern)
    return re.compile(with_size + b"|" + after_frame_header)


class Found(NamedTuple):
    """Where a search ended."""

    #: The start of a sound block, or else the end of the input.
    offset: int
    #: The chain from which that block verifies, or None at the end of the input.
    chain: int | None
    #: Whether every place before it was tested.
    is_exhaustive: bool


class Search:
    """Looks for a sound block from some offset on, and releases the input that it passes.

    It passes over end marks, which hold no data, and which masks of 00 and FF bytes can imitate.
    """

    def __init__(self, inspector: Inspector, last_chain: int, recent_size: int) -> None:
        """`last_chain` follows the last sound block, and `recent_size` is that of a recent one."""
        self._inspector = inspector
        self._last_chain = FIRST_CHAIN if last_chain == BETWEEN_FRAMES else last_chain
        self._recent_size = recent_size
        self._is_exhaustive = True

    def run(self, start: int) -> Found:
        """Search from `start`."""
        window = self._inspector.window
        while window.reaches(start + 1):
            window.release(start)
            for block in self._candidates(start):
                # The last chain fits if bytes were inserted, or only a frame's header is lost.
                for chain in {self._inspector.chain_before(block.start), self._last_chain}:
                    if self._inspector.is_sound(block, chain):
                        return Found(block.start, chain, self._is_exhaustive)
            start += _STRETCH
        return Found(window.end, None, self._is_exhaustive)

    def _candidates(self, start: int) -> Iterator[Block]:
        """Yield the possible blocks that start in one stretch, as far as the budget allows."""
        inspector = self._inspector
        end = start + _STRETCH
        for offset in self._find(KIND, start, end):
            left = inspector.budget.left_at(offset)
            if left < _RESERVE:
                self._is_exhaustive = False
                yield from self._likely_candidates(offset, end)
                return
            block = inspector.block_at(offset)
            if block is None:
                continue
            # A block between two damaged places is rare, so it is the first thing to give up on.
            if left > Budget.START // 2 or self._has_successor(block):
                yield block
            else:
                self._is_exhaustive = False

    def _likely_candidates(self, start: int, end: int) -> Iterator[Block]:
        for offset in self._find(_likely_kinds(self._recent_size), start, end):
            if self._inspector.budget.left_at(offset) < 0:
                return
            if block := self._inspector.block_at(offset):
                yield block

    def _find(self, pattern: re.Pattern[bytes], start: int, end: int) -> Iterator[int]:
        """Yield the offsets from `start` to `end` where `pattern` matches."""
        first = max(0, start - HEADER_SIZE)  # a pattern may look this far to either side
        data = self._inspector.window.read(first, end + HEADER_SIZE)
        for match in pattern.finditer(data, start - first):
            if first + match.start() < end:
                yield first + match.start()

    def _has_successor(self, block: Block) -> bool:
        """Return whether the input ends after `block`, or continues as it should after one."""
        following = self._inspector.window.read(block.end, block.end + HEADER_SIZE)
        return END_MARK.startswith(following) or KIND.match(following) is not None
