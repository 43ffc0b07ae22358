"""Printing lines for the user, and naming files in errors.

Lines bypass `sys.stdout` and its buffer, so that a failed write raises at once, and not at exit.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from .windows import is_closed_pipe


def _write(descriptor: int, line: str) -> None:
    # A file name may contain line breaks or control codes, but a message must stay on one line.
    printable = "".join(char if char.isprintable() else ascii(char)[1:-1] for char in line)
    with open(descriptor, "w", errors="backslashreplace", closefd=False) as stream:
        stream.write(printable + "\n")


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Make any OSError refer to `name`, rather than to a temporary file or a descriptor."""
    try:
        yield
    except OSError as error:
        error.filename = name
        raise


@contextmanager
def writing_to(descriptor: int, name: str) -> Iterator[None]:
    """Work like `naming`, and also raise BrokenPipeError for a closed pipe on every system."""
    with naming(name):
        try:
            yield
        except OSError as error:
            if is_closed_pipe(error, descriptor):
                raise BrokenPipeError from error
            raise


def format_ratio(coded_size: int, plain_size: int) -> str:
    """Return the encoded size as a percentage of the decoded size, or "-" if that is 0."""
    return f"{coded_size / plain_size:.2%}" if plain_size else "-"


def print_line(line: str) -> None:
    """Print a line of results to standard output."""
    with writing_to(1, "standard output"):
        _write(1, line)


def print_message(message: str) -> None:
    """Print a message to standard error. If that fails, there is nowhere left to say so."""
    with suppress(OSError):
        _write(2, f"rlestream: {message}")
