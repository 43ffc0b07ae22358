"""An image stays small however its pixels are laid out, and whoever knows its shape helps."""

import random
from functools import partial

import numpy as np
import pytest

from rlestream import arrays, decode, encode

from .. import samples, spec_decoder
from ..support import needs_native, needs_zarr, on_every_backend, zstd_size

methods = pytest.mark.parametrize("method", ["best", "smallest"])


def colours(image, channels, dtype):
    return (250 * np.random.default_rng(0).random((256, channels))).astype(dtype)[image]


def whole_colours(image, channels, dtype):
    return colours(image, channels, "u1").astype(dtype)


def one_hot(image, classes, dtype):
    return (image[..., None] % classes == np.arange(classes)).astype(dtype)


def stacked(image, count, dtype):
    others = (np.roll(image, (7 * index, 31 * index), (0, 1)) + index for index in range(count))
    return np.stack([*others], -1).astype(dtype)


def measured(image, channels, dtype):
    planes = [samples.terrain(image.shape, seed) + 999 * seed for seed in range(channels)]
    return np.stack(planes, -1).round().astype(dtype)


#: How to lay an image out, and the most that it may then take, as a multiple of zstd's size.
LAYOUTS = [
    *((colours, *pixel, 1.2) for pixel in ((3, "u2"), (3, "f4"), (4, "f4"), (3, "f8"))),
    *((whole_colours, *pixel, 1.3) for pixel in ((3, "f4"), (4, "f4"), (3, "f8"), (3, "i8"))),
    *((colours, *pixel, 1.6) for pixel in ((5, "u1"), (9, "u1"), (5, "f4"), (5, "f8"))),
    *((one_hot, *pixel, 0.7) for pixel in ((5, "?"), (12, "?"), (21, "?"), (3, "f4"), (80, "f4"))),
    *((stacked, *pixel, 1.6) for pixel in ((6, "u1"), (30, "u1"), (7, "u4"))),
    *((measured, *pixel, 0.7) for pixel in ((3, "u2"), (3, "i4"))),
]
layouts = pytest.mark.parametrize(
    ("lay_out", "count", "dtype", "bound"),
    LAYOUTS,
    ids=[f"{lay_out.__name__} of {count} {dtype}" for lay_out, count, dtype, _ in LAYOUTS],
)


def in_zarr(array, method, zarr_format, **options):
    import zarr

    store = {}
    codec = {"name": "rlestream", "configuration": {"method": method}}
    codec = codec if zarr_format == 3 else {"id": "rlestream", "method": method}
    stored = zarr.create_array(
        store, data=array, chunks=array.shape, compressors=codec, zarr_format=zarr_format, **options
    )
    assert np.array_equal(stored[...], array)
    return max(len(chunk) for key, chunk in store.items() if key[-1].isdigit())


@needs_native
@layouts
def test_wide_pixels_stay_near_zstd(lay_out, count, dtype, bound):
    array = lay_out(samples.labels(count=24), count, dtype)
    best, smallest = (arrays.encode(array, method=method) for method in ("best", "smallest"))
    plain = encode(array, method="best")
    assert len(smallest) <= len(best) < bound * zstd_size(array)
    assert len(plain) < 1.5 * len(best) and len(best) < 1.05 * len(plain) + 100
    assert decode(best) == decode(smallest) and decode(plain) == array.tobytes()


@methods
@layouts
def test_wide_pixels_are_the_same_everywhere(method, lay_out, count, dtype, bound):
    array = lay_out(samples.labels((24, 6 if count > 30 else 42), 6), count, dtype)
    coded = on_every_backend(partial(arrays.encode, array, method=method))
    assert spec_decoder.decode(coded).endswith(array.tobytes())
    assert decode(on_every_backend(partial(encode, array, method=method))) == array.tobytes()


@needs_native
def test_one_wide_colour_takes_next_to_nothing():
    for pixel in *range(5, 41), 100, 333:
        assert (
            len(encode(samples.noise(pixel) * (400_000 // pixel), method="best")) < 200 + 4 * pixel
        )


@needs_native
def test_whole_numbers_in_floats_are_split_into_planes():
    noise = np.random.default_rng(0).normal(100, 30, 1 << 16).round()
    assert len(encode(noise, method="best")) < 1.05 * len(encode(noise, method="best", item_size=8))


@needs_native
@pytest.mark.parametrize("method", ["runs", "best"])
def test_a_shape_that_misleads_does_no_harm(method):
    y, x = np.ogrid[:128, :512]
    for image in (
        samples.labels((240, 300)),
        samples.terrain((240, 300)).astype("u2"),
        np.random.default_rng(0).integers(0, 99, (240, 300)),
        np.where(
            np.random.default_rng(0).random((240, 300)) < 0.05, samples.terrain((240, 300)), 0
        ),
        ((x + 3 * y) // 5).astype("u2") ** 3,  # edges that slant
    ):
        plain, raw = len(encode(image, method=method)), image.view("u1")
        for array in (
            image,
            raw,
            image.reshape(-1, 64),
            image.reshape(-1, 8, 4),
            raw.reshape(16, -1),
        ):
            assert len(arrays.encode(array, method=method)) < 1.1 * plain + 100


@needs_native
@needs_zarr
@methods
def test_the_codecs_know_rows_that_are_too_long_to_find(method):
    import numcodecs

    image = samples.labels((14, 17_000), 90).astype("u4")
    hinted = len(encode(image, method=method, row_bytes=68_000))
    assert hinted < 0.8 * len(encode(image, method=method))
    transpose = {"name": "transpose", "configuration": {"order": [1, 0]}}
    for size in (
        in_zarr(image, method, 3),
        in_zarr(image.T, method, 3, filters=transpose),
        in_zarr(image, method, 2),
        in_zarr(image.T, method, 2, order="F"),
    ):
        assert size < 1.05 * hinted
    codec = numcodecs.get_codec({"id": "rlestream", "method": method, "row_bytes": 0})
    assert codec.encode(image) == encode(image, method=method, row_bytes=0)


@pytest.mark.parametrize("seed", range(60), ids="seed {}".format)
def test_any_shape_gives_the_same_everywhere(seed):
    rng = random.Random(seed)
    lay_out, count, dtype, _ = rng.choice([*LAYOUTS, (colours, 1, "u1", 1), (measured, 1, "u2", 1)])
    width = rng.randint(8, 90)
    image = samples.labels((4 + 4000 // (width * count), width), rng.choice([1, 4, 20]), seed)
    items = lay_out(image, count, dtype).ravel()
    last = rng.choice([count, count * width, 2 * count * width, rng.randint(2, 99)])
    array = items[: len(items) // last * last].reshape(-1, last)
    if len(array) % width == 0:
        array = array.reshape(-1, width, last)
    coded = on_every_backend(
        partial(arrays.encode, array, method=rng.choice(["runs", "best", "best"]))
    )
    assert np.array_equal(arrays.decode(coded), array)
