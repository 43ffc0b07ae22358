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


@contextmanager
def keeping_less_than(size):
    """Check how much of the block's memory is still in use once other threads have caught up.

    A thread may outlive the call that it worked for, and holds its own state and its last job until
    it next runs. On a busy machine that can take any time, so this waits.
    """
    with tracing():
        yield
        deadline = time.monotonic() + TIMEOUT
        while in_use() >= size:
            assert time.monotonic() < deadline, f"{in_use()} bytes are still in use"
            time.sleep(0.005)
            if IS_FREE_THREADED:
                gc.collect()  # only this frees an idle thread's objects, a level at a time
