"""Flushing the files that are still open at exit, while all that they write to is still there.

A finalizer may come too late for that, or never, if a daemon thread holds the file.
"""

import atexit
import weakref
from contextlib import suppress

from .text import TextWriter
from .writing import FileWriter

# Other threads may open and drop files at any time. A plain set is added to, discarded from and
# copied in one step each, with or without a GIL, whereas iterating over a WeakSet could raise.
_writers: set[weakref.ref[FileWriter | TextWriter]] = set()


def register(file: FileWriter | TextWriter) -> None:
    """Have `file` flushed at exit if it is still open then. This does not keep it alive."""
    _writers.add(weakref.ref(file, _writers.discard))


@atexit.register
def _flush_writers() -> None:
    for reference in _writers.copy():
        file = reference()
        if file is None:
            continue
        with suppress(Exception):  # a broken or closed file must not stop the rest being flushed
            binary = file.binary if isinstance(file, TextWriter) else file
            binary.flush_unless_busy(file)
