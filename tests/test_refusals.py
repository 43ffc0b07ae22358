"""An everyday slip gets an error that names its real cause."""

import io

import pytest

import rlestream
from rlestream import CorruptError, arrays, coco


@pytest.mark.parametrize("mode", ["wb", "wt"])
def test_seeking_while_writing(mode):
    with rlestream.open(io.BytesIO(), mode) as file, pytest.raises(OSError, match="when written"):
        file.seek(0)


@pytest.mark.parametrize(
    ("rle", "error", "message"),
    [
        ([], TypeError, "is empty"),
        ({"size": [2, 3], "counts": str(b"231")}, CorruptError, r"went through str\(\)"),
        ({"size": [2.0, 3.0], "counts": "231"}, CorruptError, "no floats"),
        ({"size": [2, 3], "counts": [2.0, 3.0, 1.0]}, CorruptError, "no floats"),
    ],
)
def test_slips_with_masks(rle, error, message):
    with pytest.raises(error, match=message):
        coco.decode(rle)


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda: rlestream.encode(b"", "best"), "method='best'"),
        (lambda: rlestream.decode("masks.rle"), "open it if a path"),
        (lambda: arrays.encode([1], format="frame"), "always in a frame"),
        (lambda: arrays.encode(mask for mask in [[1]]), "one at a time"),
        (lambda: arrays.decode(b"\x93NUMPY\1\0"), r"plain \.npy"),
        (lambda: arrays.decode(arrays.ArrayEncoder().feed([1])), "never closed or flushed"),
        (lambda: arrays.load(arrays.encode([1])), "wrap data in io.BytesIO"),
        (lambda: arrays.open(arrays.encode([1])), "wrap data in io.BytesIO"),
        (lambda: rlestream.open(rlestream.encode(b"a")), "wrap data in io.BytesIO"),
    ],
)
def test_slips_of_a_newcomer(slip, message):
    with pytest.raises((TypeError, ValueError), match=message):
        slip()
