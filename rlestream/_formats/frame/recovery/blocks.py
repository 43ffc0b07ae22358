"""Testing whether some bytes of a damaged input are a block, and what such tests may cost."""

import re
from typing import NamedTuple

from .... import _kernels
from ...._kernels.layout import (
    BETWEEN_FRAMES,
    CHECKSUM_SIZE,
    END,
    END_MARK,
    FIRST_CHAIN,
    FRAME_HEADER,
    HEADER_SIZE,
    LARGEST_BLOCK,
    OUTLINES,
    STORED,
    sizes_agree,
    unpack_header,
)
from .window import Window

#: Matches the first byte of a block's header.
KIND = re.compile(b"[%c-%c]" % (STORED, OUTLINES))

# Work is counted in bytes of checksum. These are rough ratios of the times that things take.
#: Parsing a header, or calling a kernel, from Python.
_COST_OF_A_STEP = 20 << 10
_COST_OF_A_DECODED_BYTE = 16


class Budget:
    """Bounds the work on damage by a constant, plus a multiple of the input that has been passed.

    Any byte might start a block of 1 MiB, so testing all of them could take hours for each MiB.
    """

    #: A second or two, which is enough to search a whole payload in which most bytes look like
    #: the start of a block. Label images have such payloads.
    START = 8 << 30
    #: What each byte of input adds. It is somewhat more than a search of random bytes needs.
    PER_BYTE = 1 << 10

    def __init__(self) -> None:
        self._spent = 0

    def spend(self, work: int) -> None:
        """Record some work."""
        self._spent += work

    def left_at(self, offset: int) -> int:
        """Return the work that is still allowed at `offset`. It may be negative."""
        return self.START + self.PER_BYTE * offset - self._spent


class Block(NamedTuple):
    """What may be a block or an end mark, going by its header."""

    start: int
    #: The input has other bytes at `start` if this is a guess at what a damaged header was.
    header: bytes
    kind: int
    size: int
    #: Where its checksum ends.
    end: int

    @property
    def payload_start(self) -> int:
        return self.start + HEADER_SIZE

    @property
    def payload_end(self) -> int:
        return self.end - CHECKSUM_SIZE


def parse_block(start: int, header: bytes) -> Block | None:
    """Return the block that `header` would begin at `start`, or None if no block has this header.

    Unlike `parse_header`, this builds no error, which would take most of the time of a search.
    """
    if header == END_MARK:
        kind, size, coded_size = END, 0, 0
    else:
        kind, size, coded_size = unpack_header(header)
        if not STORED <= kind <= OUTLINES or not sizes_agree(kind, size, coded_size):
            return None
    return Block(start, header, kind, size, start + HEADER_SIZE + coded_size + CHECKSUM_SIZE)


class Inspector:
    """Examines the blocks in a window, and charges the work to a budget."""

    def __init__(self, window: Window) -> None:
        self.window = window
        self.budget = Budget()

    def block_at(self, start: int, header: bytes | None = None) -> Block | None:
        """Return what may be a block at `start`, if the input holds all of it.

        If `header` is given, it takes the place of the one in the input.
        """
        self.budget.spend(_COST_OF_A_STEP)
        if header is None:
            header = self.window.read(start, start + HEADER_SIZE)
        block = parse_block(start, header)
        return block if block and self.window.reaches(block.end) else None

    def charge_for_block_at(self, start: int) -> None:
        """Charge the most that a decoder may have spent on a block before refusing it."""
        if block := self.block_at(start):
            self.budget.spend(_COST_OF_A_DECODED_BYTE * block.size)

    def stored_checksum(self, end: int) -> int:
        """Return the checksum that the input holds just before the offset `end`."""
        return int.from_bytes(self.window.read(end - CHECKSUM_SIZE, end), "little")

    def chain_before(self, start: int) -> int:
        """Return the chain for a block at `start`, as the bytes just before it give it."""
        if start < CHECKSUM_SIZE:
            return FIRST_CHAIN
        if self.window.read(max(0, start - HEADER_SIZE), start) == FRAME_HEADER:
            return FIRST_CHAIN
        return self.stored_checksum(start)

    def chain_after(self, block: Block, chain: int) -> int:
        """Return the chain after a block that is taken to be sound, and follows `chain`."""
        return BETWEEN_FRAMES if block.kind == END else self.checksum(block, chain)

    def checksum(self, block: Block, chain: int) -> int:
        """Return the checksum that a block should have, if it follows `chain`."""
        self.budget.spend(_COST_OF_A_STEP + block.end - block.start)
        after_header = _kernels.active.checksum(block.header, chain)
        return self.window.checksum(block.payload_start, block.payload_end, after_header)

    def matches(self, block: Block, chain: int) -> bool:
        """Return whether a block has the checksum that it should have."""
        return self.checksum(block, chain) == self.stored_checksum(block.end)

    def decode(self, block: Block, chain: int) -> bytes | None:
        """Return a block's data, or None if its payload is invalid. The caller verifies it."""
        self.budget.spend(_COST_OF_A_DECODED_BYTE * block.size)
        payload = self.window.read(block.payload_start, block.payload_end)
        checksum = self.checksum(block, chain).to_bytes(CHECKSUM_SIZE, "little")
        whole = block.header + payload + checksum
        decoded = _kernels.active.decode_blocks(whole, chain, LARGEST_BLOCK, False)
        return None if decoded is None else decoded[0]

    def is_sound(self, block: Block, chain: int) -> bool:
        """Return whether a decoder would accept a block after `chain`."""
        return self.matches(block, chain) and self.decode(block, chain) is not None
