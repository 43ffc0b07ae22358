"""Running the real command, in a process of its own."""

import subprocess
import sysconfig
from pathlib import Path

from rlestream import encode

from ..samples import runny
from ..support import TIMEOUT

COMMAND = Path(sysconfig.get_path("scripts"), "rlestream")
DATA = runny(100_000)
#: What the command makes of it by default.
CODED = encode(DATA, method="best")
PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}


def run(*arguments, status=0, input=b"", **options):
    """Return the output, or the one line of a failure.

    `input` goes through a pipe, and any pause in that ends a block. So a test that compares
    compressed bytes must name a file.
    """
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    result = subprocess.run([COMMAND, *arguments], input=input, timeout=TIMEOUT, **options)
    assert result.returncode == status, result.stderr
    assert len(result.stderr.splitlines()) == (status > 0), result.stderr
    return result.stderr.decode() if status else result.stdout


def files():
    return {path.name: path.is_file() and path.read_bytes() for path in Path().iterdir()}
