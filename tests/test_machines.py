"""Options, buffers, errors and limits."""

import array
import mmap
import pickle

import numpy as np
import pytest

from rlestream import (
    CorruptError,
    DecodeError,
    Decoder,
    Encoder,
    LimitError,
    TruncatedError,
    _kernels,
    decode,
    encode,
)
from rlestream._common import buffers, outputs
from rlestream._formats import base, tokens

from . import memory
from .samples import runny
from .support import Outcome, decode_chunks, needs_native, run_python

GRID = np.arange(120).reshape(4, 5, 6) // 7


@pytest.mark.parametrize(
    "data",
    [
        GRID.astype("u1"),
        GRID.astype(">i2"),
        GRID.astype("f2").T,
        GRID.astype("c16")[::-1, 1:, ::2],
        GRID.astype([("Odd", "u1"), ("b", "f4")]),
        GRID.astype("M8[s]"),
        GRID.astype("m8[ns]").T,
        GRID.astype([("when", "M8[s]"), ("dc:id", "f4")])[:, ::2],
        GRID.astype([("a", "i4"), ("b", "i4")])[["b", "a"]],
        np.broadcast_to(np.float32(2), (3, 4)),
        np.empty((0, 3)),
        np.array(7),
        array.array("I", [1, 1, 2]),
        memoryview(b"abcdef")[::2],
    ],
    ids=[
        "bytes",
        "big-endian",
        "transposed",
        "strided",
        "records",
        "dates",
        "transposed durations",
        "strided records",
        "reordered fields",
        "broadcast",
        "empty",
        "no axes",
        "array.array",
        "strided memoryview",
    ],
)
def test_any_buffer_is_taken_as_its_bytes_in_c_order(data):
    assert decode(encode(data)) == data.tobytes()
    encoder = Encoder("packbits")
    assert encoder.feed(data) + encoder.flush() == encode(data.tobytes(), "packbits")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("text", "encode it"),
        ("", "encode it"),
        (np.array([object()]), "objects"),
        (np.zeros(2, [("a", "O")]), "objects"),
        (np.zeros(2, [("a:", "O")]), "objects"),
        (np.array(["a"], "T"), "variable-width"),
        (5, "not int"),
        (None, "not NoneType"),
    ],
)
def test_what_is_no_buffer_is_refused_and_does_no_harm(data, message):
    encoder, decoder = Encoder(), Decoder()
    for function in encode, decode, encoder.feed, decoder.feed:
        with pytest.raises(TypeError, match=message):
            function(data)
    assert decoder.feed(encoder.feed(b"ok") + encoder.flush()) == b"ok"


@pytest.mark.parametrize("format", ["frame", "packbits", "text"])
def test_an_error_does_not_pin_the_input(format):
    coded = encode(runny(5000), format)
    with pytest.raises(LimitError), mmap.mmap(-1, len(coded)) as mapped:
        mapped.write(coded)
        decode(mapped, format, max_size=100)


@pytest.mark.parametrize(
    ("machine", "format", "options", "error", "message"),
    [
        (Encoder, "zip", {}, ValueError, "'frame', 'packbits'"),
        (Decoder, ["frame"], {}, ValueError, "format must be"),
        (Encoder, "frame", {"method": "fast"}, ValueError, "'runs', 'huffman', 'best'"),
        (Encoder, "frame", {"item_size": 5}, ValueError, "1, 2, 3, 4, 8"),
        (Encoder, "frame", {"item_size": True}, ValueError, "item_size"),
        (Encoder, "frame", {"item_size": 2.0}, ValueError, "item_size"),
        (Decoder, "tga", {"item_size": 8}, ValueError, "1, 2, 3, 4,"),
        (Encoder, "pcx", {"row_bytes": 0}, ValueError, "1 or more"),
        (Encoder, "tga", {"item_size": 3, "row_bytes": 4}, ValueError, "whole pixels"),
        (Decoder, "pcx", {"decoded_size": -1}, ValueError, "0 or more"),
        (Decoder, "frame", {"max_size": "1G"}, ValueError, "whole number"),
        (Decoder, "frame", {"multi_frame": "no"}, ValueError, "True or False"),
        (Encoder, "tga", {}, TypeError, "needs the option item_size"),
        (Encoder, "frame", {"row_bytes": -1}, ValueError, "0 or more"),
        (Decoder, "frame", {"row_bytes": 4}, TypeError, "row_bytes does not apply"),
        (Encoder, "frame", {"max_size": 4}, TypeError, "max_size does not apply"),
        (Encoder, "text", {"row_bytes": 4}, TypeError, "no options"),
        (Decoder, "frame", {"item_size": 4}, TypeError, "item_size does not apply"),
        (Decoder, "frame", {"level": None}, TypeError, "level does not apply"),
    ],
)
def test_bad_options_fail_at_construction(machine, format, options, error, message):
    with pytest.raises(error, match=message):
        machine(format, **options)


