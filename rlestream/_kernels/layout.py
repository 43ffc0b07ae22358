"""What the kernels and their callers must agree on. It mirrors c/kernels.h."""

from typing import NamedTuple, TypeAlias

Span: TypeAlias = bytes | bytearray | memoryview
Room: TypeAlias = bytearray | memoryview

ITEM_SIZES = (1, 2, 3, 4, 8)
METHOD_NAMES = ("runs", "huffman", "best", "smallest")

END, STORED, RUNS, HUFFMAN, CODED_RUNS, PLANES, DIFFERENCES, EDGES, RESIDUALS, OUTLINES = range(10)
BLOCK_SIZE = 512 << 10  # of the blocks that are written
FIND_ROWS = 1 << 24  # as row_bytes
HEADER_SIZE = 6  # of a frame and of a section alike
CHECKSUM_SIZE = 4
FRAME_HEADER = b"\x89RLE\x01\x00"  # the magic number, the version, and reserved flags
END_MARK = bytes(HEADER_SIZE)
#: The chain is the checksum of a frame so far, from which the next one goes on; or else this.
BETWEEN_FRAMES = 1 << 32
MEASURE, CHECK, DECODE = range(3)
#: The bytes read, the size of their output, the chain after them, and what is wrong with the next.
Walk: TypeAlias = tuple[int, int, int, str | None]

#: What decode_mask makes of the counts.
WHOLE, SHORT, IN_NUMBER, FOREIGN, OVERFLOW, NEGATIVE, TOO_LONG = range(7)

LONGEST_CODEWORD_BYTES = 32
LEAF = 256
NO_CODE = 512


def token_workspace(size: int) -> int:
    return 2 * size + 256


def block_workspace(size: int, block_size: int) -> int:
    return size + size // block_size * 10 + 2 * min(size, block_size) + 1024


def unpack_header(header: Span) -> tuple[int, int, int]:
    """Return a section's kind, decoded size and coded size."""
    fields = int.from_bytes(header, "little")
    return fields & 0xFF, (fields >> 8 & 0xFFFFF) + 1, (fields >> 28) + 1


def sizes_agree(kind: int, size: int, coded_size: int) -> bool:
    return coded_size == size if kind == STORED else coded_size < size


class Token(NamedTuple):
    """What a token's first byte says: skip `header` bytes, then repeat the next `body` bytes."""

    header: int
    body: int
    repeats: int
    ends_stream: bool = False


class Markers(NamedTuple):
    """A byte from `threshold` up is a marker: the next byte stands (marker - bias) times."""

    threshold: int
    bias: int
    longest: int

    @property
    def item_size(self) -> int:
        return 1

    def token(self, first: int) -> Token:
        return Token(0, 1, 1) if first < self.threshold else Token(1, 1, first - self.bias)


AT_80_RUN, AT_80_SKIP, AT_80_END = range(3)


class Packets(NamedTuple):
    """A header below 0x80 is followed by literal items, and any other by an item to repeat."""

    item_size: int
    longest: int
    literal_bias: int
    run_flip: int
    run_bias: int
    at_80: int

    def token(self, first: int) -> Token:
        if first < 0x80:
            return Token(1, (first + self.literal_bias) * self.item_size, 1)
        if first == 0x80 and self.at_80 != AT_80_RUN:
            return Token(1, 0, 0, self.at_80 == AT_80_END)
        return Token(1, self.item_size, (first ^ self.run_flip) - 0x80 + self.run_bias)
