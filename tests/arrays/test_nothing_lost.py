"""What is sent arrives as it is, or is refused in words that can be acted on."""

import copy
import enum
import inspect
import io
import re
from collections import deque
from unittest.mock import patch

import numpy as np
import pytest

import rlestream
from rlestream import DecodeError, LimitError, arrays, coco
from rlestream._common import buffers

from .. import memory
from ..support import run_python
from .support import facts, saved

MASKED = np.ma.masked_equal(np.array([[1, 255], [0, 1]], "u1"), 255)
GAPPED = np.dtype("u1, f8", align=True)


class Lazy:
    """It converts as a variable of a netCDF file does."""

    def __init__(self, array):
        self.array = array

    def __array__(self, dtype=None, copy=None):
        return self.array


def in_dask(array):
    return pytest.importorskip("dask.array").from_array(array, asarray=False)


HIDINGS = [Lazy, in_dask, list, lambda array: deque(map(Lazy, array))]


@pytest.mark.parametrize("hide", HIDINGS)
def test_a_mask_is_never_dropped(hide):
    for encode in arrays.encode, arrays.ArrayEncoder().feed, coco.encode:
        with pytest.raises(TypeError, match="lose its mask"):
            encode(hide(MASKED))


@pytest.mark.parametrize("hide", HIDINGS)
def test_a_mask_that_hides_nothing_is_no_loss(hide):
    clear = np.ma.array(MASKED.data, mask=False)
    assert facts(arrays.decode(arrays.encode(hide(clear)))) == facts(MASKED.data)
    assert coco.encode(hide(clear)) == coco.encode(clear) == coco.encode(MASKED.data)


def test_masks_of_records_and_of_single_items():
    for value in Lazy(np.ma.array(np.zeros(1, "u1, u1"), mask=[(0, 1)])), [[1, np.ma.masked]]:
        with pytest.raises(TypeError, match="lose its mask"):
            arrays.encode(value)


def test_a_list_that_converts_itself_is_left_to_do_so():
    class Halved(list):
        def __array__(self, dtype=None, copy=None):
            return np.array([*self]) / 2

    assert arrays.decode(arrays.encode([Halved([[2], [4]])])).tolist() == [[[1], [2]]]


def test_a_feed_whose_copy_fails_leaves_no_header():
    encoder = arrays.ArrayEncoder()
    coded = encoder.feed([7])
    with patch.object(buffers, "_copy_of", side_effect=MemoryError), pytest.raises(MemoryError):
        encoder.feed(np.arange(9)[::2])
    assert arrays.decode(coded + encoder.flush()).tolist() == [7]


def test_dates_and_masks_are_known_in_a_finalizer_at_exit():
    program = """
import numpy as np, rlestream.arrays

class Last:
    dates, masked, encode = np.zeros(2, "M8[s]"), np.ma.masked_all(2), rlestream.arrays.encode

    def __del__(self, write=__import__("os").write, TypeError=TypeError):
        write(1, self.__class__.encode(self.dates)[1:4])
        try:
            self.__class__.encode(self.masked)
        except TypeError:
            write(1, b" refused")

last = Last()
"""
    assert run_python("-c", program).stdout == "RLE refused"


def leave_old_memory(size):
    litter = [np.full(size, 0xEE, "u1") for _ in range(20)]
    del litter


def test_a_copy_of_a_decoder_keeps_the_bytes_between_fields():
    sent = bytes(range(1, 17)) * 50
    content = rlestream.decode(arrays.encode(np.frombuffer(sent, GAPPED)))
    decoder = arrays.ArrayDecoder()
    assert not list(decoder.feed(rlestream.encode(content[:-16])))
    leave_old_memory(len(sent))
    (array,) = copy.deepcopy(decoder).feed(rlestream.encode(content[-16:]))
    assert facts(array)[3] == sent


def test_records_that_are_gathered_send_no_old_memory():
    records = np.zeros(3, GAPPED)
    for value, size in ([records, records], 96), (list(records), 48), (records[0], 16):
        leave_old_memory(size)
        assert facts(arrays.decode(arrays.encode(value)))[3] == bytes(size)


