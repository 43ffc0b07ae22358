"""Programs in which several threads use rlestream at once.

test_threads.py runs each in a process of its own, as `python races.py NAME`, because a race can
crash or hang the interpreter. A race is a matter of chance, so passing proves little on one core.
"""

import copy
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from types import ModuleType
from typing import get_args

import rlestream

THREADS = 4
DATA = bytes(range(200)) * 5 + b"a" * 6000
RACES = {}


def race(function):
    RACES[function.__name__] = function
    return function


def run_together(tasks, rounds):
    """Give each task a thread, start them all at once, and repeat each `rounds` times."""
    barrier = threading.Barrier(len(tasks))

    def repeat(task):
        barrier.wait()
        for _ in range(rounds):
            task()

    with ThreadPoolExecutor(len(tasks)) as pool:
        for future in [pool.submit(repeat, task) for task in tasks]:
            future.result()


def misuse(coder, action, rounds):
    """Let several threads call `action` on one encoder or decoder, which may raise anything."""

    def act_or_reset():
        try:
            action()
        except Exception:
            with suppress(Exception):
                coder.reset()

    run_together([act_or_reset] * THREADS, rounds)
    coder.reset()


@race
def separate_decoders():
    stream = rlestream.encode(b"a" * 50) * 500
    chunks = [stream[start : start + 100] for start in range(0, len(stream), 100)]

    def decode():
        assert b"".join(rlestream.iterdecode(chunks)) == b"a" * 25_000

    run_together([decode] * THREADS, rounds=60)
    assert rlestream.Decoder().feed(stream, 10) == b"a" * 10


@race
def separate_coders_of_every_format():
    def round_trip(format, options):
        encoder = rlestream.Encoder(format, **options)
        encoded = encoder.feed(DATA[:999]) + encoder.feed(DATA[999:]) + encoder.flush()
        decoder = rlestream.Decoder(format)
        assert decoder.feed(encoded[:9]) + decoder.feed(encoded[9:]) + decoder.flush() == DATA

    for method in get_args(rlestream.Method):
        run_together([partial(round_trip, "frame", {"method": method})] * THREADS, rounds=200)
    for format in "packbits", "pcx":
        run_together([partial(round_trip, format, {})] * THREADS, rounds=200)


@race
def more_options_than_the_caches_hold():
    frame = rlestream.encode(DATA)

    def decode_with_many_limits():
        for max_size in range(len(DATA) - 100, len(DATA) + 100):
            try:
                assert rlestream.decode(frame, max_size=max_size) == DATA
                was_refused = False
            except rlestream.LimitError:
                was_refused = True
            assert was_refused == (max_size < len(DATA))

    run_together([decode_with_many_limits] * THREADS, rounds=5)


@race
def more_array_headers_than_the_caches_hold():
    import numpy as np

    dtypes = "u1", ">u2", [("label", "u1"), ("score", "f4")]
    arrays = [np.ones((rows, 5), dtype) for rows in range(1, 12) for dtype in dtypes]

    def round_trips():
        for array in arrays:
            decoded = rlestream.arrays.decode(rlestream.arrays.encode(array))
            assert decoded.dtype == array.dtype
            assert np.array_equal(decoded, array)
            if decoded.dtype.names:  # this must not reach another array, through a cached dtype
                decoded.dtype.names = "first", "second"

    run_together([round_trips] * THREADS, rounds=10)


@race
def one_codebook_and_one_mask():
    import numpy as np

    book = rlestream.huffman.Codebook.from_data(DATA)
    mask = np.tri(60, 40, dtype="u1")

    def round_trips():
        assert book.decode(book.encode(DATA), len(DATA)) == DATA
        assert np.array_equal(rlestream.coco.decode(rlestream.coco.encode(mask)), mask)

    run_together([round_trips] * THREADS, rounds=300)


@race
def first_use_of_each_lazy_name():
    names = "arrays", "asyncio", "coco", "huffman", "open_file", "RLEStream", "aiterdecode"

    def use(name):
        value = getattr(rlestream, name)
        if isinstance(value, ModuleType):  # it must not be half imported
            assert all(hasattr(value, each) for each in value.__all__)
        else:
            assert value.__module__ == "rlestream"

    run_together([partial(use, name) for name in names * 2], rounds=1)


@race
def calls_that_start_threads_themselves():
    data = DATA * 1200
    frame = rlestream.encode(data)

    def round_trip():
        assert rlestream.encode(data, threads=3) == frame
        assert rlestream.decode(frame, threads=3) == data

    run_together([round_trip] * 2, rounds=10)


@race
def one_encoder():
    encoder = rlestream.Encoder(method="best")

    def encode():
        encoder.feed(DATA)
        copy.copy(encoder)
        encoder.flush(final=False)

    misuse(encoder, encode, rounds=3000)
    assert rlestream.decode(encoder.feed(DATA) + encoder.flush()) == DATA


@race
def one_decoder():
    decoder = rlestream.Decoder()
    frame = rlestream.encode(DATA, method="best")

    def decode():
        decoder.feed(frame[:50])
        copy.copy(decoder)
        decoder.feed(frame[50:], max_length=100)
        decoder.flush()
        decoder.reset()

    misuse(decoder, decode, rounds=3000)
    assert decoder.feed(frame) + decoder.flush() == DATA


@race
def one_array_encoder():
    import numpy as np

    encoder = rlestream.arrays.ArrayEncoder()
    array = np.tri(60, 40, dtype="u1")
    misuse(encoder, partial(encoder.feed, array), rounds=3000)
    assert np.array_equal(rlestream.arrays.decode(encoder.feed(array) + encoder.flush()), array)


@race
def one_array_decoder():
    import numpy as np

    decoder = rlestream.arrays.ArrayDecoder()
    array = np.tri(60, 40, dtype="u1")
    frame = rlestream.arrays.encode(array)

    def decode():
        list(decoder.feed(frame[:-20]))
        list(decoder.feed(frame[-20:]))

    misuse(decoder, decode, rounds=3000)
    [decoded] = decoder.feed(frame)
    assert np.array_equal(decoded, array)


@race
def one_decoder_of_a_stack():
    import numpy as np

    encoder = rlestream.arrays.ArrayEncoder(stack=True)
    array = np.tri(60, 40, dtype="u1")
    messages = [encoder.feed(array) for _ in range(3)]
    decoder = rlestream.arrays.ArrayDecoder()

    def decode():
        for message in *messages[:2], messages[2][:20], messages[2][20:]:
            list(decoder.feed(message))
        decoder.reset()

    misuse(decoder, decode, rounds=1500)
    assert np.array_equal(list(decoder.feed(b"".join(messages))), [array] * 3)


if __name__ == "__main__":
    sys.setswitchinterval(1e-5)  # with a GIL, this makes the threads take turns often
    RACES[sys.argv[1]]()
    print("done")
