"""A closed file lets go of the caller's file object, and of its own working memory."""

import gc
import io
import weakref
from contextlib import contextmanager, suppress

import anyio
import fsspec.compression
import pytest
from fsspec.spec import AbstractBufferedFile, AbstractFileSystem

import rlestream
from rlestream import TruncatedError, decode, encode

from ... import memory
from ...samples import noise
from ...support import async_wait_until, needs_fork, needs_native, run_python

pytestmark = needs_native

LINES = b"a line\n" * 1000
MODES = ["rb", "rt", "wb", "wt", "ab", "at"]


class Named(io.BytesIO):
    name = "the name"


@contextmanager
def no_collection():
    """Turn the garbage collector off, so that only a dropped reference frees an object."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


def options_for(mode):
    return {"encoding": "latin-1"} if "t" in mode else {}


def content_for(mode, data):
    return data.decode("latin-1") if "t" in mode else data


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("ending", ["close", "abort"])
def test_the_callers_file_is_dropped_but_not_closed(mode, ending):
    with no_collection():
        inner = Named(encode(LINES))
        file = rlestream.open(inner, mode, **options_for(mode))
        assert file
        file.readline() if "r" in mode else file.write(content_for(mode, LINES))
        getattr(file, ending)()
        assert not inner.closed
        reference = weakref.ref(inner)
        del inner
        assert reference() is None
    assert file.closed and file.name == "the name"
    with pytest.raises(ValueError, match="closed"):
        file.read() if "r" in mode else file.write(content_for(mode, b"more"))
    file.close()


@pytest.mark.parametrize("mode", ["rb", "rt", "wb", "wt"])
def test_a_file_that_has_failed_lets_go_too(mode):
    class Full(io.BytesIO):
        def write(self, data):
            raise OSError("full")

    with no_collection():
        inner = Full(encode(LINES)[:-1])
        reference = weakref.ref(inner)
        file = rlestream.open(inner, mode, **options_for(mode))
        del inner
        with suppress(OSError, TruncatedError), file:
            file.read() if "r" in mode else file.write(content_for(mode, LINES))
        assert file.closed and reference() is None
    assert not hasattr(file, "name")


@pytest.mark.anyio
@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("ending", ["aclose", "abort"])
async def test_an_async_file_lets_go(mode, ending):
    with no_collection():
        inner = io.BytesIO(encode(LINES))
        reference = weakref.ref(inner)
        file = await rlestream.open_file(inner, mode, **options_for(mode))
        assert file
        del inner
        await (anext(aiter(file)) if "r" in mode else file.write(content_for(mode, LINES)))
        await getattr(file, ending)()
        await async_wait_until(lambda: reference() is None)  # a worker drops its arguments last


@pytest.mark.parametrize("mode", ["rb", "rt", "wb", "wt"])
@pytest.mark.parametrize("format", ["frame", "packbits"])
@pytest.mark.parametrize("can_seek", [True, False], ids=["seekable", "pipe"])
@pytest.mark.parametrize("ending", ["close", "abort"])
def test_a_closed_file_keeps_no_working_memory(mode, format, can_seek, ending):
    class Inner(io.BytesIO):
        def seekable(self):
            return can_seek

        def write(self, data):
            return len(data)

    data = noise(1_500_000)
    inner, content = Inner(encode(data, format)), content_for(mode, data)
    for _ in memory.runs_keeping_less_than(60_000):
        inner.seek(0)
        file = rlestream.open(inner, mode, format, **options_for(mode))
        file.read(100_001) if "r" in mode else file.write(content)
        getattr(file, ending)()


@pytest.mark.anyio
async def test_a_closed_async_file_keeps_no_lines():
    async def read_some():
        async with await rlestream.open_file(io.BytesIO(coded)) as file:
            lines = aiter(file)
            for _ in range(20_000):
                await anext(lines)
        return file

    coded = encode(LINES * 100)
    for _ in memory.runs_keeping_less_than(100_000):
        file = await read_some()
    assert file.closed


@pytest.mark.anyio
async def test_lines_stop_with_an_error_when_another_task_closes_the_file():
    async def close():
        file.close()

    file = await rlestream.open_file(io.BytesIO(encode(LINES * 100)))
    async with anyio.create_task_group() as tasks:
        lines = aiter(file)
        for _ in range(20_000):  # far enough for a batch to span several checkpoints
            await anext(lines)
        tasks.start_soon(close)
        with pytest.raises(ValueError, match="closed"):
            async for _ in lines:
                pass


class Upload(AbstractBufferedFile):
    """Like an object in a cloud store, it appears only when it is closed."""

    def _initiate_upload(self):
        self.parts = []

    def _upload_chunk(self, final=False):
        self.parts.append(self.buffer.getvalue())
        if final:
            self.fs.objects[self.path] = b"".join(self.parts)


class Bucket(AbstractFileSystem):
    cachable = False

    def __init__(self):
        super().__init__()
        self.objects = {}

    def _open(self, path, mode="rb", **options):
        return Upload(self, path, mode)


@pytest.mark.parametrize("mode", ["wb", "wt"])
def test_fsspec_uploads_when_the_block_ends(mode, monkeypatch):
    """`fs.open` returns only our file, and leaves the one beneath to its finalizer."""
    monkeypatch.setitem(fsspec.compression.compr, "rlestream", rlestream.open)
    bucket = Bucket()
    with bucket.open("mask", mode, compression="rlestream", **options_for(mode)) as file:
        file.write(content_for(mode, b"content"))
    assert file.closed and decode(bucket.objects["mask"]) == b"content"


@needs_fork
def test_a_child_that_closes_does_not_write_the_parents_buffer(tmp_path):
    program = """
import os, rlestream

file = rlestream.open(open("out.rle", "wb"), "wb")
file.write(bytes(1 << 20))  # its few bytes of output wait in the buffer of the file beneath
if not os.fork():
    file.close()
    os._exit(0)
os.wait()
file.close()
"""
    run_python("-c", program, cwd=tmp_path)
    assert (tmp_path / "out.rle").read_bytes() == encode(bytes(1 << 20))
