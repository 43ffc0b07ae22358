"""Write a grey PackBits TIFF row by row, never holding the whole image.

Usage: python examples/write_tiff.py OUTPUT.tiff
"""

import os
import struct
import sys
from collections.abc import Iterable, Iterator
from typing import BinaryIO

import rlestream

# TIFF's codes for the types of 16-bit and 32-bit values.
SHORT = 3
LONG = 4
# The byte order, the number 42, and the offset of the directory of tags.
HEADER = struct.Struct("<2sHI")


def write_tiff(file: BinaryIO, rows: Iterable[bytes], width: int) -> None:
    """Write rows of `width` 8-bit pixels as a TIFF with one strip."""
    file.seek(HEADER.size)  # the header is written last, when the directory's offset is known
    encoder = rlestream.Encoder("packbits", row_bytes=width)
    height = 0
    for row in rows:
        file.write(encoder.feed(row))
        height += 1
    file.write(encoder.flush())
    strip_size = file.tell() - HEADER.size

    file.write(bytes(strip_size % 2))  # the directory must start at an even offset
    directory_offset = file.tell()
    entries = [
        (256, LONG, width),  # image width
        (257, LONG, height),  # image height
        (258, SHORT, 8),  # bits per sample
        (259, SHORT, 32773),  # compression: PackBits
        (262, SHORT, 1),  # zero is black
        (273, LONG, HEADER.size),  # where the strip starts
        (278, LONG, height),  # rows per strip
        (279, LONG, strip_size),  # bytes in the strip
    ]
    file.write(struct.pack("<H", len(entries)))
    for tag, kind, value in entries:
        file.write(struct.pack("<HHII", tag, kind, 1, value))
    file.write(bytes(4))  # no further directory
    file.seek(0)
    file.write(HEADER.pack(b"II", 42, directory_offset))


def chessboard(width: int, height: int, square: int = 40) -> Iterator[bytes]:
    """Yield the rows of a black and white chessboard."""
    for y in range(height):
        yield bytes(255 if (x // square + y // square) % 2 else 0 for x in range(width))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with open(sys.argv[1], "wb") as file:
        write_tiff(file, chessboard(320, 240), width=320)
    print(f"wrote 320 x 240 pixels in {os.path.getsize(sys.argv[1]):,} bytes")
