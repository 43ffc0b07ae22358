"""What works in the middle of a program works at its end, and a forked child spoils nothing."""

import gc
import os
import random

import pytest

import rlestream

from ..support import needs_native, run_python

pytestmark = needs_native
forks = pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")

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


@pytest.mark.parametrize("step", [1, 2])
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


@forks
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


@forks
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
