"""Checks on the memory that a block of code allocates through Python's allocators."""

import gc
import time
import tracemalloc
from contextlib import contextmanager

from .support import IS_FREE_THREADED, TIMEOUT


@contextmanager
def tracing():
    """Count what all threads allocate during the block, for `in_use` and `peak`."""
    tracemalloc.start()
    try:
        yield
    finally:
        tracemalloc.stop()


def in_use():
    size, _ = tracemalloc.get_traced_memory()
    return size


def peak():
    _, size = tracemalloc.get_traced_memory()
    return size


@contextmanager
def peak_below(size):
    """Check the most memory that the block has in use at any time."""
    with tracing():
        yield
        assert peak() < size, f"the peak was {peak()} bytes"


def runs_keeping_less_than(size):
    """Check how much of the memory that a `for` loop's body allocates is still in use after it.

    The first use of anything can import modules, fill caches or grow Python's own tables. So if the
    body keeps too much, it is run once more, and only that run counts.
    """
    with tracing():
        yield
        if in_use() < size:
            return
    with tracing():
        yield
        _wait_until_below(size)


def _wait_until_below(size):
    """A thread may outlive the call that it worked for, and holds memory until it next runs."""
    deadline = time.monotonic() + TIMEOUT
    while in_use() >= size:
        assert time.monotonic() < deadline, f"{in_use()} bytes are still in use"
        time.sleep(0.005)
        if IS_FREE_THREADED:
            gc.collect()  # only this frees an idle thread's objects, a level at a time
