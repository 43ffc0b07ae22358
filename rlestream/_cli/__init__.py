"""The command line."""

import os
import sys

from .. import __version__, backend

VERSION = f"rlestream {__version__} ({backend})"


def main() -> int:
    """Run the command with `sys.argv`, and return its exit status."""
    # Scripts run --version to see whether the command exists. Answer before the imports below,
    # which take longer than Python's own start-up.
    if sys.argv[1:] in (["--version"], ["-V"]):
        try:
            os.write(1, f"{VERSION}\n".encode())
        except OSError as error:
            sys.exit(f"rlestream: standard output: {error.strerror}")
        return 0

    from .signals import dying_cleanly

    with dying_cleanly():
        # These come second, so that Ctrl-C during a slow import shows no traceback.
        from .arguments import parse_arguments
        from .commands import run

        return run(parse_arguments())
