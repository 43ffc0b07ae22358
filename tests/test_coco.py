import hashlib
import json
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pycocotools import mask as pycocotools

from rlestream import CorruptError, DecodeError, LimitError, TruncatedError, coco

from .support import IS_WINE, SHARED, needs_shared, on_every_backend, run_python

TYPES = ["?", "u1", "i1", ">u2", "i4", "u8", "f2", "f8"]
if not IS_WINE:  # it lacks crealf(), which NumPy calls
    TYPES.append("c8")
LAYOUTS = {
    "C": np.ascontiguousarray,
    "F": np.asfortranarray,
    "reversed": lambda mask: mask[::-1, ::-1].copy()[::-1, ::-1],
    "spaced": lambda mask: np.repeat(mask, 2, 1)[:, ::2],
    "cropped F": lambda mask: np.asfortranarray(np.pad(mask, 1))[1:-1, 1:-1],
}
sides = st.sampled_from([0, 1, 2, 3, 17, 63, 64, 65, 128, 200])


def theirs(mask):
    with warnings.catch_warnings(action="ignore"):
        return pycocotools.encode(np.asfortranarray(mask != 0, "u1"))["counts"].decode()


@settings(max_examples=200)
@given(sides, sides, st.sampled_from(TYPES), st.sampled_from(list(LAYOUTS)), st.integers(0, 9999))
def test_the_same_strings_as_pycocotools(backend, height, width, dtype, layout, seed):
    rng = np.random.default_rng(seed)
    changes = rng.random((height, width)) < rng.choice([0, 0.002, 0.05, 0.5, 1])
    inside = (changes.cumsum(seed % 2) + seed // 2) % 2
    mask = LAYOUTS[layout]((inside * rng.choice([1, 2, 128, 255], inside.shape)).astype(dtype))
    rle = json.loads(json.dumps(coco.encode(mask)))
    assert rle == {"size": [height, width], "counts": theirs(mask)}
    decoded = coco.decode(rle)
    assert decoded.dtype == "u1" and decoded.flags.f_contiguous and decoded.flags.writeable
    assert np.array_equal(decoded, inside)


COUNTS = {
    "single digits": ([2, 3, 1], "231"),
    "several digits": ([1000], "Xo0"),
    "differences": ([5, 7, 9, 6, 11, 23], "579O2a0"),
}


@pytest.mark.parametrize(("counts", "text"), COUNTS.values(), ids=COUNTS)
def test_counts_in_every_form(backend, counts, text):
    mask = np.repeat(np.arange(len(counts)) % 2, counts)[:, None]
    assert coco.encode(mask)["counts"] == text
    for form in text, text.encode(), counts, np.array(counts, "u4"), [0, 0, *counts, 0]:
        assert np.array_equal(coco.decode({"size": mask.shape, "counts": form}), mask)


def test_what_counts_as_foreground():
    assert coco.encode([[-0.0, np.nan], [0, 1e-300]])["counts"] == "22"
    assert coco.encode(np.array([[256, 0]], "u2"))["counts"] == "011"
    assert coco.encode(np.broadcast_to(np.uint8(7), (2, 3)))["counts"] == "06"


BAD_COUNTS = {
    "an empty string": ("", TruncatedError, 0, "less than"),
    "a short string": ("23", TruncatedError, 2, "less than"),
    "a short list": ([2, 3], TruncatedError, 2, "less than"),
    "a cut number": ("231X", TruncatedError, 4, "inside a number"),
    "a long string": ("232", CorruptError, 2, "more than"),
    "a long list": ([6, 0, 1], CorruptError, 2, "more than"),
    "a negative count in a string": ("2O", CorruptError, 1, "negative"),
    "a difference below zero": ("111N", CorruptError, 3, "negative"),
    "an excess that a negative count cancels": ([7, -1], CorruptError, 0, "more than"),
    "a negative count in a list": ([1, -1], CorruptError, 1, "negative"),
    "too many digits": ("2" + "o" * 12 + "0", CorruptError, 1, "overflows"),
    "over 64 bits": ([1, 1 << 64], CorruptError, 1, "overflows"),
    "a character below the digits": ("2X/", CorruptError, 2, "character"),
    "a character above the digits": ("2p", CorruptError, 1, "character"),
    "a character beyond ASCII": ("2é", CorruptError, 1, "character"),
    "a line ending": ("231\n", CorruptError, 3, "character"),
    "a float": ([2, 4.0], CorruptError, 1, "whole numbers"),
    "None": (None, CorruptError, 0, "whole numbers"),
}


@pytest.mark.parametrize(
    ("counts", "error", "offset", "message"), BAD_COUNTS.values(), ids=BAD_COUNTS
)
def test_bad_counts(backend, counts, error, offset, message):
    with pytest.raises(error, match=message) as caught:
        coco.decode({"size": [2, 3], "counts": counts})
    assert caught.value.offset == offset


@settings(max_examples=300)
@given(st.text("01239:@ANOPQX_`no/p", max_size=16), st.integers(0, 40))
def test_any_text_ends_the_same_everywhere(text, size):
    def outcome():
        try:
            return coco.decode({"size": [size, 1], "counts": text}).tobytes()
        except DecodeError as error:
            return type(error), str(error)

    on_every_backend(outcome)


NOT_MASKS = {
    "polygons": ([[1.0, 2.0, 3.0, 4.0, 5.0, 6.0]], TypeError, "polygons"),
    "polygons as the counts": (
        {"size": [9, 9], "counts": [[1, 2, 3, 4, 5, 6]]},
        TypeError,
        "polygons",
    ),
    "a list of masks": ([{"size": [1, 1], "counts": "1"}], TypeError, "one dict"),
    "no counts": ({"size": [1, 1]}, CorruptError, "needs"),
    "a negative size": ({"size": [-1, -1], "counts": "1"}, CorruptError, "needs"),
    "three dimensions": ({"size": [1, 1, 1], "counts": "1"}, CorruptError, "needs"),
    "over the default limit": (
        {"size": [1 << 16, (1 << 15) + 1], "counts": "1"},
        LimitError,
        "max_size",
    ),
}


@pytest.mark.parametrize(("rle", "error", "message"), NOT_MASKS.values(), ids=NOT_MASKS)
def test_what_is_no_mask(rle, error, message):
    with pytest.raises(error, match=message):
        coco.decode(rle)


def test_max_size_allows_exactly_that_much():
    rle = {"size": [2, 3], "counts": "6"}
    assert not coco.decode(rle, max_size=6).any()
    with pytest.raises(LimitError):
        coco.decode(rle, max_size=5)


def test_what_cannot_be_encoded():
    with pytest.raises(ValueError, match="2 dimensions"):
        coco.encode(np.zeros((2, 2, 1)))
    with pytest.raises(TypeError, match="numbers"):
        coco.encode([["a"]])


def test_numpy_is_optional():
    script = "import sys; sys.modules['numpy'] = None; import rlestream.coco as c; c.encode([[1]])"
    assert "needs NumPy" in run_python("-c", script, check=False).stderr


@needs_shared
def test_real_masks(backend):
    cases = json.loads((SHARED / "coco/masks.json").read_text())
    assert cases
    for case in cases:
        mask = coco.decode(case["rle"])
        assert hashlib.sha256(mask.tobytes()).hexdigest() == case["c_order_sha256"]
        assert mask.sum() == case["area"]
        assert coco.encode(mask)["counts"] == coco.encode(mask.copy("C"))["counts"] == theirs(mask)


@pytest.mark.parametrize(
    "shape", [(0, 3), (1, 1), (7, 9), (70, 3)], ids=["empty", "one pixel", "wide", "tall"]
)
@pytest.mark.parametrize("share", [0, 0.5, 1], ids=["background", "mixed", "foreground"])
def test_counts_as_a_list(shape, share):
    mask = 3 * (np.random.default_rng(0).random(shape) < share)
    rle = json.loads(json.dumps(coco.encode(mask, as_list=True)))
    assert all(rle["counts"][1:]) and len(rle["counts"]) >= 1
    assert coco.encode(coco.decode(rle)) == coco.encode(mask)


@pytest.mark.parametrize("name", ["bfloat16", "float8_e5m2", "float8_e4m3fn", "int4"])
def test_the_numbers_of_other_packages(name):
    mask = np.array([[0.0, -0.0, 1], [-2, 0, 0]], "f4")
    converted = mask.astype(getattr(pytest.importorskip("ml_dtypes"), name))
    for as_list in False, True:
        assert coco.encode(converted, as_list=as_list) == coco.encode(mask, as_list=as_list)
