"""A header is untrusted: whatever it holds ends in an array or in one of our errors."""

import io
import itertools
import random
import warnings

import numpy as np
import pytest

import rlestream
from rlestream import CorruptError, DecodeError, LimitError, TruncatedError, arrays, encode
from rlestream._formats import npy

from .. import memory, samples
from ..support import ROOT, cut, run_python
from . import fuzzing, headers
from .support import decode_all, facts, saved

GOOD = np.arange(6).reshape(2, 3)


def header(descr="'u1'", shape="(3,)", order="False", text=None):
    text = (text or f"{{'descr': {descr}, 'fortran_order': {order}, 'shape': {shape}}}").encode()
    return b"\x93NUMPY\1\0" + len(text).to_bytes(2, "little") + text


BAD = {
    "no array": b"plain text, and more of it",
    "version": b"\x93NUMPY\4\0" + bytes(200),
    "oversized": b"\x93NUMPY\2\0\xff\xff\xff\xff",
    "empty": b"\x93NUMPY\1\0" + bytes(4),
    "not UTF-8": b"\x93NUMPY\3\0\x20\0\0\0" + b"\xff" * 32,
    "objects": header("'O'"),
    "objects within": header("[('a', [('b', '|O')])]"),
    "variable strings": header("'T'"),
    "unknown dtype": header("'q9'"),
    "divided unit": header("'<M8[s/0]'"),
    "divided unit, escaped": header(r"[('a', '<m8[Y\x2f0]')]"),
    "divided unit as a shape": header("[('a', 'i8', 'M8[s/0]')]"),
    "divided unit within a shape": header("('i8', ('M8[s/0]', 1))"),
    "divided unit in a list": header("[['a', 'M8[s/0]']]"),
    "divided unit in a dict": header("{('a', 'M8[s/0]'): 1}"),
    "no unit": header("'M8[0s]'"),
    "short field": header("[('a',)]"),
    "number as dtype": header("7"),
    "subarray": header("('u1', (2,))"),
    "negative": header(shape="(-3,)"),
    "patches of an inner length": header(shape="(3, -2)"),
    "patches in Fortran order": header(shape="(-2, 2, 3)", order="True"),
    "unknown inner length": header(shape="(3, -1)"),
    "two unknown lengths": header(shape="(-1, -1)"),
    "unknown length of a field": header("[('a', 'u1', (-1,))]"),
    "negative title": header("[((-1, 'a'), 'u1')]"),
    "stack of empty slices": header(shape="(-1, 0)"),
    "stack of empty items": header("'V0'", shape="(-1, 3)"),
    "stack in Fortran order": header(shape="(-1, 2, 3)", order="True"),
    "set": header(text="{'descr', 'fortran_order', 'shape'}"),
    "half a set": header("[(({1, 2: 3}, 'a'), 'u1')]"),
    "flag in shape": header(shape="(True,)"),
    "many dimensions": header(shape="(" + "1," * 99 + ")"),
    "huge but empty": header(shape=f"(0, {1 << 70})"),
    "long number": header(shape="(" + "9" * 5000 + ",)"),
    "order": header(order="1"),
    "unhashable": header(text="{[]: 1, 'and': 2}"),
    "brackets": header(text="[" * 9000),
    "operators": header(text="-" * 9000 + "1"),
    "calls": header(text="u" + "()" * 4000),
    "code": header(text="__import__('os').getpid()"),
    "open string": header(text="'" + "\\" * 9001),
    "triple quotes": header(text=f"{{1: [''' ' ''', {'-' * 9000}1, ''' ' ''']}}"),
    "deep records": header("[('a'," * 32 + "'u1'" + ")]" * 32),
    "deep subarrays": header("[('a'," + "(" * 190 + "'u1'" + ",(1,))" * 190 + ")]"),
    "negative field": header("[('a', 'u8'), ('b', 'V4294967295'), ('c', 'u8')]"),
    "negative text": header("[('a', 'u8'), ('b', 'U1073741823'), ('c', 'u8')]"),
    "fields that wrap round": header(str([(name, "V2147483647") for name in "ab"] + [("c", "V3")])),
    "unit that wraps round": header("'M8[4294967296s]'"),
    "countless": header("[]", shape=f"({1 << 40}, {1 << 40})"),
    "zero byte": header("'u1\0'"),
}


