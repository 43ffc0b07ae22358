import pickle

import numpy as np
import pytest
from hypothesis import given

from rlestream import CorruptError, TruncatedError
from rlestream.huffman import Codebook

from .samples import fibonacci, fibonacci_counts
from .support import plain_data

pytestmark = pytest.mark.usefixtures("backend")


def test_the_table_travels_apart_from_the_bits():
    text = b"so much words wow many compression"
    book = Codebook.from_data(text)
    bits = book.encode(text)
    assert (sum(len(book.codes[byte]) for byte in text), len(bits)) == (127, 16)
    assert Codebook(dict(reversed(book.frequencies.items()))).decode(bits, len(text)) == text
    assert pickle.loads(pickle.dumps(book)).decode(bits, 2) == b"so"


def test_ties_are_broken_the_same_way_for_ever():
    book = Codebook({5: 2, 3: 1, 9: 0, 4: 2, 1: 1, 2: 4})
    assert book.codes == {1: "100", 2: "11", 3: "101", 4: "00", 5: "01"}
    assert book.encode(bytes([1, 2, 3, 4, 5])) == bytes([0b100_11_101, 0b00_01_0000])
    assert Codebook({7: 3}).codes == {7: "0"}


@given(plain_data)
def test_the_bits_are_the_codes_in_order(data):
    book = Codebook.from_data(data)
    codes, bits = book.codes, book.encode(data)
    expected = "".join(codes[byte] for byte in data)
    assert "".join(f"{byte:08b}" for byte in bits) == expected + "0" * (-len(expected) % 8)
    assert book.decode(bits, len(data)) == data


EXTREME_DATA = {
    "empty": b"",
    "one value": b"a" * 99,
    "every value once": bytes(range(256)),
    "Fibonacci counts": fibonacci(20),
}


@pytest.mark.parametrize("data", EXTREME_DATA.values(), ids=EXTREME_DATA)
def test_extreme_histograms(data):
    book = Codebook.from_data(np.frombuffer(data, "u1"))
    assert Codebook(book.frequencies).decode(book.encode(data), len(data)) == data


def test_the_deepest_tree():
    book = Codebook(dict(enumerate(fibonacci_counts(256))))
    assert max(map(len, book.codes.values())) == 255
    data = bytes(range(256)) * 2
    assert book.decode(book.encode(data), len(data)) == data
    with pytest.raises(TruncatedError):
        book.decode(book.encode(b"\0")[:-1], 1)


def test_bad_input():
    book = Codebook.from_data(b"abcabd")
    with pytest.raises(ValueError, match="0x7a has no code"):
        book.encode(b"az")
    with pytest.raises(TruncatedError) as caught:
        book.decode(b"\0", 10**18)
    assert caught.value.offset == 1
    with pytest.raises(ValueError, match="size"):
        book.decode(b"", -1)
    with pytest.raises(CorruptError):
        Codebook({7: 1}).decode(b"\x01", 8)
    with pytest.raises(TruncatedError):
        Codebook({}).decode(b"", 1)


BAD_TABLES = {
    "a value over 255": ({256: 1}, ValueError),
    "a negative count": ({1: -1}, ValueError),
    "a string as a value": ({"a": 1}, TypeError),
    "a fractional count": ({1: 0.5}, TypeError),
    "not a mapping": (b"ab", TypeError),
}


@pytest.mark.parametrize(("table", "error"), BAD_TABLES.values(), ids=BAD_TABLES)
def test_bad_tables(table, error):
    with pytest.raises(error):
        Codebook(table)
