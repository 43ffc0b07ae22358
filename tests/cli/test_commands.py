"""The real command, in a process of its own."""

import gzip
import os
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

import pytest

import rlestream
from rlestream import Decoder, decode, encode

from ..samples import masks, noise
from ..support import (
    HAS_HOLES,
    IS_WINDOWS,
    TIMEOUT,
    needs,
    needs_hard_links,
    needs_native,
    needs_path,
    needs_program,
    needs_symlinks,
    run_python,
    wait_until,
)
from .running import CODED, COMMAND, DATA, PIPES, files, run

SIGNALS = "INT TERM HUP QUIT ABRT ALRM USR1 XCPU RTMIN"


def test_there_and_back_with_mode_and_time():
    os.chmod("data", 0o640)
    os.utime("data", ns=(1, 1_234_567_890_123_456_789))
    before = os.stat("data")
    run("--method", "best", "data", "--rm")
    assert files() == {"data.rle": encode(DATA, method="best")}
    run("-t", "data.rle")
    run("-d", "--method", "best", "--item-size", "2", "--row-bytes", "1K", "data.rle")
    assert files().keys() == {"data", "data.rle"} and files()["data"] == DATA
    status = os.stat("data")
    assert (status.st_mode, status.st_mtime_ns) == (before.st_mode, before.st_mtime_ns)


def test_standard_streams_and_named_outputs():
    assert decode(run(input=DATA)) == decode(run("-", input=DATA)) == DATA
    assert run("-d", input=run("-c", "data", "data", "--rm")) == DATA * 2
    tga = "--format", "tga", "--item-size", "4"
    run(*tga, "--row-bytes", "1k", "data", "-o", "out")
    assert files()["out"] == encode(DATA, "tga", item_size=4, row_bytes=1024)
    assert run("-dc", *tga, "--decoded-size", "2K", "out") == DATA[:2048]
    run("data", "-o", os.devnull, "--rm")
    assert files()["data"] == DATA


@needs_path("/dev/stdout")
def test_a_name_for_standard_output():
    assert decode(run("data", "-o", "/dev/stdout")) == DATA


@needs_path("/dev/fd")
@pytest.mark.parametrize("name", ["/dev/fd/0", "/dev/stdin"])
def test_a_name_for_an_open_file_needs_an_output(name):
    for flags in "-f", "-d":
        assert f"{name}: this is an open file" in run(flags, name, status=1)
    assert decode(run("-c", name, input=DATA)) == DATA


def test_row_bytes_reaches_the_frame():
    mask = masks(1, 200)
    Path("mask").write_bytes(mask)
    rowless = run("-c", "--method", "best", "--row-bytes", "0", "mask")
    assert rowless == encode(mask, method="best", row_bytes=0)
    assert rowless != run("-c", "--method", "best", "mask")


def test_words_after_two_dashes_are_names():
    Path("--rm").write_bytes(b"x")
    run("-q", "--", "--rm", "data")
    assert files().keys() == {"--rm", "--rm.rle", "data", "data.rle"}


def test_list():
    coded = encode(DATA) + encode(noise(50_000))
    Path("a.rle").write_bytes(coded)
    expected = [str(len(coded)), "150000", f"{len(coded) / 150_000:.2%}", "runs,stored"]
    assert run("-l", "a.rle").decode().splitlines()[1].split() == [*expected, "a.rle"]
    assert run("-l", input=coded).decode().splitlines()[1].split() == [*expected, "-"]
    assert run("-l", "--format", "pcx", input=b"\xc4a").split()[-5:-1] == [
        b"2",
        b"4",
        b"50.00%",
        b"pcx",
    ]
    assert "cut short" in run("-l", input=coded[:-500], status=1)


def test_version_and_bench():
    assert run("--version").decode() == f"rlestream {rlestream.__version__} ({rlestream.backend})\n"
    assert run_python("-m", "rlestream", "-q", "-V").stdout.startswith("rlestream ")
    report = run("--bench", "data").decode()
    assert all(
        name in report
        for name in ("frame best", "frame smallest", "packbits", "text", "zlib", "zstd")
    )
    assert f"{len(encode(DATA, 'pcx64')):,}" in report


