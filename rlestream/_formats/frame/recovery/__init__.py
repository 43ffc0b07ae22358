"""Decoding all that can be verified in a damaged input. Only `rlestream --recover` does this.

Each checksum continues from the one that is stored before it, so a block can be verified without
the blocks before it. Where decoding stops, these are tried in turn:

1. `diagnosis.repair`: the block's data is intact, and can be verified after all.
2. `diagnosis.block_of_trusted_size`: the block is lost, but zeros can take its place.
3. `search.Search`: an unknown amount is lost, up to the next block that verifies.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeAlias

from ...._kernels.layout import BETWEEN_FRAMES, BLOCK_SIZE, FIRST_CHAIN, HEADER_SIZE, LARGEST_BLOCK
from .blocks import Inspector, parse_block
from .diagnosis import block_of_trusted_size, repair
from .search import Search
from .window import Window


class Repaired(NamedTuple):
    """Damage that has cost no data."""

    #: Where the block or the frame starts in the input.
    offset: int
    #: What was damaged, such as "an end mark".
    part: str


class LostBlock(NamedTuple):
    """A damaged block whose size is known."""

    offset: int
    size: int


class Gap(NamedTuple):
    """Input in which no sound block was found. How much data it held is unknown."""

    start: int
    end: int
    #: Whether it reaches the end of the input. It is empty if the last frame is merely unfinished.
    is_last: bool
    #: Whether every place in it was tested.
    is_exhaustive: bool


Damage: TypeAlias = Repaired | LostBlock | Gap


def recover(chunks: Iterable[bytes]) -> Iterator[bytes | Damage]:
    """Yield the verified data of a stream of frames, and a report of any damage, in their order.

    The time is linear in the sizes of the input and of the output, whatever the input holds. No
    more than about ten blocks are in memory at once.
    """
    return _Recovery(chunks).run()


class _Recovery:
    def __init__(self, chunks: Iterable[bytes]) -> None:
        self._window = Window(chunks)
        self._inspector = Inspector(self._window)
        self._offset = 0
        self._chain = BETWEEN_FRAMES
        #: Where the last lost block ends. Nothing has verified the chain that is stored there.
        self._end_of_lost_block: int | None = None
        #: The decoded size of a recent sound block. In a stack, the next probably has it too.
        self._recent_size = BLOCK_SIZE
        self._room = bytearray(LARGEST_BLOCK)
        self._scratch = bytearray()

    def run(self) -> Iterator[bytes | Damage]:
        while True:
            yield from self._decode_sound_blocks()
            if self._is_complete():
                return
            findings = self._diagnose()
            if findings:
                yield from findings
                continue
            found = Search(self._inspector, self._chain, self._recent_size).run(self._offset)
            yield Gap(self._offset, found.offset, found.chain is None, found.is_exhaustive)
            if found.chain is None:
                return
            self._offset = found.offset
            self._chain = found.chain

    def _decode_sound_blocks(self) -> Iterator[bytes]:
        while True:
            self._window.release(self._offset)
            first_size = self._reach_next_block()
            read, size, self._chain, problem = self._window.decode(
                self._offset, self._chain, self._room, self._scratch
            )
            self._offset += read
            if size:
                self._recent_size = first_size or self._recent_size
                yield bytes(memoryview(self._room)[:size])
            if problem:  # the walk has spent time on a block that it did not pass
                self._inspector.charge_for_block_at(self._offset)
            if problem or not read:
                return

    def _reach_next_block(self) -> int:
        """Take just the input that the next walk needs, so that a live pipe stays live.

        Return the decoded size that the next header gives, or 0 if it is not that of a block.
        """
        header = self._window.read(self._offset, self._offset + HEADER_SIZE)
        if self._chain != BETWEEN_FRAMES and (block := parse_block(self._offset, header)):
            self._window.reaches(block.end)
            return block.size
        return 0

    def _is_complete(self) -> bool:
        is_after_frame = self._chain == BETWEEN_FRAMES and self._offset > 0
        return is_after_frame and not self._window.reaches(self._offset + 1)

    def _diagnose(self) -> list[bytes | Damage]:
        """Pass the damaged header or block at the current offset, or return nothing."""
        inspector = self._inspector
        start = self._offset
        if inspector.budget.left_at(start) < 0:
            return []
        if self._chain == BETWEEN_FRAMES:
            return self._repair_frame_header()
        is_chain_verified = start != self._end_of_lost_block
        if repaired := repair(inspector, start, self._chain, is_chain_verified):
            self._offset = repaired.block.end
            self._chain = inspector.chain_after(repaired.block, self._chain)
            report = Repaired(start, repaired.damaged_part)
            return [report, repaired.data] if repaired.data else [report]
        if block := block_of_trusted_size(inspector, start, self._chain):
            self._offset = block.end
            self._chain = inspector.stored_checksum(block.end)
            self._end_of_lost_block = block.end
            return [LostBlock(start, block.size)]
        return []

    def _repair_frame_header(self) -> list[bytes | Damage]:
        """Pass a damaged frame header, if the checksum after it shows that it was one."""
        start = self._offset
        first = self._inspector.block_at(start + HEADER_SIZE)
        if first is None or not self._inspector.matches(first, FIRST_CHAIN):
            return []
        self._offset = first.start
        self._chain = FIRST_CHAIN
        return [Repaired(start, "the header of a frame")]