@pytest.mark.parametrize("name", BAD)
def test_a_bad_header_follows_the_good_arrays_and_sticks(name):
    coded = encode(saved(GOOD) + BAD[name] + bytes(100))
    arrived, error = decode_all([coded])
    assert arrived == [facts(GOOD)] and error[0] is CorruptError and len(error[2]) < 400
    assert decode_all(cut(coded, [7])) == (arrived, error)

    decoder = arrays.ArrayDecoder()
    rest = decoder.feed(coded)
    next(rest)
    for call in lambda: next(rest), lambda: next(rest), lambda: [*decoder.feed(b"")], decoder.flush:
        with pytest.raises(CorruptError):
            call()
    decoder.reset()
    assert len([*decoder.feed(arrays.encode(GOOD))]) == 1


def test_np_load_agrees_with_whatever_a_mangled_header_gives():
    rng, accepted = random.Random(0), 0
    for _ in range(1500):
        file = bytearray(saved(np.zeros((2, 3), rng.choice(["<i2", "u1, (2,)>f4", "M8[s]"]))))
        for _ in range(rng.randint(1, 2)):
            file[rng.randrange(6, 100)] = rng.choice(b"0129/ ,()[]'\\<>OUSVLa\xff\0")
        with warnings.catch_warnings(action="ignore"):
            arrived, _ = decode_all([encode(file)], max_size=1 << 20)
            if arrived:
                accepted += 1
                assert arrived[0][:3] == facts(np.load(io.BytesIO(file)))[:3]
    assert 20 < accepted < 1400


def test_a_seeded_share_of_the_fuzzing():
    rng = random.Random(0)
    words = b"[ ] ( ) , ' 'a' 'u1' '<f8' 'O' 'V0' 'S3' 0 2 99999999999 L None \\ \xff {".split()
    inputs = (
        rng.randbytes(fuzzing.KNOBS) + b"".join(rng.choices(words, k=rng.randrange(6)))
        for _ in range(1000)
    )
    assert sum(map(fuzzing.check, inputs)) > 300


def test_a_seeded_share_of_the_grammar():
    assert 500 < sum(headers.check(seed)[0] for seed in range(1500)) < 1300


@pytest.mark.parametrize(
    "title", [{1}, ({1, "a"}, [None]), {1: {2}}, 10**200], ids=["set", "nested", "dict", "number"]
)
def test_any_title_that_release_1_2_could_write_is_read(title):
    array = np.zeros(3, {"names": ["a"], "formats": ["u1"], "titles": [title]})
    assert arrays.decode(encode(saved(array))).dtype == array.dtype


def test_no_header_needs_much_stack():
    program = """
import threading
from tests.arrays.test_bad_input import BAD, arrays, decode_all, encode, nested, np

def work():
    print(all(decode_all([encode(each + bytes(99))])[1] for each in BAD.values()))
    print(arrays.decode(arrays.encode(np.zeros(1, nested(31)))).nbytes)

threading.stack_size(128 << 10)
threading.Thread(target=work).start()
"""
    assert run_python("-c", program, cwd=ROOT).stdout.split() == ["True", "1"]


def nested(depth):
    dtype = np.dtype("u1")
    for _ in range(depth):
        dtype = np.dtype([("a", dtype)])
    return dtype


def test_what_is_too_deep_to_read_is_not_written():
    for depth in 32, 500:
        with pytest.raises(TypeError, match="over 64 deep"):
            arrays.encode(np.zeros(1, nested(depth)))
    with rlestream.open(io.BytesIO(encode(saved(np.zeros(1, nested(40)))))) as file:
        assert np.load(file).dtype == nested(40)


def test_max_size_bounds_each_array_before_it_is_allocated():
    assert decode_all([encode(saved(GOOD) * 9)], max_size=GOOD.nbytes) == ([facts(GOOD)] * 9, None)
    with pytest.raises(LimitError, match="max_size=47"):
        arrays.decode(arrays.encode(GOOD.astype("i8")), max_size=47)
    with memory.peak_below(1 << 20):
        for shape in f"({(2 << 30) + 1},)", f"({1 << 80}, {1 << 80})":
            with pytest.raises(LimitError):
                arrays.decode(encode(header(shape=shape)))