FAILURES = {
    "a missing input": ("missing", "missing: No such file"),
    "a folder as the input": ("folder", "folder: Is a directory"),
    "a folder as the output": ("data -o folder -f", "folder: Is a directory"),
    "an output in a missing folder": ("data -o nowhere/x", "nowhere/x: No such file"),
    "a missing folder as the output": ("data -o nowhere/", "nowhere/: No such file"),
    "the input through a missing folder": (
        "data -f -o nowhere/../data",
        "the input itself" if IS_WINDOWS else "No such file",
    ),
    "an output that exists": ("data -o cut.rle", "cut.rle: already exists; use -f"),
    "the input as the output": ("data -o data -f", "data: the output is the input"),
    "a hard link to the input": pytest.param(
        "data -o twin -f", "twin: the output is the input", marks=needs_hard_links
    ),
    "a symbolic link to the input": pytest.param(
        "data -o link -f", "link: the output is the input", marks=needs_symlinks
    ),
    "removing a truncated input": ("-d cut.rle --rm", "cut.rle: the input ends before"),
    "overwriting from a truncated input": (
        "-d cut.rle -f -o data",
        "cut.rle: the input ends before",
    ),
    "testing a truncated input": ("-t cut.rle", "cut.rle: the input ends before"),
    "a gzip file": (
        "-d gzip.rle",
        "gzip.rle: the input is not an rlestream frame (it looks like gzip)",
    ),
    "no suffix": ("-d data", "data: the name does not end in .rle"),
    "over the limit": ("-d cut.rle --max-size 1K", "larger than --max-size 1024"),
    "part of a pixel": ("data --format tga --item-size 3", "data: the input ends inside a pixel"),
    "a full disk": pytest.param(
        "data -o /dev/full --rm", "/dev/full: No space left", marks=needs_path("/dev/full")
    ),
}


@pytest.mark.parametrize(("arguments", "message"), FAILURES.values(), ids=FAILURES)
def test_a_failure_is_one_line_and_changes_nothing(arguments, message):
    Path("folder").mkdir()
    if "twin" in arguments:
        os.link("data", "twin")
    if "link" in arguments:
        os.symlink("data", "link")
    Path("cut.rle").write_bytes(encode(DATA)[:-1])
    Path("gzip.rle").write_bytes(gzip.compress(DATA))
    before = files()
    assert message in run(*arguments.split(), status=1)
    assert files() == before


@pytest.mark.parametrize(
    "arguments",
    [
        "--level 3",
        "-0 data",
        "-9x data",
        "--rm data -1.5",
        "-r . -o out",
        "-rc --format pdf .",
        "-d -t",
        "--format zip",
        "--format tga",
        "--item-size 5",
        "--format text --row-bytes 4",
        "--max-size lots",
        "--format pcx --method best",
        "-d --decoded-size 4",
        "data data -o out",
        "data --output=",
        "-d --rm --format pdf",
        "-d --rm --format pcx --decoded-size 1",
        "-c --format pdf data data",
        "--recover data",
        "-d --recover --rm data",
        "-d --recover --format pcx data",
        "-T many data",
    ],
)
def test_usage_errors(arguments):
    assert "--help" in run(*arguments.split(), status=2)
    assert files() == {"data": DATA}


def test_other_files_still_get_done():
    assert "new\\nline" in run("new\nline", "data", status=1)
    run("data", "-f")
    assert decode(files()["data.rle"]) == DATA


@needs_path("/dev/full")
def test_a_disk_that_fills_up():
    import resource

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))

    assert "data.rle: File too large" in run("data", "--rm", status=1, preexec_fn=limit)
    assert files() == {"data": DATA}
    with open("/dev/full", "wb") as full:
        for arguments in ["-c", "data"], ["--bench", "data"], ["-V"]:
            assert "standard output: No space" in run(*arguments, status=1, stdout=full)


def test_a_closed_pipe():
    out, into = os.pipe()
    os.close(out)
    for flag in "-c", "--bench":
        result = subprocess.run([COMMAND, flag, "data"], **PIPES | {"stdout": into})
        assert (result.returncode, result.stderr) == (1 if IS_WINDOWS else -signal.SIGPIPE, b"")
    os.close(into)


def the_output_is_open():
    return len(os.listdir()) == 2


