"""Bombs and very large inputs, each in a process of its own."""

import os

import pytest

from .support import needs_native, needs_proc, run_python

pytestmark = [needs_native, needs_proc]

UNDER_ONE_GIB = """
import itertools, resource, rlestream
resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))

def zeros(format, size):
    return b"".join(rlestream.iterencode(itertools.repeat(bytes(1 << 20), size >> 20), format))

def peak_mib():
    status = open("/proc/self/status").read()
    return int(status.split("VmHWM:")[1].split()[0]) >> 10
"""


BOMBS = {
    "a frame of zeros": ("frame", "zeros('frame', 3 << 30)"),
    "one huge run of text": ("text", "b'999999999999a'"),
    "many long runs of text": ("text", "b'999999a' * 9999"),
    "many full pairs": ("pairs", r"b'\xffa' * (13 << 20)"),
}


@pytest.mark.parametrize(("format", "bomb"), BOMBS.values(), ids=BOMBS)
def test_a_bomb_is_refused_before_it_is_allocated(format, bomb):
    script = f"""{UNDER_ONE_GIB}
for options in {{}}, {{"max_size": 5 << 29}}:
    try:
        rlestream.decode({bomb}, {format!r}, **options)
    except rlestream.LimitError:
        print("refused")
print(peak_mib())
"""
    *answers, peak = run_python("-c", script).stdout.split()
    assert answers == ["refused"] * 2 and int(peak) < 100


def test_a_bomb_streams_in_flat_memory():
    script = (
        UNDER_ONE_GIB
        + "print(sum(map(len, rlestream.iterdecode([zeros('frame', 3 << 30)]))), peak_mib())"
    )
    size, peak = map(int, run_python("-c", script).stdout.split())
    assert size == 3 << 30 and peak < 50


@pytest.mark.skipif(
    not os.environ.get("RLESTREAM_TEST_HUGE"),
    reason="it takes 6 GiB of memory: set RLESTREAM_TEST_HUGE=1",
)
@pytest.mark.parametrize("format", ["frame", "packbits", "pcx"])
def test_one_call_with_over_4_gib(format):
    script = f"""
import mmap, rlestream, zlib
size = (9 << 29) + 5
data = mmap.mmap(-1, size, mmap.MAP_PRIVATE)
for at in 0, (1 << 31) - 3, (1 << 32) - 3, size - 6:
    data[at : at + 6] = at.to_bytes(6)
output = rlestream.decode(rlestream.encode(data, {format!r}), {format!r}, max_size=size)
print(len(output) == size, zlib.crc32(output) == zlib.crc32(data))
"""
    assert run_python("-c", script).stdout.split() == ["True", "True"]
