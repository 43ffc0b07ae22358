"""Running a few long jobs at once. Threads are only a speed-up: the caller's can do it all."""

# threading.Thread.start() waits for the new thread, for ever if that dies for want of memory or
# because Python is exiting, and Ctrl-C can leave its locks held.
import _thread
import os
import sys
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, TypeVar

_Result = TypeVar("_Result")
_Queue = deque[tuple[int, Callable[[], Any]]]


def count_threads(threads: int) -> int:
    """Return `threads`, or for 0, the count of cores that are usable now."""
    if threads:
        return threads
    with suppress(AttributeError, OSError):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run_in_threads(
    jobs: Sequence[Callable[[], _Result]], threads: int, take: Callable[[_Result], object]
) -> None:
    """Call `take` with each job's result, in order and on this thread.

    Once this has returned or raised, no other thread runs or holds a job.
    """
    queue: _Queue = deque(enumerate(jobs))
    results: dict[int, _Result] = {}
    helpers = [_thread.allocate_lock() for _ in range(min(threads, len(jobs)) - 1)]
    try:
        with suppress(Exception):  # a limit, a sandbox, the exit
            for busy in () if sys.is_finalizing() else helpers:
                _thread.start_new_thread(_help, (queue, results, busy))
        for number, job in enumerate(jobs):
            while number not in results and _do_next(queue, results):
                pass
            if number not in results:
                _stop(queue, helpers)
            take(results.pop(number) if number in results else job())
        _stop(queue, helpers)  # here too, or Ctrl-C could come just before the one below
    finally:
        _stop(queue, helpers)


def _do_next(queue: _Queue, results: dict[int, Any]) -> bool:
    try:
        number, job = queue.popleft()
    except IndexError:
        return False
    results[number] = job()
    return True


def _help(queue: _Queue, results: dict[int, Any], busy: _thread.LockType) -> None:
    with busy, suppress(Exception):  # the caller does a failed job again, and gets its error
        while _do_next(queue, results):
            pass


def _stop(queue: _Queue, helpers: list[_thread.LockType]) -> None:
    """Wait for the jobs at hand, also through Ctrl-C. A helper that starts later finds none."""
    try:
        queue.clear()
        for busy in helpers:
            with busy:
                pass
    except BaseException:
        _stop(queue, helpers)
        raise
