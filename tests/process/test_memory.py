"""A little coding leaves the process's memory as it was."""

import platform

import pytest

from rlestream import Decoder, Encoder

from .. import memory, samples
from ..support import ROOT, cut, needs_native, needs_proc, run_python

pytestmark = needs_native
needs_glibc = pytest.mark.skipif(
    platform.libc_ver()[0] != "glibc", reason="it is about glibc's allocator"
)

SIZES = """
import resource

def mebibytes(field):
    with open("/proc/self/statm") as sizes:
        return int(sizes.read().split()[field]) * resource.getpagesize() >> 20
"""


@needs_proc
def test_what_the_program_frees_goes_back():
    def kept(work):
        program = f"""{SIZES}
{work}
before = mebibytes(1)
images = [b"x" * (4 << 20) for _ in range(40)]
del images[:-1]
print(mebibytes(1) - before)
"""
        return int(run_python("-c", program).stdout)

    work = "import rlestream as r\nfor f in 'frame', 'pcx': r.decode(r.encode(b'hello', f), f)"
    assert kept(work) < kept("") + 32


@needs_proc
def test_a_tight_limit_leaves_room_for_a_message():
    program = f"""{SIZES}
resource.setrlimit(resource.RLIMIT_AS, (mebibytes(0) + 14 << 20,) * 2)
import rlestream
print(rlestream.decode(rlestream.encode(b"hello", method="best")))
"""
    assert run_python("-c", program).stdout.strip() == "b'hello'"


@needs_glibc
def test_repeated_calls_get_no_fresh_pages():
    program = """
import random, resource, rlestream
data = random.Random(0).randbytes(1 << 20)
for _ in range(25):
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    rlestream.encode(data)
print(resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before)
"""
    assert int(run_python("-c", program).stdout) < 20


@needs_glibc
def test_a_busy_encoder_gets_no_fresh_pages_where_large_blocks_always_are():
    program = """
import resource, rlestream
from tests.samples import masks
data, encoder = memoryview(masks(2)), rlestream.Encoder(method="best")
for _ in range(4):
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    for start in range(0, len(data), 1 << 16):
        encoder.feed(data[start : start + (1 << 16)])
print(resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before)
"""
    result = run_python("-c", program, env={"MALLOC_MMAP_THRESHOLD_": "524288"}, cwd=ROOT)
    assert int(result.stdout) < 10


def test_idle_machines_keep_little():
    data = samples.masks(5)
    for _ in memory.runs_keeping_less_than(8 << 10):
        encoder, decoder = Encoder(method="best"), Decoder()
        for chunk in cut(encoder.feed(data) + encoder.flush(final=False), [700]):
            decoder.feed(chunk)
