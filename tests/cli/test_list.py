"""-l and -lv."""

import io
import subprocess
from pathlib import Path

import numpy as np
import pytest

from rlestream import arrays, encode
from rlestream._cli.contents import START_SIZE, describe_contents
from rlestream._formats.frame.summary import summarize_frames

from ..support import TIMEOUT, run_python
from .damage import flip, make_stream
from .running import COMMAND, DATA

VOLUME = np.arange(3 * 4 * 5, dtype="u2").reshape(3, 4, 5)


def npy(array):
    file = io.BytesIO()
    np.save(file, array, allow_pickle=True)
    return file.getvalue()


def stream_of(slices, **options):
    return b"".join(arrays.iterencode(slices, **options))


def with_header(old, new):
    return encode(npy(VOLUME).replace(old, new))


RECORDS = np.zeros(2, np.dtype([("a", "u1"), ("b", [("c", "U3")], (2, 3))], align=True))
CONTENTS = {
    "bytes": (encode(DATA), "bytes"),
    "nothing": (encode(b""), "bytes"),
    "an array": (arrays.encode(VOLUME), "array (3, 4, 5) uint16"),
    "a scalar": (arrays.encode(np.array(True)), "array () bool"),
    "no items": (arrays.encode(np.zeros(0)), "array (0,) float64"),
    "big-endian": (arrays.encode(VOLUME.astype(">i4")), "array (3, 4, 5) >i4"),
    "dates": (arrays.encode(np.zeros(7, "<M8[ns]")), "array (7,) <M8[ns]"),
    "records": (arrays.encode(RECORDS), "array (2,) records"),
    "a header in many blocks": (
        make_stream([[bytes([byte]) for byte in npy(VOLUME)]])[0],
        "array (3, 4, 5) uint16",
    ),
    "several arrays": (stream_of(VOLUME), "array (4, 5) uint16, and more"),
    "a stack": (stream_of(VOLUME, stack=True), "stack (3, 4, 5) uint16"),
    "two stacks": (stream_of(VOLUME, stack=True) * 2, "stack (3, 4, 5) uint16, and more"),
    "patches": (stream_of(VOLUME, delta=True), "stack with patches (?, 4, 5) uint16"),
    "objects": (encode(npy(np.array([None]))), "unknown"),
    "a bad shape": (with_header(b"(3, 4, 5)", b"(3, 4,'')"), "unknown"),
    "empty slices": (with_header(b"(3, 4, 5)", b"(-1,0, 5)"), "unknown"),
    "a bad record": (with_header(b"'<u2'", b"[1,2]"), "unknown"),
    "a cut header": (encode(npy(VOLUME)[:9]), "unknown"),
    "a damaged first block": (flip(arrays.encode(VOLUME), 20, 1), "unknown"),
}


def contents_of(coded):
    return describe_contents(summarize_frames(io.BytesIO(coded), START_SIZE))


@pytest.mark.parametrize(("coded", "description"), CONTENTS.values(), ids=CONTENTS)
def test_contents(coded, description):
    assert contents_of(coded) == (description, False)


@pytest.mark.parametrize("array", [VOLUME, RECORDS], ids=["numbers", "records"])
def test_a_finished_frame_may_hold_a_cut_array(array):
    assert contents_of(encode(npy(array)[:-1])).is_cut


def listing(*arguments, **options):
    result = subprocess.run([COMMAND, *arguments], capture_output=True, timeout=TIMEOUT, **options)
    rows = [" ".join(line.split()) for line in result.stdout.decode().splitlines()]
    return result.returncode, rows, result.stderr.decode()


def test_an_unfinished_stack_gets_its_row_and_its_error():
    for name, end in ("closed", arrays.StackWriter.close), ("open", arrays.StackWriter.abort):
        writer = arrays.StackWriter(name)
        for each in VOLUME:
            writer.append(each)
        end(writer)
    status, (titles, unfinished, closed), error = listing("-lv", "open", "closed")
    assert titles == "compressed original ratio methods complete contents name"
    assert unfinished.startswith(f"{Path('open').stat().st_size} ")
    assert unfinished.endswith(" no stack (3, 4, 5) uint16 open")
    assert closed.endswith(" yes stack (3, 4, 5) uint16 closed")
    assert status == 1 and error.startswith("rlestream: open: the input ends before")


@pytest.mark.parametrize("is_pipe", [False, True], ids=["file", "pipe"])
@pytest.mark.parametrize("ending", ["close", "abort"])
def test_a_stack_that_ends_in_zeros_gets_its_row_and_its_error(ending, is_pipe):
    writer = arrays.StackWriter("stack")
    writer.append(VOLUME[0])
    getattr(writer, ending)()
    coded = Path("stack").read_bytes() + bytes(100_000)
    Path("stack").write_bytes(coded)
    status, (_, row), error = listing("-lv", "-" if is_pipe else "stack", input=coded * is_pipe)
    assert row.startswith(f"{len(coded)} ") and " no stack (1, 4, 5) uint16 " in row
    assert status == 1 and error.count("\n") == 1


def test_a_file_in_another_format_gets_no_row():
    status, rows, error = listing("-l", input=b"this is no frame")
    assert (status, rows[1:]) == (1, []) and "not an rlestream frame" in error


@pytest.mark.parametrize(
    ("flags", "coded", "row"),
    [
        ("-l", encode(b"ab")[:-1], "27 2 1350.00% stored -"),
        ("-lv --format pcx", b"\xc4a\xc4", "3 4 75.00% pcx no bytes -"),
    ],
    ids=["a frame", "another format"],
)
def test_an_unfinished_pipe_gets_its_row_too(flags, coded, row):
    status, rows, error = listing(*flags.split(), input=coded)
    assert (status, rows[1:]) == (1, [row]) and "cut short" in error


def test_numpy_is_not_needed():
    arrays.save("volume.rle", VOLUME)
    script = "import sys; sys.modules['numpy'] = None; from rlestream._cli import main; main()"
    assert "array (3, 4, 5) uint16" in run_python("-c", script, "-lv", "volume.rle").stdout
