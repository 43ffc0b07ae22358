"""Write a grey PackBits TIFF row by row, never holding the whole image.

Usage: python examples/write_tiff.py OUTPUT.tiff
"""

import struct
import sys
from collections.abc import Iterable
from typing import BinaryIO

import rlestream

SHORT, LONG = 3, 4
HEADER = struct.Struct("<2sHI")


def write_tiff(file: BinaryIO, rows: Iterable[bytes], width: int) -> None:
    file.seek(HEADER.size)
    encoder = rlestream.Encoder("packbits", row_bytes=width)
    height = 0
    for row in rows:
        file.write(encoder.feed(row))
        height += 1
    file.write(encoder.flush())
    strip_size = file.tell() - HEADER.size

    file.write(bytes(strip_size % 2))  # the directory starts on a word
    directory_at = file.tell()
    entries = [
        (256, LONG, width),
        (257, LONG, height),
        (258, SHORT, 8),  # bits per sample
        (259, SHORT, 32773),  # compression: PackBits
        (262, SHORT, 1),  # zero is black
        (273, LONG, HEADER.size),  # where the strip starts
        (278, LONG, height),  # rows per strip
        (279, LONG, strip_size),
    ]
    file.write(struct.pack("<H", len(entries)))
    for tag, kind, value in entries:
        file.write(struct.pack("<HHII", tag, kind, 1, value))
    file.write(bytes(4))  # no further directory
    file.seek(0)
    file.write(HEADER.pack(b"II", 42, directory_at))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    chessboard = (bytes(255 * ((x // 40 + y // 40) % 2) for x in range(320)) for y in range(240))
    with open(sys.argv[1], "wb") as file:
        write_tiff(file, chessboard, 320)
        print(f"wrote 320 x 240 pixels in {file.seek(0, 2):,} bytes")
