"""Running a few long jobs at once.

Threads are only a speed-up. The calling thread works too, and it does every job itself if no
other thread can start.
"""

# This uses _thread because threading.Thread.start() waits for the new thread. It waits for ever
# if that thread dies for lack of memory or because Python is exiting, and Ctrl-C can leave its
# locks held.
import _thread
import os
import sys
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, TypeVar

_Result = TypeVar("_Result")
#: The jobs that no thread has taken yet, each with its index.
_Queue = deque[tuple[int, Callable[[], Any]]]


def count_threads(threads: int) -> int:
    """Return `threads`, or if that is 0, the number of cores that this process may use now."""
    if threads:
        return threads
    with suppress(AttributeError, OSError):  # not every system has this call, or allows it
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run_in_threads(
    jobs: Sequence[Callable[[], _Result]], threads: int, take: Callable[[_Result], object]
) -> None:
    """Run `jobs` on up to `threads` threads, counting this one, and pass their results to `take`.

    `take` is called on this thread, in the order of the jobs. A job that fails on another thread
    is run again on this one, so it must be safe to repeat. Once this function has returned or
    raised, no other thread runs a job or holds a reference to one.
    """
    queue: _Queue = deque(enumerate(jobs))
    results: dict[int, _Result] = {}
    helpers = [_Helper(queue, results) for _ in range(min(threads, len(jobs)) - 1)]
    try:
        _start(helpers)
        for index, job in enumerate(jobs):
            while index not in results and queue:
                _run_next_job(queue, results)
            if index not in results:  # a helper is still running it, or has failed
                _stop(queue, helpers)
            if index not in results:
                results[index] = job()
            take(results.pop(index))
        # Ctrl-C could come just before the call in `finally`, and skip it.
        _stop(queue, helpers)
    finally:
        _stop(queue, helpers)


class _Helper:
    """A thread that runs jobs until the queue is empty.

    Ctrl-C can come just after a lock was acquired, even in a `with` statement, so the calling
    thread can never be relied on to release one. Here it does not have to: the lock starts out
    held, the helper releases it once, and `wait` acquires it at most once.
    """

    def __init__(self, queue: _Queue, results: dict[int, Any]) -> None:
        self._queue = queue
        self._results = results
        self._is_working = False
        self._finished = _thread.allocate_lock()
        self._finished.acquire()

    def start(self) -> None:
        _thread.start_new_thread(self._work, ())

    def wait(self) -> None:
        """Wait until this helper has no job. The queue must be empty. It is safe to call again."""
        # A thread that has not begun may never begin, and would find no job if it did.
        if self._is_working:
            self._finished.acquire()

    def _work(self) -> None:
        self._is_working = True
        try:
            with suppress(Exception):  # the caller runs a failed job again, and gets its error
                while self._queue:
                    _run_next_job(self._queue, self._results)
        finally:
            # In this order, a `wait` that has acquired the lock never tries to acquire it again.
            self._is_working = False
            self._finished.release()


def _start(helpers: list[_Helper]) -> None:
    """Start as many of the helpers as the system allows."""
    if sys.is_finalizing():
        return
    # Nothing joins a helper, so it may outlive the call by a moment, as a daemon thread does.
    # Isolated subinterpreters forbid those: closing one that still has a thread can abort Python.
    if sys.version_info >= (3, 12) and not _thread.daemon_threads_allowed():
        return
    with suppress(Exception):  # a limit on threads, a sandbox, or Python has begun to exit
        for helper in helpers:
            helper.start()


def _run_next_job(queue: _Queue, results: dict[int, Any]) -> None:
    try:
        index, job = queue.popleft()
    except IndexError:  # another thread has just taken the last one
        return
    results[index] = job()


def _stop(queue: _Queue, helpers: list[_Helper]) -> None:
    """Drop the jobs that have not begun, and wait for the others, even through Ctrl-C."""
    try:
        queue.clear()
        for helper in helpers:
            helper.wait()
    except BaseException:
        _stop(queue, helpers)
        raise
