"""Data passes both ways between rlestream and other implementations."""

import io
import struct

import imagecodecs
import numpy as np
import pytest
from PIL import Image
from pydicom.pixels.decoders import RLELosslessDecoder
from pydicom.pixels.encoders import RLELosslessEncoder
from pypdf.filters import RunLengthDecode

from rlestream import decode, encode

from ..samples import runny
from ..support import decode_chunks

WIDTH, HEIGHT = 200, 30
GRAY = runny(WIDTH * HEIGHT)


def saved(mode, pixels, format, **options):
    file = io.BytesIO()
    Image.frombytes(mode, (WIDTH, HEIGHT), pixels).save(file, format, **options)
    return file.getvalue()


def opened(data):
    with Image.open(io.BytesIO(data)) as image:
        return image.tobytes()


def test_pillow_pcx():
    theirs = saved("L", GRAY, "PCX")
    pixels, _, palette = decode_chunks([theirs[128:]], "pcx", decoded_size=len(GRAY))
    assert (pixels, len(palette)) == (GRAY, 769)
    assert opened(theirs[:128] + encode(GRAY, "pcx", row_bytes=WIDTH) + palette) == GRAY


@pytest.mark.parametrize("mode", ["L", "LA", "RGB", "RGBA"])
def test_pillow_tga(mode):
    size = len(mode)
    pixels = runny(WIDTH * HEIGHT * size, size)
    stored = saved(mode, pixels, "TGA")[18:][: len(pixels)]
    theirs = saved(mode, pixels, "TGA", compression="tga_rle")
    assert decode(theirs[18:], "tga", item_size=size, decoded_size=len(pixels)) == stored
    ours = encode(stored, "tga", item_size=size, row_bytes=WIDTH * size)
    assert opened(theirs[:18] + ours) == pixels


def test_pillow_tiff():
    theirs = saved("L", GRAY, "TIFF", compression="packbits")
    with Image.open(io.BytesIO(theirs)) as image:
        (start,) = image.tag_v2[273]
    assert decode(theirs[start:], "packbits", decoded_size=len(GRAY)) == GRAY
    ours = encode(GRAY, "packbits", row_bytes=WIDTH)
    assert Image.frombytes("L", (WIDTH, HEIGHT), ours, "packbits", "L").tobytes() == GRAY


def test_imagecodecs():
    rows = np.frombuffer(GRAY, "u1").reshape(HEIGHT, WIDTH)
    assert decode(imagecodecs.packbits_encode(rows, axis=-1), "packbits") == GRAY
    assert imagecodecs.packbits_decode(encode(rows, "packbits", row_bytes=WIDTH)) == GRAY


def test_pypdf():
    assert RunLengthDecode.decode(encode(GRAY, "pdf")) == GRAY
    # pypdf has no encoder, so both read what a third party wrote.
    theirs = imagecodecs.packbits_encode(GRAY) + b"\x80"
    assert decode(theirs, "pdf") == RunLengthDecode.decode(theirs) == GRAY


def test_pydicom():
    layout = {
        "rows": HEIGHT,
        "columns": WIDTH,
        "number_of_frames": 1,
        "samples_per_pixel": 1,
        "bits_allocated": 8,
        "bits_stored": 8,
        "pixel_representation": 0,
        "photometric_interpretation": "MONOCHROME2",
    }
    theirs = RLELosslessEncoder.encode(GRAY, encoding_plugin="pydicom", **layout)
    assert decode(theirs[64:], "packbits") == GRAY

    ours = theirs[:64] + encode(GRAY, "packbits", row_bytes=WIDTH)
    ours += bytes(len(ours) % 2)
    item = struct.Struct("<HHI")
    encapsulated = item.pack(0xFFFE, 0xE000, 0) + item.pack(0xFFFE, 0xE000, len(ours)) + ours
    pixels, _ = RLELosslessDecoder.as_buffer(encapsulated, decoding_plugin="pydicom", **layout)
    assert bytes(pixels) == GRAY
