"""Threads that share a file, stream or iterator by mistake may get errors, but no crash or hang.

Each case runs in a process of its own, so that a crash fails only that case.
"""

import pytest

import rlestream

from ..support import TIMEOUT, needs_fork, needs_native, run_python, wine_lacks

pytestmark = needs_native

PRELUDE = """
import asyncio, faulthandler, io, itertools, random, sys, threading
from contextlib import closing, suppress

import anyio, rlestream, rlestream.asyncio

sys.setswitchinterval(1e-5)
DATA = b"".join(b"%d %s\\n" % (number, b"a" * (number % 300)) for number in range(3000))
FRAME = rlestream.encode(DATA)

def in_threads(function, *args):
    faulthandler.dump_traceback_later(100, exit=True)  # each round has its own guard against a hang
    barrier = threading.Barrier(4)

    def run(seed):
        barrier.wait()
        function(random.Random(seed), *args)

    threads = [threading.Thread(target=run, args=[next(seeds)]) for _ in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()

def misuse(rng, shared, calls):
    for _ in range(rng.randrange(40)):
        with suppress(Exception):
            rng.choice(calls)(shared)
    with suppress(Exception):
        shared.close()

async def chunks_of(*chunks):
    for chunk in itertools.cycle(chunks):
        yield chunk

class Endless:
    "Stands in for an anyio transport, and for asyncio's reader, writer and transport."

    def __init__(self):
        self.transport = self
        self.chunks = itertools.cycle([FRAME[:999], FRAME[999:]])

    async def receive(self, size=None):
        return next(self.chunks)

    async def send(self, data=None):
        pass

    def write(self, *args):
        pass

    read = receive
    aclose = send_eof = send
    abort = is_closing = get_extra_info = get_write_buffer_size = write

async def wrap_for_asyncio():
    return rlestream.asyncio.wrap(Endless(), Endless())

def repeat(function, *args):
    "Call `function` in an event loop that belongs to this thread."

    async def main():
        for _ in range(2):
            with suppress(Exception):
                await function(*args)

    # asyncio.run would also close the async generators that other threads are still using.
    with closing(asyncio.new_event_loop()) as loop:
        loop.run_until_complete(main())

seeds = itertools.count()
"""
#: How to create the shared object, and the calls that the threads make on `it`.
CASES = {
    "binary reader": (
        "rlestream.open(io.BytesIO(FRAME))",
        [
            "it.read()",
            "it.read(70_000)",
            "it.read1()",
            "it.readline()",
            "it.peek()",
            "it.seek(0)",
            "it.tell()",
            "it.seek(-9, 2)",
            "it.readinto(bytearray(99))",
            "it.readinto(bytearray(300_000))",
        ],
    ),
    "raw reader": (
        "rlestream.open(io.BytesIO(FRAME)).detach()",
        [
            "it.read()",
            "it.read(70_000)",
            "it.seek(0)",
            "it.seek(-9, 2)",
            "it.readinto(bytearray(300_000))",
        ],
    ),
    "text reader": (
        "rlestream.open(io.BytesIO(FRAME), 'rt', encoding='utf-8')",
        [
            "it.read()",
            "it.read(70_000)",
            "it.readline()",
            "next(it)",
            "it.seek(0)",
            "it.seek(it.tell())",
        ],
    ),
    "binary writer": (
        "rlestream.open(io.BytesIO(), 'wb')",
        [
            "it.write(DATA)",
            "it.write(DATA[:7000])",
            "it.writelines([b'a'] * 9)",
            "it.flush()",
            "it.tell()",
        ],
    ),
    "text writer": (
        "rlestream.open(io.BytesIO(), 'wt', encoding='utf-8')",
        [
            "it.write('é' * 3000)",
            "it.write('a' * 99_000)",
            "it.flush()",
            "it.tell()",
            "it.reconfigure(errors='replace')",
        ],
    ),
    "iterencode": (
        "rlestream.iterencode(itertools.repeat(DATA[:7000]), autoflush=True)",
        ["list(itertools.islice(it, 20))"],
    ),
    "iterdecode": (
        "rlestream.iterdecode(itertools.cycle([FRAME[:999], FRAME[999:]]))",
        ["list(itertools.islice(it, 20))"],
    ),
    "aiterdecode": (
        "rlestream.aiterdecode(chunks_of(FRAME[:999], FRAME[999:]))",
        ["repeat(anext, it)"],
    ),
    "RLEStream": (
        "rlestream.RLEStream(Endless(), autoflush=False)",
        ["repeat(it.receive)", "repeat(it.send, DATA[:70_000])", "repeat(it.flush)"],
    ),
    "asyncio reader": (
        "asyncio.run(wrap_for_asyncio())[0]",
        ["repeat(it.read, 300_000)", "repeat(it.readline)"],
    ),
    "asyncio writer": (
        "asyncio.run(wrap_for_asyncio())[1]",
        ["it.write(DATA)", "it.writelines([DATA[:7000]] * 20)"],
    ),
}


@wine_lacks("quick switches between threads, so each case would take a minute")
@pytest.mark.parametrize(("create", "calls"), CASES.values(), ids=CASES)
def test_any_calls_and_a_close(create, calls):
    functions = ", ".join(f"lambda it: {call}" for call in calls)
    program = f"""
for _ in range(60):
    in_threads(misuse, {create}, [{functions}])
print("survived")
"""
    # An asyncio writer that is closed after its event loop warns of a coroutine that never ran.
    result = run_python("-Wignore:coroutine", "-c", PRELUDE + program)
    assert (result.stdout, result.stderr) == ("survived\n", "")


@pytest.mark.parametrize("mode", ["wb", "wt"])
def test_each_write_arrives_whole(mode, tmp_path):
    program = f"""
def write(rng, file):
    for _ in range(500):
        line = "a" * 2999 + "\\n"
        file.write(line if {mode!r} == "wt" else line.encode())

with rlestream.open("out.rle", {mode!r}, **{{"newline": ""}} if {mode!r} == "wt" else {{}}) as file:
    in_threads(write, file)
"""
    run_python("-c", PRELUDE + program, cwd=tmp_path)
    lines = rlestream.decode((tmp_path / "out.rle").read_bytes()).splitlines()
    assert (len(lines), set(lines)) == (2000, {b"a" * 2999})


@needs_fork
@pytest.mark.parametrize("mode", ["wb", "wt"])
def test_a_child_forked_during_another_threads_write_raises(mode):
    program = f"""
import os, signal

class Stalled(io.BytesIO):
    def write(self, data):
        entered.set()
        release.wait()
        return super().write(data)

entered, release = threading.Event(), threading.Event()
data = DATA * 9 if {mode!r} == "wb" else DATA.decode() * 9
with rlestream.open(Stalled(), {mode!r}) as file:
    thread = threading.Thread(target=file.write, args=[data])
    thread.start()
    entered.wait()
    if not os.fork():
        signal.alarm({TIMEOUT})
        try:
            file.write(data)
        except OSError as error:
            print(error, flush=True)
        os._exit(0)
    os.wait()
    release.set()
    thread.join()
"""
    assert "an earlier write failed" in run_python("-c", PRELUDE + program).stdout
