"""The command line."""

import os
import sys

from .. import __version__, backend

VERSION = f"rlestream {__version__} ({backend})"


def main() -> int:
    # Scripts probe with this, and the imports below take longer than Python's own start-up.
    if sys.argv[1:] in (["--version"], ["-V"]):
        try:
            os.write(1, f"{VERSION}\n".encode())
        except OSError as error:
            sys.exit(f"rlestream: standard output: {error.strerror}")
        return 0

    from .signals import dying_cleanly

    with dying_cleanly():
        from .arguments import parse_arguments
        from .commands import run

        return run(parse_arguments())
