"""What the kernels and their callers must agree on. It mirrors c/kernels.h."""

from typing import NamedTuple, TypeAlias
from zlib import crc32

#: Contiguous bytes to read, and contiguous bytes to write to.
Span: TypeAlias = bytes | bytearray | memoryview
Room: TypeAlias = bytearray | memoryview

ITEM_SIZES = (1, 2, 3, 4, 8)
#: The kernels know a method by its index in this tuple.
METHOD_NAMES = ("runs", "huffman", "best", "smallest")

#: The kinds of section, as docs/frame.md numbers them.
END, STORED, RUNS, HUFFMAN, CODED_RUNS, PLANES, DIFFERENCES, EDGES, RESIDUALS, OUTLINES = range(10)
BLOCK_SIZE = 512 << 10  # of the blocks that are written
LARGEST_BLOCK = 1 << 20  # that the format allows, decoded or coded
FIND_ROWS = 1 << 24  # as row_bytes
HEADER_SIZE = 6  # of a frame and of a section alike
CHECKSUM_SIZE = 4
FRAME_HEADER = b"\x89RLE\x01\x00"  # the magic number, the version, and reserved flags
END_MARK = bytes(HEADER_SIZE)
#: The chain is the checksum of a frame so far, from which the next one goes on; or else this.
BETWEEN_FRAMES = 1 << 32
#: The chain after a frame's header, from which the checksum of its first block goes on.
FIRST_CHAIN = crc32(FRAME_HEADER)
#: What a walk does with each block: add up its size, verify its checksum too, or also decode it.
MEASURE, CHECK, DECODE = range(3)
#: A walk's result: the bytes read, the size of their output, the chain after them, and what is
#: wrong with the next block. A named tuple would slow short messages by 14%, so callers unpack it.
Walk: TypeAlias = tuple[int, int, int, str | None]
#: How a slice differs from the one before: the spans of a patch; and the estimated edges in the
#: kept units, in the changed units, and in the XOR of the changed units with the old ones.
Comparison: TypeAlias = tuple[bytes, int, int, int]


class BlockOptions(NamedTuple):
    """How to encode blocks. The C binding reads the fields in this order."""

    #: An index into METHOD_NAMES.
    method: int
    #: The bytes in an item, or 0 to find them for each block.
    item_size: int = 0
    #: The bytes in a row; 0 for no rows; or FIND_ROWS to find them for each block.
    row_bytes: int = FIND_ROWS
    block_size: int = BLOCK_SIZE
    #: Where those two searches start, or 0: the bytes in an array's item, in its last axis, and
    #: in its last two axes.
    item_hint: int = 0
    last_axis_hint: int = 0
    last_two_axes_hint: int = 0


#: What decode_mask makes of the counts.
WHOLE, SHORT, IN_NUMBER, FOREIGN, OVERFLOW, NEGATIVE, TOO_LONG = range(7)

#: The tables of a Codebook: see `codeword` and `code_tree` in c/kernels.h.
LONGEST_CODEWORD_BYTES = 32
LEAF = 256
NO_CODE = 512


def token_workspace(size: int) -> int:
    """Return the room that a token encoder needs for `size` bytes of input."""
    return 2 * size + 256


def block_workspace(size: int, block_size: int) -> int:
    """Return the room that `write_blocks` needs for `size` bytes of input."""
    return size + size // block_size * 10 + 2 * min(size, block_size) + 1024


def pack_header(kind: int, size: int, coded_size: int) -> bytes:
    """Return the header of a section."""
    fields = kind | (size - 1) << 8 | (coded_size - 1) << 28
    return fields.to_bytes(HEADER_SIZE, "little")


def unpack_header(header: Span) -> tuple[int, int, int]:
    """Return a section's kind, decoded size and coded size."""
    fields = int.from_bytes(header, "little")
    kind = fields & 0xFF
    size = (fields >> 8 & 0xFFFFF) + 1
    coded_size = (fields >> 28) + 1
    return kind, size, coded_size


def sizes_agree(kind: int, size: int, coded_size: int) -> bool:
    """Return whether a section of this kind may have these two sizes."""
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
        """Return the token that starts with the byte `first`."""
        if first < self.threshold:
            return Token(header=0, body=1, repeats=1)
        return Token(header=1, body=1, repeats=first - self.bias)


#: What the header byte 0x80 means in a dialect of packets: a run, nothing, or the end.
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
        """Return the token that starts with the byte `first`."""
        if first < 0x80:
            return Token(header=1, body=(first + self.literal_bias) * self.item_size, repeats=1)
        if first == 0x80 and self.at_80 != AT_80_RUN:
            return Token(header=1, body=0, repeats=0, ends_stream=self.at_80 == AT_80_END)
        repeats = (first ^ self.run_flip) - 0x80 + self.run_bias
        return Token(header=1, body=self.item_size, repeats=repeats)
