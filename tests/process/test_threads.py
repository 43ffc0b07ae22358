"""The `threads` option is only a speed-up, and rlestream can be called from any thread."""

import _thread
import dis
import itertools
import os
import pickle
import sys
import threading
import time
from functools import partial
from unittest.mock import Mock

import pytest

from rlestream import _kernels, decode, decode_into, encode
from rlestream._formats.frame.threads import _Helper, run_in_threads

from .. import samples
from ..formats.worst_blocks import WORST_BLOCKS
from ..support import IS_FREE_THREADED, ROOT, TIMEOUT, frame_of, needs_native, run_python
from . import races

pytestmark = needs_native

DATA = bytes(range(256)) * (32 << 10)


def check_the_three_calls(threads):
    frame = encode(DATA, threads=threads)
    assert frame == encode(DATA)
    assert decode(frame, threads=threads) == DATA
    out = bytearray(len(DATA))
    decode_into(frame, out, threads=threads)
    assert out == DATA


@pytest.mark.parametrize(
    "failure",
    [RuntimeError, MemoryError, OSError, None],
    ids=["too many threads", "no memory", "forbidden", "never runs"],
)
def test_a_thread_that_cannot_start_or_never_runs(monkeypatch, failure):
    start = Mock(side_effect=failure)
    monkeypatch.setattr(_thread, "start_new_thread", start)
    check_the_three_calls(threads=2)
    assert start.call_count == 3


def test_the_cores_are_counted_at_each_call_and_never_chosen(monkeypatch):
    start = Mock(wraps=_thread.start_new_thread)
    set_affinity = Mock()
    monkeypatch.setattr(_thread, "start_new_thread", start)
    monkeypatch.setattr(os, "sched_setaffinity", set_affinity, raising=False)
    for cores in {0, 1}, {0}, {0, 1}:
        monkeypatch.setattr(os, "sched_getaffinity", Mock(return_value=cores), raising=False)
        start.reset_mock()
        check_the_three_calls(threads=0)
        assert start.call_count == 3 * (len(cores) - 1)
    set_affinity.assert_not_called()


def test_a_job_that_fails_in_another_thread_is_done_again():
    def job(number):
        if threading.get_ident() != caller:
            has_failed.set()
            raise MemoryError
        assert has_failed.wait(TIMEOUT)
        return number

    caller = threading.get_ident()
    has_failed = threading.Event()
    results = []
    run_in_threads([partial(job, number) for number in range(5)], 2, results.append)
    assert results == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("interrupts", [1, 3], ids=["once", "three times"])
def test_no_job_runs_on_after_ctrl_c(monkeypatch, interrupts):
    """The helper's job can end only once the caller has gone back to waiting for it."""

    def job():
        if threading.get_ident() == caller:
            assert has_begun.wait(TIMEOUT)
            return
        has_begun.set()
        may_end.wait(TIMEOUT)
        done.append(True)

    def interrupted_wait(helper):
        if next(waits) < interrupts:
            raise KeyboardInterrupt
        may_end.set()
        wait(helper)

    caller = threading.get_ident()
    has_begun = threading.Event()
    may_end = threading.Event()
    done = []
    waits = itertools.count()
    wait = _Helper.wait
    monkeypatch.setattr(_Helper, "wait", interrupted_wait)
    with pytest.raises(KeyboardInterrupt):
        run_in_threads([job, job], 2, bool)
    assert done


CTRL_C_ON_A_HELPER = """
import signal, threading, time
from rlestream._formats.frame.threads import _Helper, run_in_threads

def job():
    if threading.get_ident() == caller:
        return has_begun.wait()
    has_begun.set()
    while not waits:
        time.sleep(0.001)
    signal.raise_signal(signal.SIGINT)

def recorded_wait(helper, wait=_Helper.wait):
    waits.append(helper)
    wait(helper)

waits = []
_Helper.wait = recorded_wait
signal.signal(signal.SIGINT, signal.default_int_handler)
caller = threading.get_ident()
has_begun = threading.Event()
try:
    run_in_threads([job, job], 2, bool)
except KeyboardInterrupt:
    print("interrupted")
"""


def test_ctrl_c_that_the_system_gives_to_a_helper_ends_the_call():
    """The caller is not woken, so it sees the signal just after it has acquired a lock."""
    assert run_python("-c", CTRL_C_ON_A_HELPER).stdout.split() == ["interrupted"]


