"""Lines for people. They go out unbuffered, so that a failure to write shows where it happens."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress


def _write(descriptor: int, line: str) -> None:
    # A file name may hold anything, and a message is one line.
    printable = "".join(char if char.isprintable() else ascii(char)[1:-1] for char in line)
    with open(descriptor, "w", errors="backslashreplace", closefd=False) as stream:
        stream.write(printable + "\n")


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Make an OSError name the file as the user knows it."""
    try:
        yield
    except OSError as error:
        error.filename = name
        raise


def print_line(line: str) -> None:
    with naming("standard output"):
        _write(1, line)


def tell(message: str) -> None:
    with suppress(OSError):
        _write(2, f"rlestream: {message}")
