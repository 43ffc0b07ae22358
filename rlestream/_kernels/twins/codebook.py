"""The bit loops of a Codebook. c/kernels.h lays out their tables."""

from array import array
from collections import Counter

from ..layout import LEAF, LONGEST_CODEWORD_BYTES, NO_CODE, Room, Span
from .vectors.spans import copy, pack_bits, unpack_bits


def count_bytes(src: Span, dst: Room) -> None:
    counts = Counter(src)
    dst[:] = array("Q", (counts[value] for value in range(256))).tobytes()


def write_codes(src: Span, dst: Room, table: Span) -> None:
    step = 1 + LONGEST_CODEWORD_BYTES
    codes = [
        unpack_bits(table[at + 1 : at + step])[: table[at]] for at in range(0, len(table), step)
    ]
    copy(pack_bits("".join([codes[byte] for byte in src]))[: len(dst)], dst)


def read_codes(src: Span, dst: Room, table: Span) -> tuple[int, int]:
    """Return the bits read and the bytes written, up to a code that is cut short or unknown."""
    branches = array("H", bytes(table))
    node = read = written = 0
    for position, bit in enumerate(unpack_bits(src), 1):
        node = branches[2 * node + (bit == "1")]
        if written == len(dst) or node >= NO_CODE:
            break
        if node >= LEAF:
            dst[written] = node - LEAF
            node, read, written = 0, position, written + 1
    return read, written
