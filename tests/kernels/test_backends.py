"""Every backend gives the twins' bytes, and the right one is chosen."""

import random
import shutil
import threading
import zlib
from contextlib import suppress
from functools import partial
from pathlib import Path

import pytest

import rlestream
from rlestream import DecodeError, _kernels, decode, encode
from rlestream._kernels.layout import DECODE, METHOD_NAMES, BlockOptions

from .. import samples
from ..support import (
    ROOT,
    blocks_of,
    decode_chunks,
    frame_of,
    needs_native,
    on_every_backend,
    run_python,
)

SAMPLES = {
    "masks": samples.masks(2, 200),
    "scan": samples.scan(190)[1:],
    "floats": samples.scan(60, dtype="<f8"),
    "rgb": samples.screen(3, 120),
    "rgba": samples.screen(4, 100),
    "labels": samples.labels((60, 70)).tobytes(),
    "wide labels": b"odd"
    + (samples.labels((50, 60)).astype("u8") * 0x0123456789ABCD).astype(">u8").tobytes(),
    "terrain": b"!" + samples.terrain((40, 50)).astype(">u2").tobytes(),
    "prose": samples.prose(35_000),
    "skewed": samples.fibonacci(22),
    "sparse": samples.sparse_disk(80_000),
    **{f"items of {size}": samples.runny(9000, size) for size in (1, 2, 3, 4, 8)},
}


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.parametrize("method", ["runs", "huffman", "best"])
def test_frames_are_the_same_everywhere(name, method):
    for data, item_size in (
        (SAMPLES[name], None),
        (SAMPLES[name][:5000], 3),
        (SAMPLES[name][:70], None),
    ):
        coded = on_every_backend(partial(encode, data, method=method, item_size=item_size))
        assert on_every_backend(partial(decode, coded)) == data


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.parametrize("method", ["runs", "huffman", "best"])
def test_damaged_payloads_end_the_same_everywhere(name, method):
    rng = random.Random(name)
    block = blocks_of(encode(SAMPLES[name][-7000:][:4000], method=method))[0][:-4]
    for _ in range(25):
        damaged = bytearray(block)
        damaged[rng.randrange(6, min(len(block), rng.choice([30, 200, 9999])))] = rng.randrange(256)
        on_every_backend(partial(decode_chunks, [frame_of(damaged)]))


@needs_native
def test_input_that_changes_meanwhile_does_no_harm():
    size, stop = 200_000, threading.Event()
    versions = [samples.runny(size, seed=1), samples.noise(size), bytes(size), b"\xff" * size]
    shared = bytearray(size)

    def scribble():
        while not stop.wait(0.0001):
            shared[:] = random.choice(versions)

    thread = threading.Thread(target=scribble)
    thread.start()
    try:
        for format in ["packbits", "pcx", "pairs"] * 30:
            assert len(encode(shared, format)) <= 2 * size
            assert len(encode(shared, method="best")) <= size + 26
            with suppress(DecodeError):
                decode(shared, format)
    finally:
        stop.set()
        thread.join()


@needs_native
def test_the_binding_refuses_too_little_room():
    with pytest.raises(SystemError):
        _kernels.active.walk_blocks(bytes(100), bytearray(100), 0, DECODE, 200, 101, False)
    with pytest.raises(SystemError):
        _kernels.active.encode_markers(bytes(100), bytearray(100), 9, 9, True, 0, 0, 255)


@needs_native
def test_the_binding_refuses_what_its_bounds_do_not_cover():
    kernels, room = _kernels.active, memoryview(bytearray(9000))
    for call in (
        lambda: kernels.write_blocks(bytes(99), room, 0, True, BlockOptions(len(METHOD_NAMES))),
        lambda: kernels.encode_blocks(bytes(99), None, 0, True, BlockOptions(len(METHOD_NAMES))),
        lambda: kernels.encode_blocks(bytes(99), None, 0, True, BlockOptions(0, item_hint=9)),
        lambda: kernels.walk_blocks(bytes(99), room, 0, DECODE + 1, 9, 9, False),
        lambda: kernels.encode_markers(bytes(99), room, 9, 9, True, 0, 0, 256),
        lambda: kernels.write_blocks(room[:99], room[98:], 0, True, BlockOptions(0)),
        lambda: kernels.walk_blocks(bytes(99), room, 0, DECODE, 900, 900, False, room.obj),
    ):
        with pytest.raises(SystemError, match="outside its bounds"):
            call()


@needs_native
@pytest.mark.parametrize("change", ["nothing", "a source", "the release", "the extension"])
def test_kernels_of_other_sources_are_not_used(tmp_path, change):
    """The copy is laid out as a clone where a source changes, and else as a wheel."""
    left_out = shutil.ignore_patterns("__pycache__", "c")
    package = shutil.copytree(
        Path(rlestream.__file__).parent, tmp_path / "rlestream", ignore=left_out
    )
    if change == "a source":
        shutil.copytree(ROOT / "rlestream/_kernels/c", package / "_kernels/c")
        (package / "_kernels/c/vectors/cpu.h").write_text("")
    elif change == "the release":
        text = (package / "__init__.py").read_text().replace(rlestream.__version__, "9")
        (package / "__init__.py").write_text(text)
    elif change == "the extension":
        (package / "_kernels" / Path(_kernels._native.__file__).name).unlink()
        (package / "_kernels/_native.py").write_text("backends = {'sse2': None}")
    script = "import sys; sys.path.insert(0, ''); import rlestream; print(rlestream.backend)"
    result = run_python("-c", script, cwd=tmp_path, env={"RLESTREAM_BACKEND": ""})
    is_stale = change != "nothing"
    assert (result.stdout.strip() == "python") == ("install it again" in result.stderr) == is_stale


def test_a_backend_can_be_forced(backend):
    script = "import rlestream; print(rlestream.backend)"
    assert run_python("-c", script, env={"RLESTREAM_BACKEND": backend}).stdout.strip() == backend


def test_a_missing_backend_fails_the_import():
    result = run_python("-c", "import rlestream", env={"RLESTREAM_BACKEND": "mmx"}, check=False)
    assert "ImportError: RLESTREAM_BACKEND=mmx" in result.stderr
    assert rlestream.backend in result.stderr


def test_without_the_extension_the_bytes_are_the_same():
    script = (
        "import sys; sys.modules['rlestream._kernels._native'] = None\n"
        "import rlestream; print(rlestream.backend, rlestream.encode(b'a' * 99).hex())"
    )
    output = run_python("-c", script, env={"RLESTREAM_BACKEND": ""}).stdout
    assert output.split() == ["python", encode(b"a" * 99).hex()]


def test_the_checksum_is_zlibs(backend):
    data = samples.noise(20_000)
    for size in [*range(600), *range(19_000, 19_007)]:
        part = memoryview(data)[size % 7 :][:size]
        assert _kernels.active.checksum(part, 7 * size) == zlib.crc32(part, 7 * size)
