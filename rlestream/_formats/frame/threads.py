"""Running a few long jobs at once."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import count
from typing import TypeVar

_Job = TypeVar("_Job")
_Result = TypeVar("_Result")


def count_threads(threads: int) -> int:
    """Return `threads`, or for 0, the count of usable cores."""
    if threads:
        return threads
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _start_apart(numbers: Iterator[int]) -> None:
    """Linux is slow to part new threads that begin on one core. This pins nothing for good."""
    with suppress(AttributeError, OSError):
        cores = sorted(os.sched_getaffinity(0))
        os.sched_setaffinity(0, [cores[next(numbers) % len(cores)]])
        os.sched_setaffinity(0, cores)


@contextmanager
def in_threads(
    function: Callable[[_Job], _Result], jobs: Sequence[_Job], threads: int
) -> Iterator[Iterator[_Result]]:
    """Give the results in order. No thread outlives the `with`."""
    from concurrent.futures import ThreadPoolExecutor  # slow to load

    numbers = count(os.getpid())  # so that processes start on different cores too
    pool = ThreadPoolExecutor(min(threads, len(jobs)), "rlestream", _start_apart, (numbers,))
    try:
        yield pool.map(function, jobs)
    finally:
        pool.shutdown(cancel_futures=True)
