"""Finding out what happened to a block that does not verify, from the blocks after it."""

from typing import NamedTuple

from ...._kernels.layout import END, END_MARK, FIRST_CHAIN, HEADER_SIZE, STORED, unpack_header
from .blocks import KIND, Block, Budget, Inspector

_ALL_BITS = range(8 * HEADER_SIZE)
#: The bits of a header that give the decoded size.
_SIZE_BITS = range(8, 28)
#: How many blocks are followed in search of a sound one. They must all be held in memory.
_MOST_BLOCKS_AHEAD = 8


class Repair(NamedTuple):
    """A block whose data has been verified, although a part of the block is damaged."""

    block: Block
    data: bytes
    damaged_part: str


def repair(inspector: Inspector, start: int, chain: int, is_chain_verified: bool) -> Repair | None:
    """Return the block at `start` if only its checksum, or one bit of its header, is damaged."""
    block = inspector.block_at(start)
    if block and _has_damaged_checksum(inspector, block, chain):
        part = "checksum"
    elif is_chain_verified:
        block = _with_repaired_header(inspector, start, chain)
        part = "header"
    else:  # a flipped bit in the chain has just the same effect as one in the header
        return None
    data = inspector.decode(block, chain) if block else None
    if block is None or data is None:
        return None
    return Repair(block, data, "an end mark" if block.kind == END else f"the {part} of a block")


def _has_damaged_checksum(inspector: Inspector, block: Block, chain: int) -> bool:
    computed = inspector.checksum(block, chain)
    if block.kind == END:
        # No later checksum covers this one. If more of it is wrong, the zeros of the "end mark"
        # may well be where a crash has erased the rest of the frame.
        wrong_bits = computed ^ inspector.stored_checksum(block.end)
        return wrong_bits.bit_count() == 1
    # The next checksum covers all earlier blocks, so it verifies this one as well as its own would.
    following = inspector.block_at(block.end)
    return following is not None and inspector.matches(following, computed)


def _with_repaired_header(inspector: Inspector, start: int, chain: int) -> Block | None:
    """Return the block at `start` with a header that makes its checksum match, if one is found."""
    damaged = inspector.window.read(start, start + HEADER_SIZE)
    guesses = [_flip(damaged, 1 << bit) for bit in _ALL_BITS]
    for header in END_MARK, *guesses:
        block = inspector.block_at(start, header)
        if block and inspector.matches(block, chain):
            return block
    return None


def block_of_trusted_size(inspector: Inspector, start: int, chain: int) -> Block | None:
    """Return the damaged block at `start`, if both of the sizes in its header can be trusted."""
    block = inspector.block_at(start)
    last = _last_before_sound_block(inspector, block) if block else None
    if block is None or last is None:
        return None
    if block.kind == STORED:  # its two sizes are equal, so each confirms the other
        return block
    if _has_wrong_size(inspector, block, chain) or _ends_by_chance(inspector, last):
        return None
    return block


def _last_before_sound_block(inspector: Inspector, block: Block) -> Block | None:
    """Go from header to header until a checksum matches, and return the block before that one."""
    for _ in range(_MOST_BLOCKS_AHEAD):
        following = inspector.block_at(block.end)
        if block.kind == END or following is None:
            return None
        if inspector.matches(following, inspector.chain_before(following.start)):
            return block
        block = following
    return None


def _has_wrong_size(inspector: Inspector, block: Block, chain: int) -> bool:
    """Return whether the block would be sound if its header gave some other decoded size.

    That size has 20 bits, which leaves too little of the checksum to verify the data.
    """
    # A CRC is linear: flipping several bits changes it by the XOR of what each alone would do.
    # So the size can be solved for, which is much quicker than trying each.
    computed = inspector.checksum(block, chain)
    effects = {}
    for bit in _SIZE_BITS:
        changed = block._replace(header=_flip(block.header, 1 << bit))
        effects[1 << bit] = computed ^ inspector.checksum(changed, chain)
    flips = _solve(effects, computed ^ inspector.stored_checksum(block.end))
    if flips is None:
        return False
    resized = inspector.block_at(block.start, _flip(block.header, flips))
    return resized is not None and inspector.is_sound(resized, chain)


def _flip(header: bytes, bits: int) -> bytes:
    """Return `header` with the bits flipped that are set in `bits`."""
    return (int.from_bytes(header, "little") ^ bits).to_bytes(HEADER_SIZE, "little")


def _solve(effects: dict[int, int], wanted: int) -> int | None:
    """Return the XOR of some keys whose values XOR to `wanted`, by Gaussian elimination."""
    basis: list[tuple[int, int]] = []

    def eliminate(bits: int, effect: int) -> tuple[int, int]:
        for known_bits, known_effect in basis:
            if effect ^ known_effect < effect:  # it has the highest bit of `known_effect`
                bits ^= known_bits
                effect ^= known_effect
        return bits, effect

    for bits, effect in effects.items():
        basis.append(eliminate(bits, effect))
    solution, remainder = eliminate(0, wanted)
    return None if remainder else solution


def _ends_by_chance(inspector: Inspector, block: Block) -> bool:
    """Return whether a block has a wrong length, and happens to end where something else does."""
    if inspector.chain_before(block.end) == FIRST_CHAIN:
        return True
    payload = inspector.window.read(block.payload_start, block.payload_end)
    # No more than passing the payload earns, or a few damaged blocks would use up the budget.
    inspector.budget.spend(Budget.PER_BYTE * len(payload))
    for match in KIND.finditer(payload):
        header_end = match.start() + HEADER_SIZE
        _, _, coded_size = unpack_header(payload[match.start() : header_end])
        if header_end + coded_size == len(payload):
            inner = inspector.block_at(block.payload_start + match.start())
            if inner and inspector.matches(inner, inspector.chain_before(inner.start)):
                return True
            if inspector.budget.left_at(block.end) < 0:
                return True  # there is no time to rule it out
    return False
