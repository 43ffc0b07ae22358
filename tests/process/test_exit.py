"""What works in the middle of a program works at its end, and a forked child spoils nothing."""

import gc
import random

import pytest

import rlestream

from ..support import needs_fork, needs_native, run_python

pytestmark = needs_native

WORK = """
import atexit, io, os, threading, rlestream

def work():
    data = bytes(range(256)) * (20 << 10)
    for format in "frame", "packbits":
        assert rlestream.decode(rlestream.encode(data, format), format) == data
    frame, out = rlestream.encode(data, threads=2), bytearray(len(data))
    assert rlestream.decode_into(bytearray(frame), out, threads=2) and out == data
    assert b"".join(rlestream.iterdecode(rlestream.iterencode([data]))) == data
    assert rlestream.decode(b"\\xff\\xfe3\\0a\\0", "text") == b"aaa"
    assert rlestream.huffman.Codebook.from_data(b"ab").encode(b"b") == b"\\x80"
    for mode in "wb", "ab":
        with rlestream.open("out.rle", mode) as file:
            file.write(data)
    with rlestream.open("out.rle") as file:
        assert file.read() == data * 2
    os.write(1, b"done")
"""
PLACES = {
    "atexit": "atexit.register(work)",
    "finalizer": "class Last:\n    def __del__(self): work()\nlast = Last()",
    "after the main thread": (
        "threading.Thread(target=lambda: (threading.main_thread().join(), work())).start()"
    ),
}


@pytest.mark.parametrize("place", PLACES)
def test_first_use_at_the_end(place, tmp_path):
    result = run_python("-c", WORK + PLACES[place], cwd=tmp_path)
    assert (result.stdout, result.stderr) == ("done", "")


FILE_WORK = """
import io, os, warnings, rlestream

warnings.simplefilter("ignore", ResourceWarning)

def fails(kind, function, *args, **options):
    try:
        function(*args, **options)
    except kind:
        return
    raise AssertionError(function)

def work():
    for format in "frame", "packbits", "text":
        for mode in "wt", "at":
            with rlestream.open("out.rle", mode, format, encoding="utf-8") as file:
                file.write("line\\n")
                file.reconfigure(errors="replace")
                file.flush()
        with rlestream.open("out.rle", "rt", format, encoding="utf-8") as file:
            assert list(file) == ["line\\n"] * 2 and file.seek(0) == 0 and file.read(1) == "l"

    inner = io.BytesIO()
    for mode in "wb", "ab":
        with rlestream.open(inner, mode) as file:
            file.write(bytearray(100_000))
    with rlestream.open("out.rle", "wb") as file:
        file.write(b"part")
        file.abort()

    fails(ValueError, file.write, b"closed")
    fails(ValueError, rlestream.open, "out.rle", "rw")
    fails(ValueError, rlestream.open, "out.rle", "wb", method="none")
    fails(TypeError, rlestream.open, "out.rle", "wb", max_size=1)
    fails(TypeError, rlestream.open, 3)
    fails(FileExistsError, rlestream.open, "out.rle", "xb")
    fails(FileNotFoundError, rlestream.open, "missing.rle")
    fails(rlestream.TruncatedError, rlestream.open, "out.rle", "ab")
    fails(rlestream.CorruptError, rlestream.open, io.BytesIO(b"plain text"), "ab")
    with rlestream.open("out.rle") as file:
        pieces = rlestream.iterdecode([b"plain text"])
        for _ in range(2):
            fails(rlestream.TruncatedError, file.read)
            fails(rlestream.CorruptError, next, pieces)
    pieces = rlestream.iterencode(["text"])
    fails(TypeError, next, pieces)
    fails(RuntimeError, next, pieces)

    rlestream.open("dropped.rle", "wb").write(b"dropped")
    with rlestream.open("dropped.rle") as file:
        assert file.read(7) == b"dropped"
    os.write(1, b"done")
"""


def test_files_and_their_errors_in_a_finalizer(tmp_path):
    """Nothing can be imported that late, and the standard library imports some things lazily."""
    result = run_python("-c", FILE_WORK + PLACES["finalizer"], cwd=tmp_path)
    assert (result.stdout, result.stderr) == ("done", "")


def test_files_are_flushed_while_another_thread_opens_more(tmp_path):
    program = """
import io, os, sys, threading, rlestream

def churn():
    held = []
    while True:
        held = [*held[-50:], rlestream.open(io.BytesIO(), "wb")]
        held[-1].close()

def hold(files):
    threading.Event().wait()

files = [rlestream.open(io.BytesIO(), "wb") for _ in range(5000)]
files.append(rlestream.open("out.rle", "wb"))
files[-1].write(b"last")
sys.setswitchinterval(1e-6)
threading.Thread(target=hold, args=[files], daemon=True).start()
threading.Thread(target=churn, daemon=True).start()
"""
    run_python("-c", program, cwd=tmp_path)
    assert rlestream.Decoder().feed((tmp_path / "out.rle").read_bytes()) == b"last"