def test_options_may_be_none_huge_or_numpy_integers():
    coded = encode(b"aaaa", "tga", item_size=np.int64(2), row_bytes=10**30)
    assert decode(coded, "tga", item_size=2, decoded_size=None, max_size=10**30) == b"aaaa"
    assert Decoder("pcx").feed(b"\xc5a", 10**30) == b"aaaaa"


@pytest.mark.parametrize("kind", [DecodeError, CorruptError, TruncatedError, LimitError])
def test_errors_pickle(kind):
    error = pickle.loads(pickle.dumps(kind("bad", 7)))
    assert (type(error), error.offset) == (kind, 7)
    assert isinstance(error, ValueError)
    assert str(error) == "bad (at byte 7 of the input)"


def test_good_output_comes_before_a_fault_which_then_sticks():
    coded = encode(b"good")
    decoder = Decoder()
    assert decoder.feed(coded + b"garbage", 3) == b"goo"
    assert decoder.feed(b"") == b"d"
    assert not decoder.needs_input and not decoder.eof
    for call in lambda: decoder.feed(b""), lambda: decoder.feed(coded), decoder.flush:
        with pytest.raises(CorruptError) as caught:
            call()
        assert caught.value.offset == len(coded)
    decoder.reset()
    assert decoder.feed(coded) == b"good"


def test_flush_never_puts_an_error_off():
    decoder = Decoder("pcx")
    assert decoder.feed(b"\xc5a\xc5", 2) == b"aa"
    for call in decoder.flush, lambda: decoder.feed(b"b"):
        with pytest.raises(TruncatedError):
            call()


def test_flush_does_not_reset():
    decoder = Decoder("pcx", max_size=6)
    assert decoder.feed(b"\xc5a") + decoder.flush() == b"aaaaa"
    with pytest.raises(LimitError):
        decoder.feed(b"\xc5a")


def test_eof_waits_for_the_output_and_later_input_is_unused():
    decoder = Decoder("pdf")
    assert decoder.feed(b"\xfda\x80x", 0) == b""
    assert decoder.feed(b"", 3) == b"aaa"
    assert (decoder.eof, decoder.needs_input, decoder.unused_data) == (False, False, b"")
    assert decoder.feed(b"y", -1) == b"a"
    assert decoder.feed(b"z") + decoder.flush() == b""
    assert (decoder.eof, decoder.unused_data) == (True, b"xyz")


@pytest.mark.parametrize("format", ["frame", "pairs", "packbits", "text"])
def test_one_unbounded_call_is_capped(format, monkeypatch):
    monkeypatch.setattr(base, "LARGEST_UNBOUNDED_OUTPUT", 1000)
    exact, over = encode(bytes(1000), format), encode(bytes(1001), format)
    assert decode(exact, format) == bytes(1000)
    for call in decode, lambda data, format: Decoder(format).feed(data):
        with pytest.raises(LimitError, match="max_length"):
            call(over, format)
    assert decode(over, format, max_size=1001) == bytes(1001)
    assert decode_chunks([over], format, max_length=2000) == Outcome(bytes(1001))

    decoder = Decoder(format)
    assert [len(decoder.feed(exact)) for _ in range(3)] == [1000] * 3
    decoder.feed(exact + exact, 1)
    with pytest.raises(LimitError):
        decoder.flush()


