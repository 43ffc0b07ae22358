"""Whatever np.save and np.load agree on arrives, however the stream is cut."""

import copy
import io
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as npst

import rlestream
from rlestream import TruncatedError, arrays
from rlestream._formats import npy

from .. import memory, samples
from ..support import blocks_of, chunk_sizes, cut, needs_native, run_python
from .support import decode_all, facts, saved

ODD_DTYPES = [
    np.dtype("u1, >f8", align=True),
    np.dtype([("größe", "u2"), ("日本", "M8[s]"), ("a:b", "S3", (2,))]),
    np.dtype([(("title", "name"), "i4")]),
    np.dtype("S0"),
    np.dtype([]),
    np.dtype("V5"),
    np.dtype([("a/b", (("i2", (2,)), (3,))), ("c", "m8[25us]")]),
]


@st.composite
def any_array(draw):
    nested = npst.nested_dtypes(max_leaves=3, max_itemsize=64)
    dtype = draw(
        st.one_of(
            npst.scalar_dtypes(), npst.unicode_string_dtypes(), nested, st.sampled_from(ODD_DTYPES)
        )
    )
    array = np.ndarray(
        draw(npst.array_shapes(min_dims=0, max_dims=4, min_side=0, max_side=6)), dtype
    )
    if array.nbytes:
        array.reshape(-1).view("u1")[:] = list(
            samples.runny(array.nbytes, seed=draw(st.integers(0, 9)))
        )
    array = array.transpose(draw(st.permutations(range(array.ndim))))
    return array[
        (*(slice(None, None, draw(st.sampled_from([1, 1, -1, 2]))) for _ in array.shape), ...)
    ]


@settings(max_examples=150)
@given(st.lists(any_array(), max_size=3), chunk_sizes, st.sampled_from(["runs", "best"]))
def test_np_load_reads_what_we_write(sent, sizes, method):
    encoder = arrays.ArrayEncoder(method=method)
    messages = [encoder.feed(array) for array in sent]
    coded, expected = b"".join(messages) + encoder.flush(), list(map(facts, sent))
    assert decode_all(cut(coded, sizes)) == (expected, None)
    with rlestream.open(io.BytesIO(coded)) as file:
        for array in sent:
            loaded = np.load(io.BytesIO(file.read(len(rlestream.decode(arrays.encode(array))))))
            assert facts(loaded)[:3] == facts(array)[:3]
            assert array.dtype.names is not None or facts(loaded) == facts(array)

    decoder = arrays.ArrayDecoder()
    for array, message in zip(sent, messages, strict=True):
        (arrived,) = decoder.feed(message)
        assert facts(arrived) == facts(arrays.decode(arrays.encode(array))) == facts(array)
        assert arrived.flags.writeable and arrived.flags.aligned and arrived.flags.owndata


@settings(max_examples=150)
@given(
    st.lists(any_array(), max_size=3),
    chunk_sizes,
    chunk_sizes,
    st.sampled_from([None, (2, 0), (3, 0)]),
    st.floats(0, 1),
)
def test_we_read_what_np_save_wrote_and_no_part_of_it(sent, blocks, sizes, version, share):
    with warnings.catch_warnings(action="ignore"):  # that old NumPys cannot read version 3
        files = [
            saved(array, version=version if str(array.dtype).isascii() else (3, 0))
            for array in sent
        ]
    content = b"".join(files)
    expected = [facts(np.load(io.BytesIO(file))) for file in files]
    coded = b"".join(rlestream.iterencode(cut(content, blocks), autoflush=True))
    arrived, error = decode_all(cut(coded, sizes))
    assert [each[:3] for each in arrived] == [each[:3] for each in expected] and not error
    assert all(a == b or a[1].names is not None for a, b in zip(arrived, expected, strict=True))

    end = int(share * (len(coded) - 1))
    before, error = decode_all(cut(coded[:end], sizes))
    assert before == arrived[: len(before)] and error[:2] == (TruncatedError, end)
    end = int(share * len(content))
    whole = [size for size in np.cumsum([0, *map(len, files)]) if size <= end]
    before, error = decode_all([rlestream.encode(content[:end])])
    assert before == arrived[: len(whole) - 1]
    assert error is None if end == whole[-1] else error[0] is TruncatedError


@pytest.mark.parametrize("value", [7, [[1.5, 2]], "text", np.float32(2), memoryview(b"ab")])
def test_whatever_asarray_takes(value):
    assert facts(arrays.decode(arrays.encode(value))) == facts(np.asarray(value))


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (np.array([None]), "pointers"),
        (np.zeros(2, "i4, O"), "pointers"),
        (np.array(["a"], "T" if hasattr(np, "strings") else "O"), "pointers"),
        (np.ma.array([1, 2], mask=[0, 1]), "mask"),
        ([[np.ma.array([1, 2], mask=[0, 1])]], "mask"),
        (np.zeros(2, "i4, i4")[["f1", "f0"]], "out-of-order"),
        (np.zeros(1, "u1," * 1500), "too many"),
    ],
    ids=[
        "objects",
        "object field",
        "variable strings",
        "masked",
        "list of masked",
        "reordered fields",
        "long header",
    ],
)
def test_what_would_lose_something_does_no_harm(value, message):
    encoder = arrays.ArrayEncoder()
    for function in arrays.encode, encoder.feed:
        with pytest.raises(TypeError, match=message):
            function(value)
    assert arrays.decode(encoder.feed([1]) + encoder.flush()).tolist() == [1]


