"""Stream the scan lines out of a PCX file, and find the palette that follows them.

Usage: python examples/read_pcx.py INPUT.pcx OUTPUT.raw
"""

import struct
import sys
from typing import BinaryIO

import rlestream

# The magic number, the encoding, the image's bounds, the planes, and the bytes in a plane's line.
HEADER = struct.Struct("<BxBx4H53xBH60x")
MAGIC = 10
RUN_LENGTH_ENCODING = 1
# A palette is the last thing in the file: a marker byte, and then 256 RGB colours.
PALETTE_MARKER = 12
PALETTE_SIZE = 256 * 3
CHUNK_SIZE = 64 << 10


def read_pcx(file: BinaryIO, pixels: BinaryIO) -> bytes | None:
    """Write the scan lines, with their padding, to `pixels`. Return the palette, if any."""
    header = file.read(HEADER.size).ljust(HEADER.size, b"\0")
    magic, encoding, _left, top, _right, bottom, planes, line_bytes = HEADER.unpack(header)
    if magic != MAGIC or encoding != RUN_LENGTH_ENCODING:
        raise ValueError("this is not a run-length encoded PCX file")

    # Nothing marks the end of the pixels, so the decoder must be told their size.
    height = bottom - top + 1
    decoder = rlestream.Decoder("pcx", decoded_size=height * planes * line_bytes)
    while not decoder.eof:
        chunk = file.read(CHUNK_SIZE)
        if not chunk:
            break
        pixels.write(decoder.feed(chunk))
    pixels.write(decoder.flush())  # raises if the file ended too early

    rest = decoder.unused_data + file.read()
    if len(rest) > PALETTE_SIZE and rest[-PALETTE_SIZE - 1] == PALETTE_MARKER:
        return rest[-PALETTE_SIZE:]
    return None


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    try:
        with open(sys.argv[1], "rb") as source, open(sys.argv[2], "wb") as output:
            palette = read_pcx(source, output)
            print(f"wrote {output.tell():,} bytes of pixels")
    except (OSError, ValueError) as error:
        sys.exit(f"{sys.argv[1]}: {error}")
    print(f"palette: 256 colours, the first {palette[:3].hex()}" if palette else "no palette")
