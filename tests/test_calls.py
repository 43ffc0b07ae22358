"""decode_into and threads, and that every quick path ends as the general one does."""

import _thread
import array
import copyreg
import random
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from tblib import pickling_support

from rlestream import (
    CorruptError,
    DecodeError,
    Decoder,
    Encoder,
    LimitError,
    decode,
    decode_into,
    encode,
)
from rlestream._formats import FORMATS
from rlestream._formats.frame import parallel
from rlestream._formats.frame.reader import FrameReader
from rlestream._machines.decoding import DecodingMachine

from . import samples
from .support import blocks_of, decode_chunks, frame_of, needs_native

DATA = samples.runny(2400)
FRAME = encode(DATA)


def outcome(function, *args, **options):
    try:
        return function(*args, **options)
    except DecodeError as error:
        return type(error), error.offset, str(error)


def through_a_machine(coded, options):
    machine = DecodingMachine(FORMATS["frame"].prepare_reader(options))
    machine.put(coded)
    return machine.finish()


def mangled_messages(rng):
    """Return frames as their flushes cut them, with a bad byte, a bad payload, a cut or no harm."""
    encoder, messages = Encoder(method=rng.choice(["runs", "huffman", "best"])), []
    for _ in range(rng.randint(0, 6)):
        data = samples.runny(rng.choice([0, 1, 128, 700]), seed=rng.random())
        messages.append(encoder.feed(data) + encoder.flush(final=rng.random() < 0.3))
    messages.append(encoder.flush())
    at, harm = rng.randrange(len(messages)), rng.choice(["none", "byte", "payload", "cut", "tail"])
    message = bytearray(messages[at])
    if harm == "byte" and message:
        message[rng.randrange(len(message))] ^= 1 << rng.randrange(8)
    elif harm == "payload":
        block = bytearray(blocks_of(encode(b"a" * 99))[0][:-4])
        block[6] = 5
        messages.append(frame_of(block))
    elif harm == "cut":
        del message[rng.randint(0, len(message)) :]
        del messages[at + 1 :]
    elif harm == "tail":
        messages.append(rng.choice([b"\x89R", b"junk", bytes(20)]))
    messages[at] = bytes(message)
    return messages


@settings(max_examples=300)
@given(st.integers(0, 1 << 30))
def test_quick_paths_end_as_the_general_one(backend, seed):
    rng = random.Random(seed)
    messages = mangled_messages(rng)
    coded, max_length = b"".join(messages), rng.choice([None, 100, 128, 5000])
    options = {
        "multi_frame": rng.random() < 0.7,
        "max_size": rng.choice([None, 128, rng.randint(0, 1500)]),
    }
    with patch.object(FrameReader, "read_quickly", return_value=None):
        streamed = decode_chunks(messages, "frame", max_length, **options)
        general = outcome(through_a_machine, coded, options)
    assert decode_chunks(messages, "frame", max_length, **options) == streamed

    with patch.object(parallel, "LEAST_JOB", 100):
        for threads in 1, 3:
            assert outcome(decode, coded, threads=threads, **options) == general
            out = bytearray(b"?" * 5000)
            size = outcome(decode_into, coded, out, threads=threads, **options)
            assert (out == general.ljust(5000, b"?")) if type(size) is int else size == general


@pytest.mark.parametrize("format", ["frame", "packbits", "pcx", "text"])
def test_output_that_does_not_fit(backend, format):
    coded, out = encode(DATA, format), bytearray(b"?" * 3000)
    assert decode_into(coded, memoryview(out)[:2400], format) == 2400
    assert decode_into(coded, out, format) == 2400 and out == DATA + b"?" * 600
    for size in 0, 2399:
        with pytest.raises(LimitError, match=f"does not fit in out, which has {size}") as caught:
            decode_into(coded, bytearray(size), format, max_size=5000)
        assert caught.value.offset == outcome(decode, coded, format, max_size=size)[1]
    with pytest.raises(LimitError, match="max_size=7"):
        decode_into(coded, out, format, max_size=7)


