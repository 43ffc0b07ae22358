"""Threads that each have a decoder of their own, on short messages.

This needs no peer, so it also runs alone, on a free-threaded Python for which they have no wheels:

    python -m tests.benchmark.threads [LABELS.npy ...]
"""

import sys
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from threading import Thread

import rlestream

from .inputs import load_labels, middle
from .throughput import best_time, table

MESSAGE_SIZE = 4 << 10
_SAMPLE_SIZE = 1 << 20
_SECONDS_FOR_A_WORKER = 0.25


def speed_ups(job):
    """Return how much faster two threads are than one, and two processes, which share no GIL."""
    calls = 1 + int(_SECONDS_FOR_A_WORKER / best_time(job))

    def work():
        for _ in range(calls):
            job()

    def run(worker, count):
        workers = [worker(target=work) for _ in range(count)]
        for each in workers:
            each.start()
        for each in workers:
            each.join()

    ways = [(worker, count) for worker in (Thread, get_context("fork").Process) for count in (1, 2)]
    times = [[best_time(run, *way, calls=1) for way in ways] for _ in range(11)]
    thread, threads, process, processes = map(median, zip(*times, strict=True))
    return f"{2 * thread / threads:.2f}x (processes: {2 * process / processes:.2f}x)"


def _encode(data, method):
    encoder = rlestream.Encoder(method=method)
    return [
        encoder.feed(data[start : start + MESSAGE_SIZE]) + encoder.flush(final=False)
        for start in range(0, len(data), MESSAGE_SIZE)
    ]


def _decode(messages):
    decoder = rlestream.Decoder()
    for message in messages:
        decoder.feed(message)


def compare(images):
    """Return a table of how much faster two threads decode than one."""
    data = b"".join(middle(image.tobytes(), _SAMPLE_SIZE) for image in images.values())
    rows = []
    for method in "runs", "best":
        messages = _encode(data, method)
        if b"".join(map(rlestream.Decoder().feed, messages)) != data:
            raise SystemExit("a message differs")
        rows.append([method, speed_ups(partial(_decode, messages))])
    has_gil = getattr(sys, "_is_gil_enabled", lambda: True)()
    return table(["method", f"two threads, {'with' if has_gil else 'without'} the GIL"], rows)


if __name__ == "__main__":
    print(compare(load_labels([Path(name) for name in sys.argv[1:]])))