@pytest.mark.parametrize("format", ["packbits", "pcx", "tga"])
def test_output_beyond_the_first_guess_is_whole(format, backend, monkeypatch):
    monkeypatch.setattr(tokens, "CHEAP_RESERVE", 2000)
    options = {"item_size": 4} if format == "tga" else {}
    data = runny(20_000)
    coded = encode(data, format, **options)
    assert decode_chunks([coded[:9], coded[9:]], format, **options) == Outcome(data)
    assert decode(coded, format, decoded_size=19_000, **options) == data[:19_000]
    assert decode_chunks([coded], format, 5000, **options) == Outcome(data)


@needs_native
@pytest.mark.parametrize("format", ["frame", "packbits", "pcx", "text"])
def test_draining_does_not_copy_the_backlog(format):
    """A copy in each call would make draining quadratic."""
    coded = encode(runny(100_000), format)
    decoder = Decoder(format)
    decoder.feed(coded[:-1], 1)
    decoder.feed(coded[-1:] + coded * 200, 1)
    with memory.peak_below(1 << 20):
        while len(decoder.feed(b"", 1000)) == 1000 and decoder._machine.delivered < 300_000:
            pass
    assert decoder._machine.delivered >= 300_000
    assert len(coded) * 200 > 1 << 20


def test_an_interrupted_decoder_refuses_to_go_on(monkeypatch):
    def out_of_memory(*arguments):
        raise MemoryError

    coded, decoder = encode(b"lost"), Decoder()
    with monkeypatch.context() as patch, pytest.raises(MemoryError):
        patch.setattr(_kernels.active, "decode_blocks", out_of_memory)
        decoder.feed(coded)
    with pytest.raises(RuntimeError, match="reset"):
        decoder.flush()


def test_an_interrupted_encoder_refuses_to_go_on(monkeypatch):
    def out_of_memory(*arguments):
        raise MemoryError

    encoder = Encoder("pcx")
    with monkeypatch.context() as patch, pytest.raises(MemoryError):
        patch.setattr(_kernels.active, "allocate", out_of_memory)
        encoder.feed(bytes(1 << 20))
    with pytest.raises(RuntimeError, match="reset"):
        encoder.flush()
    encoder.reset()
    assert decode(encoder.flush(), "pcx") == b""


def test_an_output_is_sealed_even_while_a_view_lives():
    output = outputs.reserve(10)
    view = output.getbuffer()
    view[:2] = b"ok"
    assert outputs.shrink_to_bytes(output, 2) == b"ok"


def test_a_cut_inside_a_block_sticks():
    decoder = Decoder()
    decoder.feed(encode(runny(5000))[:100])
    for call in decoder.flush, lambda: decoder.feed(b"x"):
        with pytest.raises(TruncatedError):
            call()


@pytest.mark.parametrize(
    "data",
    [
        np.arange(24 << 15, dtype=">u4").reshape(-1, 3, 2).T,
        np.arange(1 << 20).astype("M8[s]")[::-3],
        np.arange(1 << 18).view({"names": ["a"], "formats": ["u1"], "itemsize": 8})[::2],
        np.arange(1 << 19).reshape(2, -1).view(np.matrix)[:, ::2],
        memoryview(array.array("I", range(1 << 19)))[::2],
    ],
    ids=["transposed", "reversed dates", "padded records", "matrix", "memoryview"],
)
def test_what_must_be_copied_comes_in_bounded_parts(data):
    parts = list(buffers.in_parts(data, 1 << 16))
    assert max(map(len, parts)) <= 1 << 16
    assert b"".join(parts) == decode(encode(data)) == buffers.view_of(data).tobytes()


def test_other_buffers_are_copied_without_numpy():
    script = (
        "import sys, rlestream as r; data = memoryview(b'abcdef')[::2]\n"
        "print(r.decode(r.encode(data)), *r.iterdecode(r.iterencode([data])))\n"
        "print('numpy' in sys.modules)"
    )
    assert run_python("-c", script).stdout.split() == ["b'ace'", "b'ace'", "False"]


def test_a_closed_buffer_is_called_so():
    (view := memoryview(b"gone")).release()
    with mmap.mmap(-1, 1) as mapped:
        pass
    for data, message in (view, "released"), (mapped, "closed"):
        with pytest.raises((TypeError, ValueError), match=message):
            encode(data)
