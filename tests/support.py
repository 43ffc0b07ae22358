"""Helpers that several test modules share."""

import ctypes
import os
import pkgutil
import shutil
import subprocess
import sys
import sysconfig
import time
import zlib
from importlib.util import find_spec
from itertools import cycle
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import anyio
import pytest
from hypothesis import strategies as st

from rlestream import DecodeError, Decoder, Encoder, _kernels

from . import probes
from .samples import runny

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"

# These repeat docs/frame.md, so that the tests do not take the format from the code that they test.
FRAME_HEADER = b"\x89RLE\x01\x00"
HEADER_SIZE = 6
CHECKSUM_SIZE = 4
END_MARK = bytes(HEADER_SIZE)

#: Seconds to wait for something that should happen at once. It only guards against a hang.
TIMEOUT = 120

needs_shared = pytest.mark.skipif(
    not SHARED.is_dir(), reason="the corpus and vectors are other people's files, and not here"
)
needs_native = pytest.mark.skipif(
    _kernels.name == "python", reason="this much data needs the C kernels"
)
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="it uses Linux's own interfaces")

IS_WINDOWS = sys.platform == "win32"
IS_WINE = IS_WINDOWS and hasattr(ctypes.CDLL("ntdll"), "wine_get_version")
windows_only = pytest.mark.skipif(not IS_WINDOWS, reason="only Windows behaves so")

IS_FREE_THREADED = bool(sysconfig.get_config_var("Py_GIL_DISABLED"))

ZARR_IS_MISSING = "Zarr is not installed; its numcodecs has no wheel for some Pythons and systems"
needs_zarr = pytest.mark.skipif(not find_spec("zarr"), reason=ZARR_IS_MISSING)


def needs(name):
    """Skip the test unless a module or its attribute exists, as in `needs("os.fork")`."""
    try:
        pkgutil.resolve_name(name)
    except (ImportError, AttributeError):
        exists = False
    else:
        exists = True
    return pytest.mark.skipif(not exists, reason=f"this system has no {name}")


def needs_path(path):
    """Skip the test unless a special file exists, as in `needs_path("/dev/full")`."""
    # Wine would find the file of the Linux beneath it.
    exists = os.name == "posix" and os.path.exists(path)
    return pytest.mark.skipif(not exists, reason=f"this system has no {path}")


def needs_program(name):
    return pytest.mark.skipif(not shutil.which(name), reason=f"{name} is not installed")


def windows_lacks(what):
    """Skip the test on Windows. This and `wine_lacks` are for what no probe can find out."""
    return pytest.mark.skipif(IS_WINDOWS, reason=f"Windows lacks {what}")


def wine_lacks(what):
    return pytest.mark.skipif(IS_WINE, reason=f"Wine lacks {what}")


HAS_SYMLINKS = probes.succeeds(probes.make_symlink)
HAS_HARD_LINKS = probes.succeeds(probes.make_hard_link)
HAS_HOLES = probes.succeeds(probes.leave_holes)
IS_ROOT = hasattr(os, "geteuid") and os.geteuid() == 0

needs_symlinks = pytest.mark.skipif(not HAS_SYMLINKS, reason="this user cannot make symbolic links")
needs_hard_links = pytest.mark.skipif(not HAS_HARD_LINKS, reason="files have no hard links here")
needs_root = pytest.mark.skipif(not IS_ROOT, reason="only root can act as another user")
needs_fork = needs("os.fork")
needs_proc = needs_path("/proc/self/status")
needs_modes = pytest.mark.skipif(
    not probes.succeeds(probes.set_mode), reason="files have no Unix modes here"
)
needs_renaming_open_files = pytest.mark.skipif(
    not probes.succeeds(probes.rename_open_file),
    reason="this system cannot rename or replace an open file",
)
needs_replacing_mapped_files = pytest.mark.skipif(
    not probes.succeeds(probes.replace_mapped_file),
    reason="this system cannot replace a mapped file",
)
needs_nonblocking_pipes = pytest.mark.skipif(
    IS_WINE or not probes.succeeds(probes.make_pipe_nonblocking),
    reason="this system has no non-blocking pipes",
)

ASYNCIO_LOOPS = [
    "asyncio",
    pytest.param(("asyncio", {"use_uvloop": True}), id="uvloop", marks=needs("uvloop")),
]
TRIO = pytest.param("trio", marks=wine_lacks("the socket polling that trio uses"))