@pytest.mark.parametrize(
    ("coded", "error", "message"),
    [
        (b"", TruncatedError, "empty"),
        (encode(b""), TruncatedError, "no array"),
        (encode(b"text"), CorruptError, "no array"),
        (encode(saved(GOOD)[:4]), TruncatedError, "inside an array"),
        (encode(saved(GOOD)[:-1]), TruncatedError, "inside an array"),
        (encode(saved(GOOD))[:-1], TruncatedError, "end mark"),
        (encode(saved(GOOD) * 2), CorruptError, "more follows"),
        (encode(saved(GOOD)) + encode(b"") + encode(b"x"), CorruptError, "more follows"),
        (encode(saved(GOOD)) + b"junk!!", CorruptError, "after a frame"),
        (saved(GOOD), CorruptError, "not an rlestream frame"),
    ],
    ids=[
        "no bytes",
        "empty frame",
        "text",
        "cut header",
        "cut data",
        "cut end mark",
        "two arrays",
        "another frame",
        "junk after the frame",
        "plain npy",
    ],
)
def test_decode_takes_exactly_one_whole_array(coded, error, message):
    data = bytearray(coded)
    with pytest.raises(error, match=message) as caught:
        arrays.decode(data)
    data.extend(bytes(100_000))  # the error does not pin it
    assert caught.value.offset <= len(coded)


def test_the_quick_path_ends_as_a_machine_does():
    def outcome(coded, **options):
        try:
            return facts(arrays.decode(coded, **options))
        except DecodeError as error:
            return type(error), str(error)

    coded = arrays.encode(samples.labels((9, 9)))
    harmed = [
        coded[:at] + tail for at in range(len(coded) + 1) for tail in (b"", b"!" + coded[at + 1 :])
    ]
    start = saved(GOOD)[: -GOOD.nbytes]
    shorter, longer = (
        b"".join(rlestream.iterencode([start, bytes(GOOD.nbytes + more)], autoflush=True))
        for more in (-1, 1)
    )
    for each in *harmed, coded * 2, coded + encode(b""), longer, shorter:
        for max_size in None, 80:
            assert outcome(each, max_size=max_size) == outcome(each, max_size=max_size, threads=2)


def test_no_part_of_a_damaged_array_arrives():
    content = saved(GOOD, samples.labels((30, 40)))
    coded = b"".join(rlestream.iterencode(cut(content, [300]), autoflush=True))
    for at in range(len(coded) - 60, len(coded) - 10):
        arrived, error = decode_all([coded[:at] + bytes([coded[at] ^ 1]) + coded[at + 1 :]])
        assert arrived == [facts(GOOD)] and error


def test_an_interrupted_decoder_refuses_to_go_on(monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    decoder = arrays.ArrayDecoder()
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(npy.Header, "allocate", interrupt)
        next(decoder.feed(arrays.encode(GOOD)))
    for call in decoder.flush, lambda: next(decoder.feed(b"")):
        with pytest.raises(RuntimeError, match="reset"):
            call()


@pytest.mark.parametrize("count", [0, 1, 3])
@pytest.mark.parametrize("left_behind", [1, 40, 48])
def test_an_array_with_part_of_a_slice_after_it_and_no_end_is_truncated(count, left_behind):
    """This is what a failed append leaves of a stack."""
    parts = saved(np.zeros((count, *GOOD.shape), "i8")), bytes(left_behind)
    *blocks, end_mark = rlestream.iterencode(parts, autoflush=True)
    for read in arrays.decode, lambda data: arrays.load(io.BytesIO(data)):
        with pytest.raises(TruncatedError):
            read(b"".join(blocks))
        with pytest.raises(CorruptError, match="more follows"):
            read(b"".join(blocks) + end_mark)


def test_load_does_not_wait_for_the_end_of_an_endless_series():
    class Endless(io.RawIOBase):
        pieces = arrays.iterencode(itertools.repeat(GOOD))

        def readable(self):
            return True

        def read(self, size):
            return next(self.pieces)

    with pytest.raises(CorruptError, match="more follows"):
        arrays.load(Endless())