@needs("resource")
@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=needs(f"signal.SIG{name}")) for name in SIGNALS.split()]
)
def test_a_signal_leaves_nothing(name):
    import resource

    number = getattr(signal, f"SIG{name}")

    def heed():
        signal.signal(number, signal.SIG_DFL)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))

    with subprocess.Popen([COMMAND, "-o", "out"], preexec_fn=heed, **PIPES) as process:
        process.stdin.write(DATA)
        process.stdin.flush()
        wait_until(the_output_is_open)
        process.send_signal(number)
        assert (process.wait(TIMEOUT), process.stderr.read()) == (-number, b"")
    assert files() == {"data": DATA}


def test_a_file_that_appears_meanwhile_is_kept():
    with subprocess.Popen([COMMAND, "-o", "out"], **PIPES) as process:
        process.stdin.write(DATA)
        process.stdin.flush()
        wait_until(the_output_is_open)
        Path("out").write_bytes(b"mine")
        assert b"already exists" in process.communicate(timeout=TIMEOUT)[1]
    assert files() == {"data": DATA, "out": b"mine"}


@pytest.mark.parametrize("pause", [None, 0.005], ids=["pausing", "trickling"])
def test_a_pipeline_stays_live(pause):
    with subprocess.Popen([COMMAND], bufsize=0, **PIPES) as process:
        deadline = time.monotonic() + TIMEOUT
        with ThreadPoolExecutor() as threads, process.stdin:
            first = threads.submit(process.stdout.read, 1 << 16)
            while not first.done():
                assert time.monotonic() < deadline
                process.stdin.write(b"line\n")
                wait([first], pause or TIMEOUT)
        assert Decoder().feed(first.result()).startswith(b"line\n")
        process.stdout.read()


def test_a_busy_pipe_is_not_flushed_after_each_read():
    script = (
        "import sys; from rlestream._cli import coding, main\n"
        "coding._FLUSH_DELAY = 3600; sys.exit(main())"
    )
    run_python("-c", script, "-o", "out", input="a" * (3 << 20))
    assert files()["out"] == encode(b"a" * (3 << 20), method="best")


@needs("os.openpty")
def test_binary_data_is_kept_from_a_terminal():
    Path("data.rle").write_bytes(encode(DATA))
    Path("short").write_bytes(b"aaa")
    screen, terminal = os.openpty()
    for arguments in ["-c", "data"], ["-dc", "data.rle"]:
        assert "terminal" in run(*arguments, status=1, stdout=terminal)
    run("-c", "--format", "text", "short", stdout=terminal)
    assert os.read(screen, 100) == b"3a"
    run("-cf", "--format", "pairs", "short", stdout=terminal)
    assert os.read(screen, 100) == b"\x03a"
    os.close(screen)
    os.close(terminal)


@needs_native
def test_zeros_become_holes():
    data = bytes(5 << 20) + DATA + bytes((9 << 20) + 5)
    run("-d", "-o", "sparse", input=encode(data))
    assert Path("sparse").read_bytes() == data
    assert not HAS_HOLES or os.stat("sparse").st_blocks * 512 < 1 << 20
    assert run("-c", "sparse") == encode(data, method="best")


@needs_program("tar")
@pytest.mark.parametrize("flags", ["--method best", "-9"], ids=["a method", "a level"])
def test_tar(flags, monkeypatch):
    def tar(program, *arguments):
        subprocess.run(["tar", "--use-compress-program", program, *arguments], check=True)

    monkeypatch.setenv("PATH", str(COMMAND.parent), prepend=os.pathsep)
    tar(f"rlestream {flags}", "-cf", "all.tar.rle", "data")
    os.remove("data")
    tar(f"rlestream -d {flags}", "-xf", "all.tar.rle")  # GNU tar adds a second -d
    assert files()["data"] == DATA


def test_without_the_extension_it_says_so_once():
    script = (
        "import sys; sys.modules['rlestream._kernels._native'] = None\n"
        "from rlestream._cli import main; sys.exit(main())"
    )
    result = run_python("-c", script, "-f", "data", "data", env={"RLESTREAM_BACKEND": ""})
    assert result.stderr.count("C compiler") == 1
    assert files()["data.rle"] == CODED