def test_options_are_checked_and_outrank_the_shape():
    for call, error in (
        (lambda: arrays.encode([1], method="fast"), ValueError),
        (lambda: arrays.encode([1], format="pcx"), TypeError),
        (lambda: arrays.ArrayEncoder(threads=2), TypeError),
        (lambda: arrays.ArrayDecoder(max_size=-1), ValueError),
        (lambda: arrays.decode(b"", threads=-1), ValueError),
    ):
        with pytest.raises(error):
            call()
    image = samples.labels((40, 90))
    for options, kinds in ({"row_bytes": None}, {7}), ({"row_bytes": 0}, {2, 3, 4}):
        encoder = arrays.ArrayEncoder(method="best", **options)
        coded = arrays.encode(image, method="best", **options)
        assert encoder.feed(image) + encoder.flush() == coded and blocks_of(coded)[1][0] in kinds


@needs_native
@pytest.mark.parametrize("order", "CF")
def test_the_shape_gives_rows_and_pixels(order):
    colours = np.random.default_rng(0).integers(0, 256, (256, 3), "u1")[samples.labels()]
    block = blocks_of(arrays.encode(colours if order == "C" else colours.T, method="best"))[1]
    assert block[0] == 7 and block[6:11] == b"\3\0" + (300).to_bytes(3, "little")


@needs_native
@pytest.mark.parametrize("order", "CF")
def test_a_volume_needs_no_copy_and_threads_change_nothing(order):
    volume = np.asarray(samples.labels((80, 128, 128), 8), "u8", order)
    with memory.peak_below(volume.nbytes + (7 << 20)):  # reserved, not touched
        coded = arrays.encode(volume, method="best")
    with memory.peak_below(volume.nbytes + (6 << 20)):
        arrived = arrays.decode(coded)
    assert arrays.encode(volume, method="best", threads=2) == coded
    for frame in coded, rlestream.encode(saved(volume)):
        assert facts(arrays.decode(frame, threads=2)) == facts(arrived) == facts(volume)


@pytest.mark.parametrize("order", "CF")
def test_the_command_line_gives_a_file_for_np_load(order, tmp_path):
    volume = np.asarray(samples.labels((9, 20, 30), 5), ">u2", order)
    (tmp_path / "v.npy.rle").write_bytes(arrays.encode(volume, method="best"))
    run_python("-m", "rlestream", "-d", tmp_path / "v.npy.rle")
    with rlestream.open(tmp_path / "v.npy.rle") as file:
        assert facts(np.load(tmp_path / "v.npy")) == facts(np.load(file)) == facts(volume)


def test_arrays_are_decoded_as_they_are_taken():
    encoder, decoder = arrays.ArrayEncoder(), arrays.ArrayDecoder()
    chunk = bytearray(b"".join(encoder.feed(np.full(3, number)) for number in range(5)))
    npy.read_header.cache_clear()
    first = decoder.feed(chunk)
    chunk.clear()
    assert npy.read_header.cache_info().misses == 0
    assert next(first)[0] == 0 and next(decoder.feed(b""))[0] == 1
    with pytest.raises(TruncatedError):
        copy.copy(decoder).flush()
    decoder.feed(encoder.flush())
    assert [array[0] for array in decoder.flush()] == [2, 3, 4]
    assert npy.read_header.cache_info().misses == 1


def test_no_array_goes_with_the_header_of_another():
    for dtype in "M8[1000us]", "M8[ms]", "m8[2001ms]", "m8[2s]", "m8", "M8":
        assert arrays.decode(arrays.encode(np.zeros(2, dtype))).dtype.str == np.dtype(dtype).str
    points = np.zeros(2, [("point", [("x", "i4"), ("y", "i4")])])
    for names in ("x", "y"), ("y", "x"):
        points.dtype["point"].names = names
        assert arrays.decode(arrays.encode(points)).dtype["point"].names == names


def test_records_share_no_names():
    coded = arrays.encode(np.zeros(2, "i4, f4"))
    arrays.decode(coded).dtype.names = "x", "y"
    assert arrays.decode(coded).dtype.names == ("f0", "f1")


def test_a_copy_fills_an_array_of_its_own():
    array = np.asfortranarray(samples.labels((20, 30)))
    coded = b"".join(rlestream.iterencode(cut(saved(array), [200]), autoflush=True))
    decoder = arrays.ArrayDecoder()
    assert not list(decoder.feed(coded[: len(coded) * 2 // 3]))
    (one,), (other,) = (
        each.feed(coded[len(coded) * 2 // 3 :]) for each in (copy.copy(decoder), decoder)
    )
    assert facts(one) == facts(other) == facts(array) and not np.shares_memory(one, other)


def test_without_numpy():
    script = """import inspect, sys; sys.modules["numpy"] = None
import rlestream
print(len(inspect.getmembers(rlestream)) > 20)
from rlestream import arrays"""
    result = run_python("-c", script, check=False)
    assert result.stdout.strip() == "True" and 'the extra "arrays"' in result.stderr


def test_a_series_that_repeats_its_header_may_change_it_at_any_time():
    """Repeats take a quick path, which must notice other arrays of the very same size."""
    image = samples.labels((8, 8))
    sent = [image] * 3 + [image.view("i1")] * 3 + [image.T] * 3 + [image[:0]] * 3 + [image] * 3
    encoder = arrays.ArrayEncoder()
    messages = [encoder.feed(array) for array in sent] + [encoder.flush()]
    assert decode_all(messages * 2) == ([*map(facts, sent)] * 2, None)

    decoder = arrays.ArrayDecoder()
    for message in messages[:2]:
        list(decoder.feed(message))
    decoder.feed(messages[2])  # whose array is not taken yet
    (first,), (second,) = copy.copy(decoder).feed(b""), decoder.feed(b"")
    assert facts(first) == facts(second) == facts(image) and not np.shares_memory(first, second)