@pytest.mark.parametrize("step", [1, 2], ids=["contiguous", "strided"])
def test_first_records_at_the_end(step):
    program = f"""
import os, numpy, rlestream

class Last:
    rows = numpy.ones(6, "i4,f8")[::{step}]
    def __del__(self):
        if rlestream.decode(rlestream.encode(self.rows)) == self.rows.tobytes():
            os.write(1, b"done")

last = Last()
"""
    result = run_python("-c", program)
    assert (result.stdout, result.stderr) == ("done", "")


def test_missing_kernels_do_not_delay_finalizers():
    program = """
import os, sys
sys.modules["rlestream._kernels._native"] = None
import rlestream.arrays  # which stays alive longer than the main module
assert rlestream.backend == "python"

class Last:
    def __del__(self):
        os.write(1, rlestream.decode(rlestream.encode(b"done")))

last = Last()
"""
    result = run_python("-c", program)
    assert (result.stdout, result.stderr) == ("done", "")


HOLDERS = {
    "a global": "file = {open}\n{write}",
    "a cycle": "def unused(): pass\nfile = {open}\n{write}",
    "a daemon thread": (
        "file = {open}\n{write}\nwait = lambda file: threading.Event().wait()\n"
        "threading.Thread(target=wait, args=[file], daemon=True).start()"
    ),
}


@pytest.mark.parametrize("holder", HOLDERS)
@pytest.mark.parametrize("target", ["'out.rle'", "open('out.rle', 'wb')"])
@pytest.mark.parametrize("mode", ["wb", "wt"])
def test_an_unclosed_file_is_flushed(holder, target, mode, tmp_path):
    data = random.Random(0).randbytes(350_000).hex().encode() + b"last"
    (tmp_path / "in").write_bytes(data)
    program = "import threading, rlestream\n" + HOLDERS[holder].format(
        open=f"rlestream.open({target}, {mode!r})",
        write=f"data = open('in', 'r{mode[1]}').read()\nfile.writelines([data[:-4], data[-4:]])",
    )
    run_python("-c", program, cwd=tmp_path)
    assert rlestream.Decoder().feed((tmp_path / "out.rle").read_bytes()) == data


@pytest.mark.parametrize("mode", ["wb", "wt"])
def test_what_is_written_after_our_own_atexit_handler(mode, tmp_path):
    program = f"""
import atexit
atexit.register(lambda: file.write({b"late" if mode == "wb" else "late"!r}))
import rlestream
file = rlestream.open("out.rle", {mode!r})
"""
    run_python("-c", program, cwd=tmp_path)
    assert rlestream.Decoder().feed((tmp_path / "out.rle").read_bytes()) == b"late"


def test_text_that_is_dropped_in_a_cycle(tmp_path):
    cycle = [rlestream.open(tmp_path / "out.rle", "wt", encoding="ascii")]
    cycle[0].write("part")
    cycle.append(cycle)
    with pytest.warns(ResourceWarning):
        del cycle
        gc.collect()
    assert rlestream.Decoder().feed((tmp_path / "out.rle").read_bytes()) == b"part"


def test_machines_work_in_the_finalizer_of_a_cycle():
    class Holder:
        def __del__(self):
            outputs.extend([self.encoder.flush(), self.decoder.feed(frame[9:])])

    frame, outputs = rlestream.encode(b"held"), []
    encoder, decoder = rlestream.Encoder(), rlestream.Decoder()
    assert encoder.feed(b"held") == decoder.feed(frame[:9]) == b""
    holder = Holder()
    vars(holder).update(encoder=encoder, decoder=decoder, cycle=holder)
    del encoder, decoder, holder
    gc.collect()
    assert outputs == [frame, b"held"]


@needs_fork
@pytest.mark.parametrize(
    "child",
    ["sys.exit()", "file.close(); sys.exit()", "del file; os._exit(0)", "file.tell(); sys.exit()"],
)
@pytest.mark.parametrize(("mode", "format"), [("wb", "frame"), ("wt", "frame"), ("wb", "packbits")])
def test_a_child_leaves_its_parents_file_alone(child, mode, format, tmp_path):
    program = f"""
import os, sys, rlestream
convert = str.encode if {mode!r} == "wb" else str
with rlestream.open("out.rle", {mode!r}, {format!r}) as file:
    file.write(convert("aaaa, before, "))
    if not os.fork():
        {child}
    os.wait()
    file.write(convert("after"))
"""
    run_python("-c", program, cwd=tmp_path)
    assert rlestream.decode((tmp_path / "out.rle").read_bytes(), format) == b"aaaa, before, after"


@needs_fork
def test_a_child_that_writes_takes_the_file_over(tmp_path):
    program = """
import os, rlestream
with rlestream.open("out.rle", "wt") as file:
    file.write("parent, ")
    if os.fork():
        os._exit(os.wait()[1])
    file.write("child")
"""
    run_python("-c", program, cwd=tmp_path)
    assert rlestream.decode((tmp_path / "out.rle").read_bytes()) == b"parent, child"