plain_data = st.one_of(
    st.binary(max_size=200),
    st.builds(
        runny, st.integers(0, 3000), st.sampled_from([1, 1, 2, 3, 4, 8]), st.integers(0, 999)
    ),
)
chunk_sizes = st.lists(st.sampled_from([1, 2, 3, 7, 64, 129, 700, 2500]), min_size=1, max_size=5)


def cut(data, sizes):
    """Yield `data` in chunks, whose sizes cycle through `sizes`."""
    start = 0
    for size in cycle(sizes):
        if start >= len(data):
            return
        yield data[start : start + size]
        start += size


def encode_chunks(chunks, format="frame", **options):
    """Feed and flush an encoder, and return all of its output."""
    encoder = Encoder(format, **options)
    pieces = [encoder.feed(chunk) for chunk in chunks]
    return b"".join(pieces) + encoder.flush()


class Outcome(NamedTuple):
    """All that a caller can see of a decoder's work."""

    output: bytes
    error: tuple | None = None  # its type, offset and message
    unused: bytes = b""


def decode_chunks(chunks, format="frame", max_length=None, **options):
    """Feed, drain and flush a decoder, and return the `Outcome`."""
    decoder = Decoder(format, **options)
    output = bytearray()
    try:
        for chunk in chunks:
            while chunk or not (decoder.needs_input or decoder.eof):
                piece = decoder.feed(chunk, max_length)
                chunk = b""  # later calls only drain the output
                assert max_length is None or len(piece) <= max_length
                output += piece
        assert decoder.flush() == b""
    except DecodeError as error:
        return Outcome(bytes(output), (type(error), error.offset, str(error)))
    return Outcome(bytes(output), None, decoder.unused_data)


def on_every_backend(function):
    """Call `function` on each backend, check that the results are equal, and return one."""
    results = []
    for name in _kernels.available:
        with patch.object(_kernels, "active", _kernels.load(name)):
            results.append(function())
    assert results == results[:1] * len(results)
    return results[0]


def zstd_size(data):
    """Return the size of `data` when zstd compresses it at level 1."""
    name = "compression.zstd" if sys.version_info >= (3, 14) else "zstandard"
    zstd = pytest.importorskip(name, reason=f"this Python has no {name}")
    return len(zstd.compress(data, 1))


def section(kind, size, payload):
    """Return a section's header and `payload`. `size` is the decoded size that it claims."""
    header = kind | (size - 1) << 8 | (len(payload) - 1) << 28
    return header.to_bytes(HEADER_SIZE, "little") + payload


def frame_of(*sections):
    """Return a frame with right checksums around any sections, however wrong they are."""
    frame = bytearray(FRAME_HEADER)
    checksum = zlib.crc32(frame)
    for each in (*sections, END_MARK):
        checksum = zlib.crc32(each, checksum)
        frame += each + checksum.to_bytes(CHECKSUM_SIZE, "little")
    return bytes(frame)


def blocks_of(frame):
    """Return a frame's blocks with their checksums, the end mark last."""
    blocks = []
    rest = frame[len(FRAME_HEADER) :]
    while len(rest) > len(END_MARK) + CHECKSUM_SIZE:
        payload_size = (int.from_bytes(rest[:HEADER_SIZE], "little") >> 28) + 1
        length = HEADER_SIZE + payload_size + CHECKSUM_SIZE
        blocks.append(rest[:length])
        rest = rest[length:]
    return [*blocks, rest]


def wait_until(condition):
    """Poll until `condition()` is true. Use this only where there is no event to wait for."""
    deadline = time.monotonic() + TIMEOUT
    while not condition():
        assert time.monotonic() < deadline, "the condition never became true"
        time.sleep(0.005)


async def async_wait_until(condition):
    """Do the same as `wait_until`, and let other tasks run meanwhile."""
    with anyio.fail_after(TIMEOUT):
        while not condition():
            await anyio.sleep(0.005)


def run_python(*arguments, env=None, check=True, **options):
    """Run this Python in a new process, with `env` added to the environment."""
    result = subprocess.run(
        [sys.executable, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=5 * TIMEOUT,  # some programs work for many seconds, even on an idle machine
        env=os.environ | (env or {}),
        **options,
    )
    assert not check or result.returncode == 0, result.stderr
    return result
