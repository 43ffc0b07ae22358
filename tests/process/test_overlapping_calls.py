"""Calls on one object that overlap in a chosen order, where races.py leaves the order to chance.

Two threads in one reader or writer could crash or hang, so the later call must raise instead.
"""

import copy
import io
import itertools
import sys
import threading
from contextlib import suppress
from functools import partial

import numpy as np
import pytest

import rlestream
from rlestream import DecodeError
from rlestream._formats.frame.reader import FrameReader
from rlestream._formats.frame.writer import FrameWriter
from rlestream._machines import array_encoding, decoding
from rlestream._wrappers.array_files.reading.shared_file import SharedFile
from rlestream.arrays import ArrayDecoder, ArrayEncoder

from ..support import IS_FREE_THREADED, TIMEOUT

DATA = bytes(range(200)) * 500
MASK = np.tri(60, 40, dtype="u1")


class Call(threading.Thread):
    """Calls `function` in a thread, and returns once that has paused or ended."""

    def __init__(self, function):
        super().__init__(daemon=True)
        self.function = function
        self.result = None
        self.has_stopped = threading.Event()
        self.may_go_on = threading.Event()
        self.start()
        assert self.has_stopped.wait(TIMEOUT)

    def run(self):
        # A shared reader may also lose its place in the file, and then finds no valid block.
        with suppress(RuntimeError, DecodeError):
            self.result = self.function()
        self.has_stopped.set()

    def finish(self):
        self.may_go_on.set()
        self.join(TIMEOUT)
        assert not self.is_alive()
        return self.result


@pytest.fixture
def pause_after(monkeypatch):
    """Give a function that makes each `Call` pause once, after a method of the given name.

    It returns a list of the objects in which two threads have been in that method at once.
    """

    def patch(owner, name):
        original = getattr(owner, name)
        in_use = []
        shared = []

        def paused(self, *args):
            if self in in_use:
                shared.append(self)
            in_use.append(self)
            result = original(self, *args)
            call = threading.current_thread()
            if isinstance(call, Call):
                call.has_stopped.set()
                call.may_go_on.wait(TIMEOUT)
            in_use.remove(self)
            return result

        monkeypatch.setattr(owner, name, paused)
        return shared

    return patch


def let_in_a_third(first, use):
    """Pause a second call, finish the `first`, and make a third while the second is paused."""
    second = Call(use)
    first.finish()
    with suppress(RuntimeError):
        use()
    second.finish()


def test_a_seek_during_a_read(pause_after):
    shared = pause_after(FrameReader, "_walk")
    with rlestream.open(io.BytesIO(rlestream.encode(DATA * 20))).detach() as raw:

        def rewind_and_read():
            raw.seek(0)
            raw.read(99)

        first = Call(lambda: raw.read(99))
        second = Call(rewind_and_read)
        first.finish()
        with suppress(RuntimeError, OSError, DecodeError):
            raw.read(1 << 20)
        second.finish()
    assert not shared


class Endless(BaseException):
    """A call has run far more lines than it needs."""


def call_with_interruption(call, other, line_number):
    """Make `call`, and all of `other` before its given line. Return whether it has such a line."""
    lines_run = 0

    def trace(frame, event, argument):
        nonlocal lines_run
        if event == "line":
            if lines_run == line_number:
                with suppress(Exception):
                    other()
            lines_run += 1
            if lines_run > 20_000:
                raise Endless
        return trace

    earlier_trace = sys.gettrace()
    sys.settrace(trace)
    try:
        with suppress(Exception):
            call()
    finally:
        sys.settrace(earlier_trace)
    return lines_run > line_number


RAW_CALLS = {
    "short read": lambda raw: raw.read(50),
    "long read": lambda raw: raw.read(500),
    "rewind": lambda raw: raw.seek(0),
    "seek": lambda raw: raw.seek(250),
    "seek from the end": lambda raw: raw.seek(-9, io.SEEK_END),
}


@pytest.mark.parametrize("other", RAW_CALLS.values(), ids=RAW_CALLS)
@pytest.mark.parametrize("call", RAW_CALLS.values(), ids=RAW_CALLS)
def test_a_raw_readers_call_ends_wherever_another_overtakes_it(call, other):
    data = b"a" * 300 + b"b" * 300
    frames = rlestream.encode(data[:300]) + rlestream.encode(data[300:])
    for line_number in itertools.count():
        with rlestream.open(io.BytesIO(frames)).detach() as raw:
            raw.seek(100)
            was_overtaken = call_with_interruption(
                partial(call, raw), partial(other, raw), line_number
            )
        if not was_overtaken:
            break
    assert line_number > 10


def test_a_reset_during_a_feed(pause_after):
    shared = pause_after(FrameReader, "_walk")
    decoder = rlestream.Decoder()
    frame = rlestream.encode(DATA)
    first = Call(lambda: decoder.feed(frame, max_length=9))
    with suppress(RuntimeError):
        decoder.reset()
    let_in_a_third(first, lambda: decoder.feed(frame, max_length=9))
    assert not shared


def test_a_short_slice_during_another_feed(pause_after):
    encoder = ArrayEncoder(stack=True)
    encoder.feed(MASK)
    pause_after(array_encoding.ArrayEncodingMachine, "is_quick_slice")
    first = Call(lambda: encoder.feed(MASK))
    shared = pause_after(FrameWriter, "_encode")
    let_in_a_third(first, encoder.flush)
    assert not shared


def test_an_array_file_during_another_feed(pause_after, monkeypatch):
    monkeypatch.setattr(array_encoding, "LONGEST_AT_ONCE", MASK.nbytes)
    encoder = ArrayEncoder()
    with rlestream.arrays.open(io.BytesIO(rlestream.arrays.encode([MASK] * 2))) as saved:
        pause_after(SharedFile, "read_at")
        shared = pause_after(FrameWriter, "_encode")
        first = Call(lambda: encoder.feed(saved))
        let_in_a_third(first, lambda: encoder.feed(MASK))
    assert not shared


@pytest.fixture
def pause_in_copy(pause_after):
    pause_after(decoding.DecodingMachine, "_new_like_this")


@pytest.mark.skipif(IS_FREE_THREADED, reason="the lock refuses the second thread")
@pytest.mark.usefixtures("pause_in_copy")
@pytest.mark.parametrize("cut", [0, 9], ids=["quick path", "general path"])
@pytest.mark.parametrize("new_decoder", [rlestream.Decoder, ArrayDecoder])
class TestCopies:
    @pytest.fixture
    def chunks(self, cut):
        encoder = ArrayEncoder(stack=True)
        first, second, third = (encoder.feed(MASK) for _ in range(3))
        return first, second + third[:cut], third[cut:]

    def test_a_feed_during_a_copy_breaks_only_the_copy(self, new_decoder, chunks):
        decoder = new_decoder()
        list(decoder.feed(chunks[0]))
        copying = Call(lambda: copy.copy(decoder))
        list(decoder.feed(chunks[1]))
        clone = copying.finish()
        with pytest.raises(RuntimeError, match="interrupted"):
            list(clone.feed(chunks[2]))
        assert list(decoder.feed(chunks[2]))

    def test_two_threads_may_copy_an_idle_decoder(self, new_decoder, chunks):
        decoder = new_decoder()
        list(decoder.feed(chunks[0]))
        calls = [Call(lambda: copy.copy(decoder)) for _ in range(2)]
        for each in decoder, *(call.finish() for call in calls):
            assert list(each.feed(chunks[1]))
