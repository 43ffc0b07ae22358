"""Lines for people. They go out unbuffered, so that a failure to write shows where it happens."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from .windows import is_closed_pipe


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


@contextmanager
def writing_to(descriptor: int, name: str) -> Iterator[None]:
    with naming(name):
        try:
            yield
        except OSError as error:
            if is_closed_pipe(error, descriptor):
                raise BrokenPipeError from error
            raise


def print_line(line: str) -> None:
    with writing_to(1, "standard output"):
        _write(1, line)


def tell(message: str) -> None:
    with suppress(OSError):
        _write(2, f"rlestream: {message}")
