"""Threads that code blocks while the main thread reads and writes.

The library's own threads never outlive a call, so they would stand idle during all of that I/O.
The command owns its process, and can keep threads at work for as long as a file takes.
"""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from queue import SimpleQueue
from threading import Thread
from typing import Generic, Self, TypeAlias, TypeVar

from .. import _kernels
from .signals import leave_signals_to_main_thread

_Result = TypeVar("_Result")
#: A job takes the working memory of the thread that runs it.
_Job: TypeAlias = Callable[[bytearray], _Result]

#: Each thread needs memory for its jobs, and one reader could not keep more than this many busy.
_MOST_THREADS = 64
#: Jobs vary in length. With this many waiting, a slow one seldom leaves the other threads idle.
_JOBS_PER_THREAD = 4
#: Nearly the largest allocation that glibc adapts to. See `_keep_freed_memory`.
_LARGE_ALLOCATION = 30 << 20


def _keep_freed_memory() -> None:
    """Have glibc reuse the memory of finished jobs, rather than return it to the system each time.

    It keeps up to twice the size of the largest block that has been freed. Otherwise page faults
    would add up to half to the work. This block is never touched, so it costs nothing elsewhere.
    """
    with suppress(MemoryError):
        _kernels.active.allocate(_LARGE_ALLOCATION)


class Workers(Generic[_Result]):
    """Runs jobs on up to `count` threads, and returns their results in the order of the jobs.

    A signal can raise an exception anywhere in the main thread. `concurrent.futures` could then be
    left holding a lock, and hang at exit. A SimpleQueue cannot.
    """

    def __init__(self, count: int) -> None:
        self._count = min(count, _MOST_THREADS)
        self._started = 0
        #: The jobs that no thread has taken, each with the queue for its outcome.
        self._jobs: SimpleQueue[tuple[_Job[_Result], SimpleQueue[_Result | Exception]] | None]
        self._jobs = SimpleQueue()
        #: Those queues, for all jobs whose results have not been returned yet.
        self._outcomes: deque[SimpleQueue[_Result | Exception]] = deque()

    def __enter__(self) -> Self:
        _keep_freed_memory()
        return self

    def __exit__(self, *exception: object) -> None:
        for _ in range(self._started):
            self._jobs.put(None)  # which ends one thread

    def submit(self, job: _Job[_Result]) -> None:
        """Queue a job. Call `take_finished` afterwards, or jobs may pile up without limit."""
        if self._started < self._count:
            with suppress(RuntimeError):  # the system allows no more threads
                Thread(target=self._work, daemon=True).start()
                self._started += 1
        outcome: SimpleQueue[_Result | Exception] = SimpleQueue()
        if self._started:
            self._jobs.put((job, outcome))
        else:
            outcome.put(job(bytearray()))
        self._outcomes.append(outcome)

    def take_finished(self) -> Iterator[_Result]:
        """Yield the results that are ready, and wait only while too many jobs are unfinished."""
        while self._outcomes:
            is_full = len(self._outcomes) >= _JOBS_PER_THREAD * self._count
            if self._outcomes[0].empty() and not is_full:
                return
            yield self._take_next()

    def take_all(self) -> Iterator[_Result]:
        """Wait for all jobs, and yield their results."""
        while self._outcomes:
            yield self._take_next()

    def _take_next(self) -> _Result:
        outcome = self._outcomes.popleft().get()
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    def _work(self) -> None:
        leave_signals_to_main_thread()
        scratch = bytearray()
        for job, outcome in iter(self._jobs.get, None):
            try:
                outcome.put(job(scratch))
            except Exception as error:
                outcome.put(error)
