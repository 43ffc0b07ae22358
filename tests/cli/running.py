"""Running the real command, in a process of its own."""

import subprocess
import sysconfig
from pathlib import Path

from ..samples import runny

COMMAND = Path(sysconfig.get_path("scripts"), "rlestream")
DATA = runny(100_000)
PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}


def run(*arguments, status=0, input=b"", **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    result = subprocess.run([COMMAND, *arguments], input=input, timeout=60, **options)
    assert result.returncode == status, result.stderr
    assert len(result.stderr.splitlines()) == (status > 0), result.stderr
    return result.stderr.decode() if status else result.stdout


def files():
    return {path.name: path.is_file() and path.read_bytes() for path in Path().iterdir()}