def test_metadata_warns_every_time_and_at_any_depth():
    noted = np.dtype("S2", metadata={"h5py_encoding": "ascii"})
    for wrap in lambda each: each, lambda each: [(("title", "a"), [("b", each, (2,))])]:
        plain = arrays.encode(np.zeros(3, wrap("S2")))
        for _ in range(2):
            with pytest.warns(UserWarning, match="metadata on a dtype is not saved"):
                assert arrays.encode(np.zeros(3, wrap(noted))) == plain


class Column(enum.StrEnum):
    AREA = "area"


@pytest.mark.parametrize(
    "name",
    ["O\0", ":O:", "'\"\\\n", "\ud800", "\\é", "日" * 5000, np.str_("a"), Column.AREA, (7, "a")],
    ids=[
        "null",
        "colons",
        "escapes",
        "surrogate",
        "latin-1",
        "long",
        "numpy string",
        "enum",
        "title",
    ],
)
def test_a_field_may_have_any_name(name):
    records = np.ones((2, 4), [(name, "i4"), ("z", "u1")])
    for array in records, records[:, ::2]:
        coded = arrays.encode(array)
        assert facts(arrays.decode(coded)) == facts(array)
        assert facts(np.load(io.BytesIO(rlestream.decode(coded)))) == facts(array)


@pytest.mark.parametrize("dtype", ["u1", ">f8", "M8[3s]", [("é", "u1", (2,)), ("", "V3")]])
def test_the_header_is_numpys_own(dtype):
    for array in np.zeros((), dtype), np.zeros((2, 300), dtype), np.zeros((2, 300), dtype).T:
        assert rlestream.decode(arrays.encode(array)) == saved(array)


def test_a_wide_gap_takes_no_memory():
    wide = np.zeros(0, {"names": ["a"], "formats": ["u1"], "offsets": [1 << 28]})
    with memory.peak_below(1 << 20):
        assert arrays.decode(arrays.encode(wide)).dtype == wide.dtype
        assert rlestream.encode(wide) == rlestream.encode(b"")


@pytest.mark.parametrize(
    "value",
    [None, {"masks": [1]}, (row for row in [[1]]), {1}],
    ids=["None", "dict", "generator", "set"],
)
def test_a_refusal_names_what_it_was_given(value):
    for encode in arrays.encode, coco.encode, rlestream.encode:
        with pytest.raises(TypeError, match=f"not {type(value).__name__}"):
            encode(value)


@pytest.mark.parametrize(
    "data",
    [b"no frame", arrays.encode([1]) + bytes(9), arrays.encode(np.eye(9))],
    ids=["foreign", "padded", "too large"],
)
def test_no_error_advises_an_option_that_arrays_lack(data):
    for call in arrays.decode, lambda data, **limit: [*arrays.ArrayDecoder(**limit).feed(data)]:
        with pytest.raises(DecodeError) as caught:
            call(data, max_size=99)
        advised = set(re.findall(r"(\w+)=", str(caught.value)))
        assert advised <= inspect.signature(arrays.decode).parameters.keys()


def test_decode_into_points_to_arrays():
    with pytest.raises(LimitError, match=r"arrays\.decode"):
        rlestream.decode_into(arrays.encode(np.eye(9)), np.eye(9))
    with pytest.raises(LimitError, match=r"8 bytes \(at"):
        rlestream.decode_into(rlestream.encode(np.eye(9)), np.eye(1))


@pytest.mark.parametrize("dtype", ["V4", "S4", "c8", "f2", "M8[s]", "i4,f8", "M8[s],i4"])
def test_a_scalar_is_encoded_but_is_no_output(dtype):
    items = np.frombuffer(bytearray(range(1, 25)), dtype)[:1]
    coded = rlestream.encode(items[0])
    assert rlestream.decode(coded) == items.tobytes()
    with pytest.raises(TypeError, match="must be writable"):
        rlestream.decode_into(coded, items[0])
