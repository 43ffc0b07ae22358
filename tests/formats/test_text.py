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


@pytest.mark.parametrize(
    ("typed", "plain"),
    [(b"2a\r\n", b"aa\r\n"), (b"0a007b", b"b" * 7), (b"2\\xFF", b"\xff\xff"), (b"\\7", b"7")],
)
def test_what_people_type(typed, plain):
    assert decode(typed, "text") == plain


@pytest.mark.parametrize(
    ("typed", "kind", "offset", "cause"),
    [
        (b"2a3", TruncatedError, 3, "counts come first"),
        (b"2a3\\", TruncatedError, 4, "escape"),
        (b"\\xf", TruncatedError, 3, "escape"),
        (b"a\xe5\xa5", TruncatedError, 3, "character"),
        (b"a2\\n", CorruptError, 1, "escape is unknown"),
        (b"\\xfg", CorruptError, 0, "escape is unknown"),
        (b"a" + b"1" * 19, CorruptError, 1, "over 18 digits"),
        (b"2a3\xe9b", CorruptError, 2, "not UTF-8"),
        (b"\xed\xa0", CorruptError, 0, "not UTF-8"),
        (b"\xc0\x80", CorruptError, 0, "not UTF-8"),
        (b"\xf4\x90\x80\x80", CorruptError, 0, "not UTF-8"),
        (b"\xff", CorruptError, 0, "not UTF-8"),
        ("\ufeff2a".encode("utf-32-le"), CorruptError, 0, "UTF-32"),
        ("\ufeff2a".encode("utf-32-be"), CorruptError, 2, "not UTF-8"),
        ("\ufeffa2\\n".encode("utf-16-be"), CorruptError, 4, "escape is unknown"),
        ("\ufeffa2".encode("utf-16-le"), TruncatedError, 6, "counts come first"),
        ("\ufeff2a".encode("utf-16-le")[:-1], TruncatedError, 5, "inside a character"),
        (b"\xff\xfea\0\0\xd8a\0", CorruptError, 4, "surrogate"),
        (b"\xfe\xff\xdc\0", CorruptError, 2, "surrogate"),
        (b"a999999999999999999b", LimitError, 1, "2 GiB"),
    ],
)
@pytest.mark.parametrize("step", [1, 100])
def test_errors_name_their_cause(typed, kind, offset, cause, step):
    error = decode_chunks(cut(typed, [step]), "text").error
    assert error[:2] == (kind, offset)
    assert cause in error[2]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("step", [1, 3, 100])
def test_text_as_people_save_it(encoding, step):
    saved = "\ufeff3a2\\7é2😀\\xff\ufeff\r\n".encode(encoding)
    plain = "aaa77é😀😀".encode() + b"\xff" + "\ufeff\r\n".encode()
    assert decode_chunks(cut(saved, [step]), "text") == (plain, None, b"")
    rest = decode_chunks(cut(saved, [step]), "text", decoded_size=5).unused
    assert rest.decode(encoding).startswith("é2")
    assert decode("\ufeff".encode(encoding), "text") == b""


@pytest.mark.parametrize("data", [b"\xef\xbb\xbfa", b"\xff\xfea\0", b"\xfe\xff\0a", b"\xef\xbb"])
def test_marks_in_the_data_come_back(data):
    assert decode(encode(data, "text"), "text") == data


def test_a_huge_run_is_drained_in_pieces():
    decoder = Decoder("text")
    pieces = [decoder.feed("999999999999好".encode(), 1000), decoder.feed(b"", 2000)]
    assert b"".join(pieces).decode() == "好" * 1000
    assert not decoder.needs_input
    with pytest.raises(LimitError):
        decoder.flush()