def interrupt_after_instructions(count):
    """Run slow jobs in threads, and interrupt the caller after `count` instructions of threads.py.

    Return whether the call got that far, and how many jobs were running when it ended.
    """
    caller = threading.get_ident()
    has_begun = threading.Event()
    running = []
    instructions = itertools.count()

    def job():
        if threading.get_ident() == caller:
            assert has_begun.wait(TIMEOUT)
            return
        running.append(True)
        has_begun.set()
        time.sleep(0.003)  # a caller that failed to wait would return meanwhile
        running.pop()

    def trace(frame, event, argument):
        if frame.f_globals is not run_in_threads.__globals__:
            return None
        frame.f_trace_opcodes = True
        # Python 3.14 leaves this marker outside any `try`, but never handles a signal there.
        is_marker = dis.opname[frame.f_code.co_code[frame.f_lasti]] == "NOT_TAKEN"
        if event == "opcode" and not is_marker and next(instructions) == count:
            raise KeyboardInterrupt
        return trace

    sys._getframe().f_trace_opcodes = True  # Python 3.12 needs this before settrace
    sys.settrace(trace)
    try:
        run_in_threads([job, job], 2, bool)
    except KeyboardInterrupt:
        return True, len(running)
    finally:
        sys.settrace(None)
    return False, len(running)


EVERY_INSTRUCTION = """
from tests.process.test_threads import interrupt_after_instructions

count = 0
was_interrupted = True
while was_interrupted:
    was_interrupted, running = interrupt_after_instructions(count)
    assert not running, count
    count += 1
print(count)
"""


def test_ctrl_c_at_any_instruction_neither_hangs_nor_leaves_a_job_running():
    assert int(run_python("-c", EVERY_INSTRUCTION, cwd=ROOT).stdout) > 100


@pytest.mark.skipif(not IS_FREE_THREADED, reason="this Python always has a GIL")
def test_the_kernels_do_not_turn_the_gil_on():
    program = "import sys, rlestream; print(rlestream.backend, sys._is_gil_enabled())"
    output = run_python("-c", program, env={"PYTHON_GIL": ""}).stdout
    assert output.split() == [_kernels.name, "False"]


@pytest.mark.parametrize("name", races.RACES)
def test_threads_that_work_at_once(name):
    """Separate objects give the right results. A shared one may raise, but never crashes."""
    result = run_python(races.__file__, name)
    assert result.stdout.split() == ["done"]
    assert result.stderr == ""


SMALL_STACK = """
import pickle, sys, threading, rlestream
from rlestream import coco, huffman
from typing import get_args

with open(sys.argv[1], "rb") as file:
    frames, inputs, mask = pickle.load(file)

def work():
    assert all(len(rlestream.decode(frame)) == 70_000 for frame in frames)
    for data in inputs:
        for method in get_args(rlestream.Method):
            assert rlestream.decode(rlestream.encode(data, method=method)) == data
        for format in "packbits", "pcx":
            assert rlestream.decode(rlestream.encode(data, format), format) == data
    book = huffman.Codebook({0: 1, 1: 1})
    assert book.decode(book.encode(b"\\0\\1"), 2) == b"\\0\\1"
    assert coco.decode(coco.encode(mask)).shape == mask.shape
    print("done")

for size in range(32, 1024, 4):
    try:
        threading.stack_size(size << 10)
        break
    except ValueError:  # not every Python allows 32 KiB
        pass
threading.Thread(target=work).start()
"""


def test_every_kernel_runs_on_the_smallest_stack(tmp_path):
    frames = [frame_of(build(70_000)) for build in WORST_BLOCKS.values()]
    inputs = samples.scan(200), samples.screen(4, 150), samples.masks(1), samples.prose(70_000)
    inputs += samples.terrain().astype(">u4").tobytes(), samples.labels().astype("u8").tobytes()
    mask = samples.labels() % 2
    work = tmp_path / "work"
    work.write_bytes(pickle.dumps((frames, inputs, mask)))
    for name in _kernels.available[:-1]:
        result = run_python("-c", SMALL_STACK, work, env={"RLESTREAM_BACKEND": name})
        assert result.stdout.split() == ["done"], (name, result.stderr)
