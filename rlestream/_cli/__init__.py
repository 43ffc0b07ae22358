"""The command line."""

import sys

from .. import __version__, backend

VERSION = f"rlestream {__version__} ({backend})"


def main() -> int:
    # Scripts probe with this, and the imports below take longer than Python's own start-up.
    if sys.argv[1:] in (["--version"], ["-V"]):
        print(VERSION)
        return 0

    from .signals import dying_cleanly

    with dying_cleanly():
        from .arguments import parse_arguments
        from .commands import run

        return run(parse_arguments())
