"""Running a few long jobs at once."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

_Job = TypeVar("_Job")
_Result = TypeVar("_Result")


def count_threads(threads: int) -> int:
    """Return `threads`, or for 0, the count of usable cores."""
    if threads:
        return threads
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def in_threads(
    function: Callable[[_Job], _Result], jobs: Sequence[_Job], threads: int
) -> Iterator[Iterator[_Result]]:
    """Give the results in order. No thread outlives the `with`."""
    from concurrent.futures import ThreadPoolExecutor  # slow to load

    pool = ThreadPoolExecutor(min(threads, len(jobs)), "rlestream")
    try:
        yield pool.map(function, jobs)
    finally:
        pool.shutdown(cancel_futures=True)
