"""Writing HUFFMAN."""

from collections import Counter

from ...layout import HUFFMAN
from ..frame import huffman
from ..vectors.spans import pack_bits
from .code_lengths import choose_lengths, write_lengths
from .sections import close_section

#: A stream costs its length, and the bits that pad it.
SEGMENT_SHIFT, SMALLEST_INTERLEAVED, STREAM_COST = 15, 1024, 3


def _encode_segment(segment: bytes) -> bytes:
    counts = Counter(segment)
    if len(counts) == 1:
        return bytes((huffman.SEGMENT_CONSTANT, segment[0]))

    lengths = choose_lengths(counts)
    table = write_lengths(lengths)
    interleave = len(segment) >= SMALLEST_INTERLEAVED
    kind = huffman.SEGMENT_EIGHT_STREAMS if interleave else huffman.SEGMENT_ONE_STREAM
    step = huffman.STREAM_COUNTS[kind]
    bits = sum(count * lengths[value] for value, count in counts.items())
    if len(table) + STREAM_COST * step + bits // 8 >= len(segment):
        return bytes((huffman.SEGMENT_STORED,)) + segment

    codes = huffman.canonical_codes(lengths)
    streams = [pack_bits("".join([codes[byte] for byte in segment[i::step]])) for i in range(step)]
    sizes = [len(stream).to_bytes(2, "little") for stream in streams]
    return b"".join([bytes((kind,)), table, *sizes, *streams])


def code_bytes(src: bytes) -> bytes:
    size = 1 << SEGMENT_SHIFT
    segments = [_encode_segment(src[at : at + size]) for at in range(0, len(src), size)]
    return close_section(HUFFMAN, src, b"".join([bytes((SEGMENT_SHIFT,)), *segments]))


def code_constant(src: bytes) -> bytes:
    """Return the section for one segment that repeats one byte, and nothing for other data."""
    is_constant = len(src) <= 1 << SEGMENT_SHIFT and src.count(src[0]) == len(src)
    return code_bytes(src) if is_constant else b""
