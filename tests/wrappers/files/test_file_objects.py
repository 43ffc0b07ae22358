"""One suite over many kinds of file object, in every mode."""

# The fixtures and an ExitStack close the files.
# ruff: noqa: SIM115

import copy
import gzip
import io
import mmap
import os
import socket
import tarfile
import tempfile
import zipfile
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import anyio
import fsspec
import numpy as np
import pytest
import tqdm

import rlestream
from rlestream import TruncatedError, decode, encode

from ...samples import prose
from ...support import TIMEOUT, needs_nonblocking_pipes

TEXT = prose(40_000)


class Proxy:
    def __init__(self, file):
        self.file = file

    def __getattr__(self, name):
        return getattr(self.file, name)


class Dribbling(Proxy):
    def read(self, size):
        return self.file.read(min(size, 5))

    def write(self, data):
        return np.int64(self.file.write(data[:999]))


class Silent(Proxy):
    def write(self, data):
        self.file.write(data)

    def seek(self, *place):
        self.file.seek(*place)


class Bare:
    def __init__(self, file):
        self.read, self.write, self.seek, self.tell = file.read, file.write, file.seek, file.tell


class Modest(io.BufferedIOBase):
    """It claims nothing, and its inherited read1 raises."""

    def __init__(self, file):
        self.file = file

    def read(self, size):
        return self.file.read(size)

    def write(self, data):
        return self.file.write(data)

    def seek(self, *place):
        return self.file.seek(*place)


class Scrambled(io.BytesIO):
    """Its inherited read1 would go round its own read."""

    def read(self, size=-1):
        return super().read(size).swapcase()

    def write(self, data):
        return super().write(data.swapcase())


KINDS = {
    "buffered": lambda path: path.open("w+b"),
    "raw": lambda path: path.open("w+b", 0),
    "named temporary": lambda path: tempfile.NamedTemporaryFile(buffering=0, dir=path.parent),
    "spooled": lambda path: tempfile.SpooledTemporaryFile(10_000, dir=path.parent),
    "fsspec": lambda path: fsspec.filesystem("file").open(str(path), "w+b"),
    "subclass": lambda path: Scrambled(),
}
WRAPPERS = {
    "itself": lambda file: file,
    "progress": lambda file: tqdm.utils.CallbackIOWrapper(int, file),
    **{kind.__name__.lower(): kind for kind in (Proxy, Dribbling, Silent, Bare, Modest)},
}


@pytest.fixture(params=KINDS)
def inner(request, tmp_path):
    with KINDS[request.param](tmp_path / "file") as file:
        yield file


@pytest.fixture(params=WRAPPERS)
def outer(request, inner):
    return WRAPPERS[request.param](inner)


def content(file):
    file.seek(0)
    return file.read()


def opened(file, mode):
    return rlestream.open(file, mode, **{"encoding": "ascii"} if "t" in mode else {})


@pytest.mark.parametrize("mode", ["wb", "xb", "ab", "wt", "xt", "at"])
def test_writing(inner, outer, mode):
    old = encode(TEXT[:20_000]) if "a" in mode else b""
    inner.write(old)
    inner.seek(0)
    with opened(outer, mode) as file:
        file.write(TEXT.decode() if "t" in mode else TEXT)
    assert not inner.closed and content(inner) == old + encode(TEXT)


@pytest.mark.parametrize("mode", ["rb", "rt"])
def test_reading(inner, outer, mode):
    inner.write(b"head" + encode(TEXT))
    inner.seek(4)
    expected = TEXT.decode() if "t" in mode else TEXT
    with opened(outer, mode) as file:
        assert file.read() == expected
        assert file.seekable() != isinstance(outer, Modest)
        if file.seekable():
            file.seek(7)
            assert file.read() == expected[7:]


def test_appending_to_an_unfinished_file_is_refused(inner, outer):
    inner.write(encode(TEXT)[:-1])
    with pytest.raises(TruncatedError):
        rlestream.open(outer, "ab")
    assert content(inner) == encode(TEXT)[:-1]


@pytest.mark.parametrize("kind", ["tar", "streamed tar", "zip", "gzip", "mmap", "fsspec"])
def test_sources_that_only_read(kind, tmp_path):
    member, archive = tmp_path / "member", tmp_path / "archive"
    member.write_bytes(encode(TEXT))
    with ExitStack() as stack:
        enter = stack.enter_context
        if "tar" in kind:
            with tarfile.open(archive, "w") as tar:
                tar.add(member, "member")
            tar = enter(tarfile.open(archive, "r" if kind == "tar" else "r|"))
            source = tar.extractfile(tar.next())
        elif kind == "zip":
            with zipfile.ZipFile(archive, "w") as folder:
                folder.write(member, "member")
            source = enter(enter(zipfile.ZipFile(archive)).open("member"))
        elif kind == "gzip":
            source = enter(gzip.open(io.BytesIO(gzip.compress(encode(TEXT)))))
        elif kind == "mmap":
            source = enter(mmap.mmap(enter(member.open("r+b")).fileno(), 0))
        else:
            source = enter(fsspec.filesystem("reference", fo={"a": encode(TEXT)}).open("a"))
        assert enter(rlestream.open(source)).read() == TEXT


def test_a_proxy_sees_every_byte():
    counts = []
    with rlestream.open(
        tqdm.utils.CallbackIOWrapper(counts.append, io.BytesIO(encode(TEXT)))
    ) as file:
        file.read()
    assert sum(counts) == len(encode(TEXT))


def test_a_name_that_is_no_path_of_the_file_is_not_trusted(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("member").write_bytes(b"something else")
    with zipfile.ZipFile("archive", "w") as folder, folder.open("member", "w") as member:
        member.write(encode(b"old"))
        with rlestream.open(member, "ab") as file:
            file.write(b"new")
    with zipfile.ZipFile("archive") as folder:
        assert decode(folder.read("member")) == b"oldnew"


@needs_nonblocking_pipes
@pytest.mark.parametrize(
    "wrap",
    [Proxy, lambda file: tqdm.utils.CallbackIOWrapper(int, file, "write")],
    ids=["proxy", "tqdm"],
)
def test_a_full_pipe_is_reported(wrap):
    out, into = os.pipe()
    os.set_blocking(into, False)
    with open(out, "rb"), open(into, "wb", 0) as pipe:
        os.write(into, bytes(1 << 24))
        with pytest.raises(BlockingIOError), rlestream.open(wrap(pipe), "wb") as file:
            file.write(TEXT)


def test_what_takes_no_bytes_is_reported():
    class Stuck:
        def write(self, data):
            return 0

    for sink, error in (Stuck(), OSError), (anyio.wrap_file(io.BytesIO()), TypeError):
        with pytest.raises(error), rlestream.open(sink, "wb") as file:
            file.write(bytes(1 << 20))


def test_an_open_file_cannot_be_copied():
    with rlestream.open(io.BytesIO(), "wb") as file, pytest.raises(TypeError):
        copy.copy(file)


def test_sendall_on_a_socket_with_a_timeout():
    near, far = socket.socketpair()
    with near, far:
        near.settimeout(TIMEOUT)
        with rlestream.open(SimpleNamespace(write=near.sendall, fileno=near.fileno), "wb") as file:
            file.write(b"data")
        assert decode(far.recv(100)) == b"data"
