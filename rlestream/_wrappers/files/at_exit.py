"""Flushing the files that are still open at exit, while all that they write to is still there.

A finalizer may come too late for that, or never, if a daemon thread holds the file.
"""

import atexit
from contextlib import suppress
from weakref import WeakSet

from .text import TextWriter
from .writing import FileWriter

writers: WeakSet[FileWriter | TextWriter] = WeakSet()


@atexit.register
def _flush_writers() -> None:
    for file in list(writers):
        with suppress(Exception):  # one that has failed, or is closed, must not cost the others
            binary = file.binary if isinstance(file, TextWriter) else file
            binary.flush_unless_busy(file)
