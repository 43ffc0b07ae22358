"""Helpers that several test modules share."""

import ctypes
import os
import subprocess
import sys
import sysconfig
import zlib
from importlib.util import find_spec
from itertools import cycle
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import pytest
from hypothesis import strategies as st

from rlestream import DecodeError, Decoder, Encoder, _kernels

from .samples import runny

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"

# These repeat docs/frame.md, so that the tests do not take the format from the code that they test.
FRAME_HEADER = b"\x89RLE\x01\x00"
HEADER_SIZE = 6
CHECKSUM_SIZE = 4
END_MARK = bytes(HEADER_SIZE)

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

ZARR_IS_MISSING = "Zarr is not installed; its numcodecs has no wheel for Python 3.15"
needs_zarr = pytest.mark.skipif(not find_spec("zarr"), reason=ZARR_IS_MISSING)


def windows_lacks(what):
    return pytest.mark.skipif(IS_WINDOWS, reason=f"Windows lacks {what}")


def wine_lacks(what):
    return pytest.mark.skipif(IS_WINE, reason=f"Wine lacks {what}")


needs_symlinks = wine_lacks("symbolic links")
needs_nonblocking_pipes = wine_lacks("non-blocking pipes")

ASYNCIO_LOOPS = [
    "asyncio",
    pytest.param(("asyncio", {"use_uvloop": True}), id="uvloop", marks=windows_lacks("uvloop")),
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


def run_python(*arguments, env=None, check=True, **options):
    """Run this Python in a new process, with `env` added to the environment."""
    result = subprocess.run(
        [sys.executable, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=120,
        env=os.environ | (env or {}),
        **options,
    )
    assert not check or result.returncode == 0, result.stderr
    return result
