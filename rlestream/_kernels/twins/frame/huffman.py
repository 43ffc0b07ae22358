"""The frame's HUFFMAN payload: see docs/frame.md."""

from collections import Counter

from ...layout import Span
from ..vectors.spans import number, pack_bits, unpack_bits
from .code_lengths import (
    LONGEST_CODE,
    canonical_codes,
    choose_lengths,
    read_lengths,
    write_lengths,
)

_STORED, _CONSTANT, _ONE_STREAM, _EIGHT_STREAMS = range(4)
_STREAMS = {_ONE_STREAM: 1, _EIGHT_STREAMS: 8}
_SEGMENT_SHIFT = 15
_SMALLEST_INTERLEAVED = 1024
_CUT_SHORT = "a Huffman segment is cut short"


def _encode_segment(segment: bytes) -> bytes:
    counts = Counter(segment)
    if len(counts) == 1:
        return bytes((_CONSTANT, segment[0]))

    lengths = choose_lengths(counts)
    table = write_lengths(lengths)
    kind = _EIGHT_STREAMS if len(segment) >= _SMALLEST_INTERLEAVED else _ONE_STREAM
    step = _STREAMS[kind]
    bits = sum(count * lengths[value] for value, count in counts.items())
    if len(table) + 3 * step + bits // 8 >= len(segment):
        return bytes((_STORED,)) + segment

    codes = canonical_codes(lengths)
    streams = [pack_bits("".join([codes[byte] for byte in segment[i::step]])) for i in range(step)]
    sizes = [len(stream).to_bytes(2, "little") for stream in streams]
    return b"".join([bytes((kind,)), table, *sizes, *streams])


def encode_huffman(src: bytes) -> bytes:
    size = 1 << _SEGMENT_SHIFT
    segments = [_encode_segment(src[at : at + size]) for at in range(0, len(src), size)]
    return b"".join([bytes((_SEGMENT_SHIFT,)), *segments])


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
    if kind in _STREAMS:
        return _decode_streams(_STREAMS[kind], src, dst)
    if kind not in (_STORED, _CONSTANT):
        raise ValueError("a Huffman segment is of no known kind")
    read = len(dst) if kind == _STORED else 1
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
