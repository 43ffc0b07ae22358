import pytest
from hypothesis import given
from hypothesis import strategies as st

from rlestream import CorruptError, Decoder, LimitError, TruncatedError, decode, encode

from ..support import cut, decode_chunks, encode_chunks


@given(st.one_of(st.binary(), st.text().map(lambda text: text.encode("utf-8", "surrogatepass"))))
def test_any_bytes_become_utf8_and_come_back(data):
    coded = encode_chunks(cut(data, [1]), "text")
    assert len(coded) <= 5 * len(data)
    assert decode(coded.decode("utf-8").encode(), "text") == data


def test_a_run_has_no_maximum():
    assert encode("é".encode() * 100_000, "text") == "100000é".encode()
    assert decode("100000é".encode(), "text") == "é".encode() * 100_000


TYPED_TEXTS = {
    "a line ending": (b"2a\r\n", b"aa\r\n"),
    "zeros in counts": (b"0a007b", b"b" * 7),
    "a hexadecimal escape": (b"2\\xFF", b"\xff\xff"),
    "an escaped digit": (b"\\7", b"7"),
}


@pytest.mark.parametrize(("typed", "plain"), TYPED_TEXTS.values(), ids=TYPED_TEXTS)
def test_what_people_type(typed, plain):
    assert decode(typed, "text") == plain


BAD_TEXTS = {
    "a count at the end": (b"2a3", TruncatedError, 3, "counts come first"),
    "a backslash at the end": (b"2a3\\", TruncatedError, 4, "escape"),
    "half of a hexadecimal escape": (b"\\xf", TruncatedError, 3, "escape"),
    "part of a character": (b"a\xe5\xa5", TruncatedError, 3, "character"),
    "an unknown escape": (b"a2\\n", CorruptError, 1, "escape is unknown"),
    "a bad hexadecimal digit": (b"\\xfg", CorruptError, 0, "escape is unknown"),
    "a count too long": (b"a" + b"1" * 19, CorruptError, 1, "over 18 digits"),
    "Latin-1": (b"2a3\xe9b", CorruptError, 2, "not UTF-8"),
    "a surrogate in UTF-8": (b"\xed\xa0", CorruptError, 0, "not UTF-8"),
    "an overlong character": (b"\xc0\x80", CorruptError, 0, "not UTF-8"),
    "a character beyond Unicode": (b"\xf4\x90\x80\x80", CorruptError, 0, "not UTF-8"),
    "a byte that starts no character": (b"\xff", CorruptError, 0, "not UTF-8"),
    "little-endian UTF-32": ("\ufeff2a".encode("utf-32-le"), CorruptError, 0, "UTF-32"),
    "big-endian UTF-32": ("\ufeff2a".encode("utf-32-be"), CorruptError, 2, "not UTF-8"),
    "an unknown escape in UTF-16": (
        "\ufeffa2\\n".encode("utf-16-be"),
        CorruptError,
        4,
        "escape is unknown",
    ),
    "a count at the end of UTF-16": (
        "\ufeffa2".encode("utf-16-le"),
        TruncatedError,
        6,
        "counts come first",
    ),
    "half of a UTF-16 unit": (
        "\ufeff2a".encode("utf-16-le")[:-1],
        TruncatedError,
        5,
        "inside a character",
    ),
    "a lone high surrogate": (b"\xff\xfea\0\0\xd8a\0", CorruptError, 4, "surrogate"),
    "a lone low surrogate": (b"\xfe\xff\xdc\0", CorruptError, 2, "surrogate"),
    "a huge count": (b"a999999999999999999b", LimitError, 1, "2 GiB"),
}


@pytest.mark.parametrize(("typed", "kind", "offset", "cause"), BAD_TEXTS.values(), ids=BAD_TEXTS)
@pytest.mark.parametrize("step", [1, 100], ids="chunks of {}".format)
def test_errors_name_their_cause(typed, kind, offset, cause, step):
    error = decode_chunks(cut(typed, [step]), "text").error
    assert error[:2] == (kind, offset)
    assert cause in error[2]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("step", [1, 3, 100], ids="chunks of {}".format)
def test_text_as_people_save_it(encoding, step):
    saved = "\ufeff3a2\\7é2😀\\xff\ufeff\r\n".encode(encoding)
    plain = "aaa77é😀😀".encode() + b"\xff" + "\ufeff\r\n".encode()
    assert decode_chunks(cut(saved, [step]), "text") == (plain, None, b"")
    rest = decode_chunks(cut(saved, [step]), "text", decoded_size=5).unused
    assert rest.decode(encoding).startswith("é2")
    assert decode("\ufeff".encode(encoding), "text") == b""


MARKED_DATA = {
    "UTF-8": b"\xef\xbb\xbfa",
    "little-endian UTF-16": b"\xff\xfea\0",
    "big-endian UTF-16": b"\xfe\xff\0a",
    "part of a mark": b"\xef\xbb",
}


@pytest.mark.parametrize("data", MARKED_DATA.values(), ids=MARKED_DATA)
def test_marks_in_the_data_come_back(data):
    assert decode(encode(data, "text"), "text") == data


def test_a_huge_run_is_drained_in_pieces():
    decoder = Decoder("text")
    pieces = [decoder.feed("999999999999好".encode(), 1000), decoder.feed(b"", 2000)]
    assert b"".join(pieces).decode() == "好" * 1000
    assert not decoder.needs_input
    with pytest.raises(LimitError):
        decoder.flush()
