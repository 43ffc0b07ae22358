"""Reading HUFFMAN."""

from ...layout import Span
from ..frame.huffman import (
    CODE_SPACE,
    FEWEST_REPEATS,
    LONGEST_CODE,
    REPEAT_NIBBLE,
    SEGMENT_CONSTANT,
    SEGMENT_STORED,
    STREAM_COUNTS,
    canonical_codes,
)
from ..vectors.spans import number, unpack_bits

_CUT_SHORT = "a Huffman segment is cut short"


def read_lengths(src: Span) -> tuple[list[int], int]:
    """Return the lengths of a complete code and the bytes that they took, or raise ValueError."""
    nibbles = [nibble for byte in src[:129] for nibble in divmod(byte, 16)] + [0, 0]
    lengths: list[int] = []
    index = space = length = 0
    while space < CODE_SPACE:
        nibble, repeats = nibbles[index], 1
        index += 1
        if nibble < REPEAT_NIBBLE:
            length = nibble
        else:
            repeats = FEWEST_REPEATS + (nibble - REPEAT_NIBBLE) * 16 + nibbles[index]
            index += 1
        lengths += [length] * repeats
        if len(lengths) > 256 or index > 2 * len(src):
            raise ValueError("a Huffman code is incomplete")
        if length:
            space += repeats * (CODE_SPACE >> length)
    if space > CODE_SPACE:
        raise ValueError("a Huffman code is over-full")
    return lengths, (index + 1) // 2


def _decode_stream(stream: Span, count: int, table: list[tuple[int, int]]) -> bytearray:
    bits = unpack_bits(stream) + "0" * LONGEST_CODE
    out = bytearray()
    position = 0
    while len(out) < count and position < 8 * len(stream):
        value, length = table[int(bits[position : position + LONGEST_CODE], 2)]
        out.append(value)
        position += length
    if len(out) < count or -(-position // 8) != len(stream):
        raise ValueError("a Huffman stream has the wrong length")
    return out


def _decode_streams(step: int, src: memoryview, dst: memoryview) -> int:
    lengths, sizes_at = read_lengths(src)
    read = sizes_at + 2 * step
    sizes = [number(src[at : at + 2]) for at in range(sizes_at, read, 2)]
    if read + sum(sizes) > len(src):
        raise ValueError(_CUT_SHORT)
    table = []  # by the next LONGEST_CODE bits
    for value, code in canonical_codes(lengths).items():
        table += [(value, len(code))] * (1 << LONGEST_CODE - len(code))
    for i, size in enumerate(sizes):
        dst[i::step] = _decode_stream(src[read : read + size], len(dst[i::step]), table)
        read += size
    return read


def _decode_segment(kind: int, src: memoryview, dst: memoryview) -> int:
    if kind in STREAM_COUNTS:
        return _decode_streams(STREAM_COUNTS[kind], src, dst)
    if kind not in (SEGMENT_STORED, SEGMENT_CONSTANT):
        raise ValueError("a Huffman segment is of no known kind")
    read = len(dst) if kind == SEGMENT_STORED else 1
    if read > len(src):
        raise ValueError(_CUT_SHORT)
    dst[:] = bytes(src[:read]) * (len(dst) // read)
    return read


def decode_huffman(payload: memoryview, size: int) -> bytes:
    if not 12 <= payload[0] <= 16:
        raise ValueError("the Huffman segment size is out of range")
    out, step, rest = memoryview(bytearray(size)), 1 << payload[0], payload[1:]
    for at in range(0, size, step):
        if not rest:
            raise ValueError(_CUT_SHORT)
        rest = rest[1 + _decode_segment(rest[0], rest[1:], out[at : at + step]) :]
    if rest:
        raise ValueError("bytes follow the last Huffman segment")
    return bytes(out)
