"""After a failure, a file goes on from the right place, or keeps raising."""

import dis
import gc
import io
import itertools
import os
import sys
import warnings
from contextlib import suppress

import pytest

import rlestream
from rlestream import TruncatedError, encode
from rlestream._wrappers.files.file_objects import open_adapter

from ...support import needs_native, needs_nonblocking_pipes, needs_proc

pytestmark = needs_native

DATA = b"".join(b"%09d\n" % number for number in range(200_000))
FRAME = encode(DATA)


class Flaky(io.BytesIO):
    """Fails once, past the middle, and loses its place in doing so."""

    def __init__(self, data, error):
        super().__init__(data)
        self.errors = [error]

    def read(self, size):
        chunk = super().read(size)
        if self.tell() > len(FRAME) // 2 and self.errors:
            raise self.errors.pop()
        return chunk


def opened(file, mode):
    return rlestream.open(file, mode, **{"encoding": "ascii"} if "t" in mode else {})


def as_bytes(data):
    return data.encode() if isinstance(data, str) else data


@pytest.mark.parametrize("mode", ["rb", "rt"])
@pytest.mark.parametrize("error", [TimeoutError, KeyboardInterrupt])
@pytest.mark.parametrize(
    "call",
    [("read",), ("read", 1_900_000), ("readlines",)],
    ids=["read all", "read a count", "readlines"],
)
def test_a_failed_read_breaks_the_file_until_a_seek(mode, error, call):
    with opened(Flaky(FRAME, error), mode) as file:
        with pytest.raises(error):
            getattr(file, call[0])(*call[1:])
        for again in file.read, file.readline, lambda: file.seek(0, io.SEEK_CUR):
            with pytest.raises(OSError, match="lost the place"):
                again()
        file.seek(10)
        assert as_bytes(file.read()) == DATA[10:]


@pytest.mark.parametrize("place", [None, 0, 20, 1_990_000])
@pytest.mark.parametrize("error", [TimeoutError, TruncatedError])
def test_a_failed_seek_leaves_the_place_as_it_was(place, error):
    source = Flaky(FRAME, error) if error is TimeoutError else io.BytesIO(FRAME[:-5])
    with rlestream.open(source) as file:
        file.read(10)
        with pytest.raises(error):
            file.seek(0, io.SEEK_END)
        assert file.tell() == 10
        start = 10 if place is None else file.seek(place)
        assert file.read(len(DATA) - start) == DATA[start:]


def test_text_is_broken_by_a_failed_seek_or_a_bad_byte():
    with opened(Flaky(FRAME, TimeoutError), "rt") as file:
        file.readline()
        with pytest.raises(TimeoutError):
            file.seek(0, io.SEEK_END)
        with pytest.raises(OSError, match="lost the place"):
            file.readline()
    with opened(io.BytesIO(encode(b"\xff" + DATA)), "rt") as file:
        for error in UnicodeDecodeError, OSError:
            with pytest.raises(error):
                next(file)


@needs_nonblocking_pipes
@pytest.mark.parametrize("format", ["frame", "packbits"])
@pytest.mark.parametrize("buffering", [0, -1], ids=["unbuffered", "buffered"])
def test_a_pause_is_not_the_end(format, buffering):
    out, into = os.pipe()
    os.set_blocking(out, False)
    with (
        open(into, "wb", 0) as writer,
        open(out, "rb", buffering) as pipe,
        rlestream.open(pipe, "rb", format) as file,
    ):
        for message in b"one", b"two":
            with pytest.raises(BlockingIOError):
                file.read1()
            writer.write(encode(message, format))
            assert file.read1() == message
        with pytest.raises(BlockingIOError):
            file.read()


@pytest.mark.parametrize("format", ["frame", "packbits"])
@pytest.mark.parametrize("call", ["write", "flush", "close"])
def test_ctrl_c_at_any_line_of_a_call_comes_out_and_hides_no_loss(format, call):
    def trace(frame, event, argument):
        if "rlestream" in frame.f_globals["__name__"] and next(countdown) == 0:
            raise KeyboardInterrupt
        return trace

    for nth in itertools.count():
        countdown, target, more = itertools.count(nth, -1), io.BytesIO(), DATA[:100_000]
        file = rlestream.open(target, "wb", format)
        file.write(first := bytes(500_000))
        sys.settrace(trace)
        try:
            getattr(file, call)(*[more] * (call == "write"))
            break
        except KeyboardInterrupt:
            pass
        finally:
            sys.settrace(None)
            with suppress(OSError):
                file.flush() if call != "close" else file.abort()
                file.close()
                if call != "close":
                    assert rlestream.decode(target.getvalue(), format) in (first, first + more)
            file.abort()
    assert nth > 20


def open_and_close(path, mode):
    opened(path, mode).close()


def open_and_abort(path, mode):
    opened(path, mode).abort()


def open_as_arrays_do(path, mode):
    with open_adapter(path, mode[0]):
        pass


@needs_proc
@pytest.mark.parametrize("mode", ["rb", "rt", "wb", "wt", "ab"])
@pytest.mark.parametrize("use", [open_and_close, open_and_abort, open_as_arrays_do])
def test_ctrl_c_at_any_call_leaks_no_descriptor(tmp_path, mode, use):
    def trace(frame, event, argument):
        if frame.f_code.co_name == "__del__":  # Python would only print the exception
            sys.settrace(None)
            return None
        if not frame.f_globals["__name__"].startswith("rlestream._wrappers.files"):
            return None
        frame.f_trace_opcodes = True
        # Real signals are handled only around calls and jumps.
        if event == "opcode":
            is_after_call = last_opcode.get(frame.f_code, "").startswith("CALL")
            last_opcode[frame.f_code] = dis.opname[frame.f_code.co_code[frame.f_lasti]]
        if (event == "call" or (event == "opcode" and is_after_call)) and next(countdown) == 0:
            raise KeyboardInterrupt
        return trace

    path, frame = tmp_path / "file.rle", encode(b"old")
    gc.collect()
    before = len(os.listdir("/proc/self/fd"))
    with warnings.catch_warnings(action="ignore", category=ResourceWarning):
        for nth in itertools.count():
            countdown, last_opcode = itertools.count(nth, -1), {}
            path.write_bytes(frame)
            sys.settrace(trace)
            try:
                use(path, mode)
            except KeyboardInterrupt:
                pass
            finally:
                sys.settrace(None)
            if next(countdown) >= 0:
                break
        gc.collect()
    assert nth > 3
    assert len(os.listdir("/proc/self/fd")) == before
