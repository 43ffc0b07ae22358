"""The marker and packet formats, byte for byte."""

import hashlib
import json
from itertools import takewhile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import rlestream
from rlestream import Decoder, Encoder, TruncatedError, decode, encode

from ..samples import noise, runny
from ..support import SHARED, Outcome, cut, decode_chunks, encode_chunks, needs_shared, plain_data

pytestmark = pytest.mark.usefixtures("backend")

CASES = json.loads(Path(__file__).with_name("cases.json").read_text())
MARKERS = {"pcx64": (191, 64), "pcx": (192, 63), "pairs": (0, 255)}
PACKETS = {
    "flagbit": (lambda n: 128 + n, lambda n: n, 127),
    "packbits": (lambda n: 257 - n, lambda n: n - 1, 128),
    "pdf": (lambda n: 257 - n, lambda n: n - 1, 128),
    "tga": (lambda n: 127 + n, lambda n: n - 1, 128),
}
DIALECTS = [*((name, 1) for name in (*MARKERS, *PACKETS)), ("tga", 2), ("tga", 3), ("tga", 4)]
dialects = pytest.mark.parametrize(
    ("format", "item_size"), DIALECTS, ids=[f"{name} item_size={size}" for name, size in DIALECTS]
)


def run_at(items, start, longest):
    return len(list(takewhile(items[start].__eq__, items[start : start + longest])))


def plain_row(row, format, item_size):
    """The rules of docs/formats.md, followed to the letter with no thought of speed."""
    items, out, at = list(cut(row, [item_size])), b"", 0
    while at < len(items):
        if format in MARKERS:
            bias, longest = MARKERS[format]
            count = run_at(items, at, longest)
            is_bare = count == 1 and format != "pairs" and items[at][0] < 0xC0
            out += items[at] if is_bare else bytes([bias + count]) + items[at]
        else:
            run_header, literal_header, longest = PACKETS[format]
            shortest = 3 if item_size == 1 else 2
            if (count := run_at(items, at, longest)) >= shortest:
                out += bytes([run_header(count)]) + items[at]
            else:
                count, most = 1, min(longest, len(items) - at)
                while count < most and run_at(items, at + count, shortest) < shortest:
                    count += 1
                out += bytes([literal_header(count)]) + b"".join(items[at : at + count])
        at += count
    return out


def options_of(format, item_size):
    return {"item_size": item_size} if format == "tga" else {}


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['format']}: {case['why']}")
@pytest.mark.parametrize("step", [1, 1000], ids="chunks of {}".format)
def test_cases(case, step):
    format, coded = case["format"], bytes.fromhex(case["encoded"])
    decoding = {name: value for name, value in case["options"].items() if name != "row_bytes"}
    outcome = decode_chunks(cut(coded, [step]), format, **decoding)
    if "error" in case:
        assert outcome.error[0] is getattr(rlestream, case["error"])
        return
    plain = bytes.fromhex(case["plain"])
    assert outcome == Outcome(plain, None, bytes.fromhex(case.get("unused", "")))
    if case["direction"] == "both":
        assert encode_chunks(cut(plain, [step]), format, **case["options"]) == coded


@needs_shared
def test_payloads_from_real_files():
    manifest = json.loads((SHARED / "vectors/manifest.json").read_text())
    assert len(manifest) == 32
    for vector in manifest:
        coded, format = (SHARED / "vectors" / vector["file"]).read_bytes(), vector["format"]
        options = options_of(format, vector.get("item_size"))
        if format != "pdf":
            options["decoded_size"] = vector["decoded_size"]
        for step in 997, len(coded):
            output, error, unused = decode_chunks(cut(coded, [step]), format, **options)
            found = hashlib.sha256(output).hexdigest(), error, len(unused)
            assert found == (vector["decoded_sha256"], None, vector["trailing_bytes"])


@dialects
@given(plain_data, st.sampled_from([1, 2, 5, 63, 64, 129, 1000]))
def test_the_encoder_follows_the_rules_and_the_worst_case(format, item_size, data, row_items):
    data = data[: len(data) - len(data) % item_size]
    rows = list(cut(data, [row_items * item_size]))
    end_mark = b"\x80" * (format == "pdf")
    coded = encode(data, format, row_bytes=row_items * item_size, **options_of(format, item_size))
    assert coded == b"".join(plain_row(row, format, item_size) for row in rows) + end_mark
    if format in MARKERS:
        assert len(coded) <= 2 * len(data)
    else:
        headers = sum(-(-len(row) // (item_size * PACKETS[format][2])) for row in rows)
        assert len(coded) <= len(data) + headers + len(end_mark)


@dialects
def test_runs_and_literals_around_every_limit(format, item_size):
    options = options_of(format, item_size)
    distinct = b"".join(bytes([value]) * item_size for value in range(1, 256))
    for literals in 0, 1, 62, 126, 127, 128, 129:
        for run in 1, 2, 3, 63, 64, 65, 127, 128, 129, 130, 131, 255, 256, 257:
            head = distinct[: literals * item_size]
            data = head + bytes(run * item_size) + distinct[-item_size:]
            expected = plain_row(data, format, item_size) + b"\x80" * (format == "pdf")
            for seam in len(head) + 1, len(head) + 2 * item_size, len(data) - item_size:
                assert encode_chunks([data[:seam], data[seam:]], format, **options) == expected
            assert decode(expected, format, **options) == data


@dialects
@pytest.mark.parametrize("row_bytes", [None, 12, 2052], ids="row_bytes={}".format)
def test_large_chunks_join_what_was_held(format, item_size, row_bytes):
    data = runny(12_000, item_size) + bytes(6000) + noise(6000)
    options = options_of(format, item_size) | {"row_bytes": row_bytes}
    assert encode_chunks(cut(data, [2501, 5, 2049]), format, **options) == encode(
        data, format, **options
    )


@pytest.mark.parametrize("format", [*MARKERS, "packbits", "flagbit"])
def test_a_whole_row_comes_out_at_once(format):
    encoder = Encoder(format, row_bytes=5)
    assert [encoder.feed(b"abccc") for _ in range(2)] == [encode(b"abccc", format)] * 2


def test_a_part_of_a_pixel_waits_and_is_not_lost():
    encoder = Encoder("tga", item_size=3)
    assert encoder.feed(b"RGBR") + encoder.flush(final=False) == b"\x00RGB"
    with pytest.raises(ValueError, match="inside a pixel"):
        encoder.flush()
    assert encoder.feed(b"GB") + encoder.flush() == b"\x00RGB"


def test_literal_bytes_come_out_as_they_arrive():
    decoder = Decoder("packbits")
    assert [decoder.feed(chunk) for chunk in (b"\x03", b"ab", b"cd\xfe", b"e")] == [
        b"",
        b"ab",
        b"cd",
        b"eee",
    ]


def test_padding_is_no_excess_and_only_for_packbits():
    assert decode(b"\x01ab\x80\x00", "packbits", max_size=2) == b"ab"
    with pytest.raises(TruncatedError):
        decode(b"\x01ab\x00", "pdf")


def test_an_end_mark_short_of_decoded_size():
    output, error, _ = decode_chunks([b"\xfda\x80"], "pdf", decoded_size=5)
    assert (output, error[:2]) == (b"aaaa", (TruncatedError, 3))
