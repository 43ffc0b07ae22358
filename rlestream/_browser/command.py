"""The command `python -m rlestream.browser`."""

import argparse
import sys
from importlib.util import find_spec
from pathlib import Path
from subprocess import CalledProcessError

from .bundling import bundle
from .compiling import compile_readers


def main() -> None:
    """Write the module to the file that the command line names, or exit with a message."""
    parser = argparse.ArgumentParser(
        prog="python -m rlestream.browser",
        description="Write rlestream's decoder for browsers, workers and Node, as one ES module.",
    )
    parser.add_argument("file", type=Path, metavar="FILE.js", help="the file to create or replace")
    path = parser.parse_args().file

    if not find_spec("ziglang"):
        sys.exit("rlestream: this needs zig; install the browser extra, or: pip install ziglang")
    try:
        module = bundle(compile_readers())
        path.write_text(module, encoding="utf-8", newline="\n")
    except CalledProcessError as error:
        sys.exit(f"rlestream: zig could not compile the decoder (exit status {error.returncode})")
    except OSError as error:
        sys.exit(f"rlestream: {error}")
