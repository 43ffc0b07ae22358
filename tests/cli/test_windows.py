"""What Windows does in its own way. Most of it must hold on any system."""

import os
import stat
import subprocess
from pathlib import Path

import pytest

from rlestream import encode
from rlestream._cli.read_ahead import ReadAhead

from ..support import IS_WINDOWS, TIMEOUT, run_python, windows_only, wine_lacks
from .running import CODED, COMMAND, DATA, files, run


def test_read_only_files():
    os.chmod("data", stat.S_IREAD)
    run("data")
    assert files() == {"data": DATA, "data.rle": CODED}
    run("-f1", "--rm", "data")
    assert files() == {"data.rle": encode(DATA, method="runs")}
    assert not os.stat("data.rle").st_mode & stat.S_IWRITE


@windows_only
def test_a_file_that_cannot_be_removed_stays_read_only():
    os.chmod("data", stat.S_IREAD)
    with open("data", "rb"):
        assert "data: " in run("--rm", "data", status=1)
    assert files() == {"data": DATA, "data.rle": CODED}
    assert not os.stat("data").st_mode & stat.S_IWRITE


def test_the_null_device_is_no_terminal():
    run("-c", "data", stdout=subprocess.DEVNULL)
    run("-d", "-o", os.devnull, input=encode(bytes(9)))
    assert "terminal" not in run("-t", os.devnull, status=1)
    assert run("-c", os.devnull) == encode(b"")


@windows_only
def test_a_console_is_a_terminal():
    script = """
import os, subprocess, sys
subprocess.run(sys.argv[1:], stdout=os.open("CONOUT$", os.O_RDWR))
"""
    hidden_console = subprocess.CREATE_NO_WINDOW
    result = run_python("-c", script, COMMAND, "-c", "data", creationflags=hidden_console)
    assert "not written to a terminal" in result.stderr


@windows_only
def test_wildcards():
    for name in "[a].raw", "b.RAW", "-":
        Path(name).write_bytes(name.encode())
    run("--rm", "*.raw", "?")
    assert files().keys() == {"data", "[a].raw.rle", "b.RAW.rle", "-.rle"}
    assert run("-dc", "[a]*") == b"[a].raw"
    assert "one input" in run("*.rle", "-o", "out", status=2)


def test_a_pattern_that_matches_nothing():
    assert "*.raw: No such file" in run("*.raw", status=1)


def test_the_suffix_has_a_case_where_names_do():
    Path("A.RLE").write_bytes(encode(DATA))
    run("-dr", ".")
    assert files().get("A") == (DATA if IS_WINDOWS else None)
    run("-df", "A.RLE", status=0 if IS_WINDOWS else 1)


@windows_only
@wine_lacks("junctions")
def test_a_junction_is_a_link():
    os.mkdir("top")
    subprocess.run(r"mklink /j top\up .", shell=True, check=True)
    run("-r", "top")
    assert "follows no links" in run("-r", r"top\up", status=1)
    assert files() == {"data": DATA, "top": False}


def test_ctrl_c_leaves_nothing():
    script = """
import signal, sys
from rlestream._cli import main, outputs
outputs.Output.write = lambda *_: signal.raise_signal(signal.SIGINT)
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.exit(main())
"""
    result = run_python("-c", script, "data", check=False)
    assert (result.returncode, result.stderr) == (0xC000013A if IS_WINDOWS else -2, "")
    assert files() == {"data": DATA}


def test_reading_ahead():
    out, into = os.pipe()
    ahead = ReadAhead(out)
    os.close(out)
    assert not ahead.is_ready(0)
    os.write(into, b"abc")
    assert ahead.is_ready(TIMEOUT) and ahead.read(2) == b"ab"
    assert ahead.is_ready(0) and ahead.read(2) == b"c"
    os.close(into)
    assert ahead.read(2) == ahead.read(2) == b""


def test_a_failure_to_read_ahead_is_not_the_end():
    with open("data", "wb") as unreadable, pytest.raises(OSError):
        ReadAhead(unreadable.fileno()).read(1)