@pytest.mark.parametrize(
    "out", [np.zeros((20, 30), ">f4"), np.zeros(600, "u1, 3u1"), array.array("H", bytes(2400))]
)
def test_any_writable_buffer(out):
    assert decode_into(np.frombuffer(FRAME, "u1"), out) == 2400 and out.tobytes() == DATA
    assert decode_into(encode(b""), np.empty((0, 3))) == 0


@pytest.mark.parametrize(
    ("out", "error", "message"),
    [
        (bytes(2400), TypeError, "writable"),
        (np.zeros(300, object), TypeError, "objects"),
        ([0] * 2400, TypeError, "not list"),
        (np.zeros((60, 40), "u1", "F"), ValueError, "C-contiguous"),
        (np.zeros(4800, "u1")[::2], ValueError, "C-contiguous"),
    ],
    ids=["read-only", "objects", "list", "Fortran order", "strided"],
)
def test_unfit_buffers(out, error, message):
    with pytest.raises(error, match=message):
        decode_into(FRAME, out)


@pytest.mark.parametrize("step", [1, 2, -1])
def test_overlapping_buffers(backend, step):
    memory, end = np.zeros(9000, "u1"), 3000 + abs(step) * (len(FRAME) - 1) + 1
    data = memory[3000:end][::step]
    data[:] = list(FRAME)
    for out in memory[:3001], memory[end - 1 :]:
        with pytest.raises(ValueError, match="overlaps"):
            decode_into(data, out)
    assert decode_into(data, memory[:3000]) == decode_into(data, memory[end:]) == 2400


@patch.dict(copyreg.dispatch_table)
def test_an_error_pins_neither_buffer():
    pickling_support.install()  # as Dask does, which changes how all errors are copied
    data, out = bytearray(FRAME + b"junk"), bytearray(2400)
    for threads in 1, 2:
        with pytest.raises(CorruptError) as caught:
            decode_into(data, out, threads=threads)
        data += bytes(100_000)
        out += bytes(100_000)
        assert caught.value.offset == len(FRAME)


@needs_native
@pytest.mark.parametrize("method", ["runs", "huffman", "best", "smallest"])
@pytest.mark.parametrize("size", [4 << 20, (9 << 20) + 5])
def test_threads_change_no_byte(method, size):
    data = ((samples.masks(3) + samples.scan() + samples.noise(700_000)) * 4)[:size]
    frame = encode(data, method=method)
    for threads in 0, 2, 50:
        assert encode(data, method=method, threads=threads) == frame
        assert decode(frame * 2, threads=threads) == data * 2
    damaged = frame[:-5000] + b"!" + frame[-4999:]
    assert outcome(decode, damaged, threads=2) == outcome(decode, damaged) != data


@needs_native
def test_only_large_inputs_start_threads():
    for size, starts in (1 << 20, False), (8 << 20, True):
        with patch.object(_thread, "start_new_thread", wraps=_thread.start_new_thread) as start:
            frame = encode(bytes(size), threads=2)
            assert start.called == starts
            start.reset_mock()
            decode(frame, threads=2)
            assert start.called == starts


def test_where_threads_do_not_apply():
    assert encode(b"a", "pcx", threads=1) == encode(b"a", "pcx", threads=None) == b"a"
    for call in (
        lambda: encode(b"", "pcx", threads=2),
        lambda: Encoder(threads=2),
        lambda: Decoder(threads=2),
    ):
        with pytest.raises(TypeError, match="threads does not apply"):
            call()
    for threads in -1, True, 1.0, [2]:
        with pytest.raises(ValueError, match="threads must be"):
            decode_into(FRAME, bytearray(2400), threads=threads)


def test_options_that_compare_equal_are_checked_apart():
    encode(b"", item_size=1)
    for value in True, 1.0:
        with pytest.raises(ValueError, match="item_size"):
            encode(b"", item_size=value)
