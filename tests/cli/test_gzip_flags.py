import subprocess

import pytest

from rlestream import encode

from .running import COMMAND, DATA, files, run

LEVELS = {
    "-k": {"method": "best"},
    "--format pcx": {"format": "pcx"},
    "-1": {"method": "runs"},
    "-3": {"method": "runs"},
    "--fast": {"method": "runs"},
    "-9 -2": {"method": "runs"},
    "-4": {"method": "best"},
    "-9": {"method": "best"},
    "--best": {"method": "best"},
    "-n9k": {"method": "best"},
    "--method huffman -9": {"method": "huffman"},
    "-9 --format pcx": {"format": "pcx"},
}


@pytest.mark.parametrize(("flags", "options"), LEVELS.items(), ids=LEVELS)
def test_levels(flags, options):
    coded = run(*flags.split(), "-c", "data")
    assert coded == encode(DATA, **options)
    assert run("-d", *flags.split(), input=coded) == DATA


def test_clusters_keeping_and_summaries():
    result = subprocess.run([COMMAND, "--rm", "-9kv", "data"], capture_output=True, check=True)
    assert b"data: 100,000 bytes to" in result.stderr and files().keys() == {"data", "data.rle"}
    result = subprocess.run([COMMAND, "-cv", "--rm", "data"], capture_output=True, check=True)
    assert b"in standard output" in result.stderr and "data" in files()
    run("-vq", "-9", "-f", "--rm", "data")
    assert files() == {"data.rle": encode(DATA, method="best")}


def test_an_unknown_word_with_a_space_is_wrong_usage():
    run("--rm", "data", "-x y", status=2)
    assert files() == {"data": DATA}


@pytest.mark.parametrize("size", [1, 512, 3 << 20], ids=["a byte", "a sector", "several reads"])
def test_zeros_after_a_frame(size):
    padded = encode(DATA) + bytes(size)
    assert "the rest after a frame is zeros" in run("-t", input=padded, status=1)
    assert "zeros" not in run("-t", input=padded + b"x", status=1)
    result = subprocess.run([COMMAND, "-dc"], input=padded, capture_output=True)
    assert (result.returncode, result.stdout) == (1, DATA) and b"rlestream -dc" in result.stderr
