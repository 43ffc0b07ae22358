"""An everyday slip gets an error that names its real cause."""

import io

import pytest

import rlestream
from rlestream import CorruptError, arrays, coco


@pytest.mark.parametrize("mode", ["wb", "wt"])
def test_seeking_while_writing(mode):
    with rlestream.open(io.BytesIO(), mode) as file, pytest.raises(OSError, match="when written"):
        file.seek(0)


SLIPS_WITH_MASKS = {
    "an empty segmentation": ([], TypeError, "is empty"),
    "bytes passed through str": (
        {"size": [2, 3], "counts": str(b"231")},
        CorruptError,
        r"went through str\(\)",
    ),
    "floats as the size": ({"size": [2.0, 3.0], "counts": "231"}, CorruptError, "no floats"),
    "floats as the counts": (
        {"size": [2, 3], "counts": [2.0, 3.0, 1.0]},
        CorruptError,
        "no floats",
    ),
}


@pytest.mark.parametrize(
    ("rle", "error", "message"), SLIPS_WITH_MASKS.values(), ids=SLIPS_WITH_MASKS
)
def test_slips_with_masks(rle, error, message):
    with pytest.raises(error, match=message):
        coco.decode(rle)


SLIPS = {
    "a method as the format": (lambda: rlestream.encode(b"", "best"), "method='best'"),
    "a path as data": (lambda: rlestream.decode("masks.rle"), "open it if a path"),
    "a format for an array": (lambda: arrays.encode([1], format="frame"), "always in a frame"),
    "a generator of arrays": (lambda: arrays.encode(mask for mask in [[1]]), "one at a time"),
    "a plain npy file": (lambda: arrays.decode(b"\x93NUMPY\1\0"), r"plain \.npy"),
    "an encoder that was not flushed": (
        lambda: arrays.decode(arrays.ArrayEncoder().feed([1])),
        "never closed or flushed",
    ),
    "data as a path to load": (lambda: arrays.load(arrays.encode([1])), "wrap data in io.BytesIO"),
    "data as a path to arrays.open": (
        lambda: arrays.open(arrays.encode([1])),
        "wrap data in io.BytesIO",
    ),
    "data as a path to open": (
        lambda: rlestream.open(rlestream.encode(b"a")),
        "wrap data in io.BytesIO",
    ),
}


@pytest.mark.parametrize(("slip", "message"), SLIPS.values(), ids=SLIPS)
def test_slips_of_a_newcomer(slip, message):
    with pytest.raises((TypeError, ValueError), match=message):
        slip()
