"""Stream the scan lines out of a PCX file, and find the palette that follows them.

Usage: python examples/read_pcx.py INPUT.pcx OUTPUT.raw
"""

import struct
import sys
from typing import BinaryIO

import rlestream

HEADER = struct.Struct("<BxBx4H53xBH60x")
PIECE = 64 << 10


def read_pcx(file: BinaryIO, pixels: BinaryIO) -> bytes | None:
    """Write the scan lines, padding and all, to `pixels`. Return the 256-colour palette, if any."""
    header = file.read(HEADER.size).ljust(HEADER.size, b"\0")
    magic, is_coded, _, top, _, bottom, planes, line_bytes = HEADER.unpack(header)
    if (magic, is_coded) != (10, 1):
        raise ValueError("this is no run-length coded PCX file")

    # Nothing marks the end of the pixels, so the decoder must be told their size.
    decoder = rlestream.Decoder("pcx", decoded_size=(bottom - top + 1) * planes * line_bytes)
    while not decoder.eof and (chunk := file.read(PIECE)):
        pixels.write(decoder.feed(chunk))
    pixels.write(decoder.flush())

    trailer = (decoder.unused_data + file.read())[-769:]
    return trailer[1:] if len(trailer) == 769 and trailer[0] == 12 else None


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
