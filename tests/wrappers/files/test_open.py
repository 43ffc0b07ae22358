import gc
import io
import os
import pickle
import tarfile
import zipfile
from contextlib import suppress
from itertools import product

import numpy as np
import pytest

import rlestream
from rlestream import CorruptError, Decoder, TruncatedError, decode, encode

from ...samples import runny
from ...support import decode_chunks, needs_path

DATA = runny(300_000)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "file.rle"


def test_reading_and_seeking(path):
    path.write_bytes(encode(DATA[:100_000]) + encode(DATA[100_000:]))
    plain = io.BytesIO(DATA)
    calls = [
        ("read", 5),
        ("readline",),
        ("seek", 200_000),
        ("read", 9),
        ("seek", 3),
        ("seek", 70_000, 1),
        ("readlines", 500),
        ("tell",),
        ("seek", -10, 2),
        ("read",),
        ("read", 1),
    ]
    with rlestream.open(path) as file:
        for name, *arguments in calls:
            assert getattr(file, name)(*arguments) == getattr(plain, name)(*arguments)
        file.seek(0)
        room = np.zeros(50_000, "u2")
        assert file.readinto(room) == 100_000 and room.tobytes() == DATA[:100_000]
        with pytest.raises(io.UnsupportedOperation):
            file.fileno()


def test_a_file_object_is_used_from_where_it_is_and_left_open():
    inner = io.BytesIO(b"head")
    inner.seek(4)
    with rlestream.open(inner, "w", "pcx") as file:
        assert (file.write(np.zeros(3, "u4")), file.tell()) == (12, 12)
    inner.seek(4)
    with rlestream.open(inner, "r", "pcx") as file:
        assert file.read() == bytes(12)
        assert file.raw.seek(0) == 0 and file.raw.read(2) == bytes(2)
    assert inner.getvalue() == b"head\xcc\0"


def test_short_writes_are_completed():
    class Narrow(io.RawIOBase):
        def write(self, data):
            return written.write(data[:1000])

    written = io.BytesIO()
    with rlestream.open(Narrow(), "wb") as file:
        file.write(DATA)
    assert written.getvalue() == encode(DATA)


def test_a_flushed_line_comes_through_a_pipe_at_once():
    out, into = os.pipe()
    with open(out, "rb") as source, open(into, "wb") as sink:
        with (
            rlestream.open(sink, "wt", encoding="utf-8") as writer,
            rlestream.open(source) as reader,
        ):
            print("live", file=writer, flush=True)
            assert reader.readline() == f"live{os.linesep}".encode()
            assert not reader.seekable()
        assert not sink.closed


def test_tarfile_zipfile_pickle_and_numpy(path):
    array = np.arange(90_000).reshape(300, 300).T // 1000
    with rlestream.open(path, "wb") as file:
        np.save(file, array)
        pickle.dump(array, file, protocol=5)
    with rlestream.open(path) as file:
        assert (np.load(file) == array).all() and (pickle.load(file) == array).all()

    with rlestream.open(path, "wb") as file, tarfile.open(fileobj=file, mode="w") as archive:
        archive.add(__file__, "member")
    with rlestream.open(path) as file, tarfile.open(fileobj=file) as archive:
        assert archive.extractfile("member").read(11) == b"import gc\ni"

    with rlestream.open(path, "wb") as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr("member", DATA)
    with rlestream.open(path) as file, zipfile.ZipFile(file) as archive:
        assert archive.read("member") == DATA


@pytest.mark.parametrize(
    ("encoding", "newline"),
    list(product(["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"], [None, "", "\r\n", "\r"])),
)
def test_text_mode_gives_what_a_plain_file_gives(path, encoding, newline):
    def through(module, unpack):
        options = {"encoding": encoding, "newline": newline, "errors": "replace"}
        for mode in "wt", "at":
            with module.open(path, mode, **options) as file:
                file.write("é好\nb\r\nc\rd")
                if mode == "wt":
                    position = file.tell()
        with module.open(path, "rt", **options) as file:
            return unpack(path.read_bytes()), position, file.readline(), file.tell(), list(file)

    assert through(rlestream, decode) == through(io, bytes)


@pytest.mark.parametrize("mode", ["wb", "wt"])
@pytest.mark.parametrize("way", ["exception", "abort", "dropped"])
def test_a_failed_file_never_looks_complete(path, mode, way):
    file = rlestream.open(path, mode, **{"encoding": "ascii"} if mode == "wt" else {})
    file.write("part" if mode == "wt" else b"part")
    if way == "dropped":
        with pytest.warns(ResourceWarning) as warnings:
            del file
        assert len(warnings) == 1
    else:
        with suppress(KeyError), file:
            if way == "exception":
                raise KeyError
            file.abort()
        assert file.closed
    output, error, _ = decode_chunks([path.read_bytes()])
    assert (output, error[0]) == (b"part", TruncatedError)


@pytest.mark.parametrize("error", [KeyboardInterrupt, RuntimeError, SystemExit])
@pytest.mark.parametrize("format", ["frame", "packbits"])
def test_a_writer_that_fails_keeps_what_it_was_given(path, error, format):
    with pytest.raises(error), rlestream.open(path, "wb", format) as file:
        file.write(DATA * 2)
        raise error
    assert decode_chunks([path.read_bytes()], format).output == DATA * 2


@pytest.mark.parametrize("mode", ["ab", "at"])
@pytest.mark.parametrize("size", [5, 600_000])
def test_an_append_that_fails_early_leaves_the_file_as_it_was(path, mode, size):
    path.write_bytes(encode(b"old"))
    options = {"encoding": "ascii"} if mode == "at" else {}
    with suppress(KeyError), rlestream.open(path, mode, **options) as file:
        file.write("x" * size if options else b"x" * size)
        raise KeyError
    if size == 5:
        assert path.read_bytes() == encode(b"old")
    else:
        output, error, _ = decode_chunks([path.read_bytes()])
        assert (output, error[0]) == (b"old" + b"x" * size, TruncatedError)


def test_the_mark_is_written_if_no_text_comes_before(path):
    path.write_bytes(encode(b""))
    with rlestream.open(path, "at", encoding="utf-8-sig") as file:
        file.write("a")
    assert decode(path.read_bytes()) == b"\xef\xbb\xbfa"


def test_a_dropped_reader_warns(path):
    path.write_bytes(encode(b""))
    with pytest.warns(ResourceWarning):
        rlestream.open(path)


def test_a_failed_write_is_never_finished():
    class Flaky(io.BytesIO):
        def write(self, data):
            if failures:
                raise failures.pop()
            return super().write(data)

    inner, failures = Flaky(), [OSError()]
    with rlestream.open(inner, "wb") as file:
        for _ in range(2):
            with pytest.raises(OSError):
                file.write(bytes(1 << 20))
    assert inner.getvalue() == b""
    with pytest.raises(ValueError, match="closed"):
        file.write(b"")


@needs_path("/dev/full")
def test_a_full_disk_is_reported():
    file = rlestream.open("/dev/full", "wb")
    with pytest.raises(OSError, match="space"):
        file.close()
    assert file.closed


def test_a_cut_file_raises_every_time(path):
    path.write_bytes(encode(DATA)[:-1])
    with rlestream.open(path) as file:
        assert file.read(len(DATA)) == DATA
        for _ in range(2):
            with pytest.raises(TruncatedError):
                file.read()


@pytest.mark.parametrize("inner_mode", [None, "ab", "r+b"])
def test_append(path, inner_mode):
    def append(data):
        if inner_mode is None:
            with rlestream.open(path, "ab") as file:
                file.write(data)
        else:
            with path.open(inner_mode) as inner, rlestream.open(inner, "ab") as file:
                file.write(data)

    path.touch()
    append(DATA)
    append(b"more")
    whole = path.read_bytes()
    assert Decoder().feed(whole) == DATA + b"more"
    for content, error in [
        *(
            (whole[:size], TruncatedError)
            for size in (3, 9, 20_000, len(whole) - 10, len(whole) - 1)
        ),
        (whole[:-1] + b"?", CorruptError),
        (b"plain text", CorruptError),
    ]:
        path.write_bytes(content)
        with pytest.raises(error):
            append(b"lost")
        assert path.read_bytes() == content


@pytest.mark.parametrize(
    ("arguments", "options", "error"),
    [
        (["rw"], {}, ValueError),
        (["wbt"], {}, ValueError),
        (["wb", "zip"], {}, ValueError),
        (["ab", "pdf"], {}, ValueError),
        (["wb"], {"encoding": "utf-8"}, ValueError),
        (["wt"], {"encoding": "utf-9"}, LookupError),
        (["wt"], {"errors": "shrug"}, LookupError),
        (["wt"], {"newline": "x"}, ValueError),
        (["xb"], {"max_size": 1}, TypeError),
    ],
    ids=[
        "two accesses",
        "binary and text",
        "unknown format",
        "append to pdf",
        "encoding in binary",
        "unknown encoding",
        "unknown errors",
        "bad newline",
        "option for reading",
    ],
)
def test_bad_arguments_create_no_file(path, arguments, options, error):
    with pytest.raises(error):
        rlestream.open(path, *arguments, **options)
    assert not path.exists()


def test_what_cannot_be_opened(path):
    path.touch()
    with pytest.raises(FileExistsError):
        rlestream.open(path, "x")
    for file in 3, io.StringIO():
        with pytest.raises(TypeError, match="binary file"):
            rlestream.open(file)


@pytest.mark.parametrize(
    ("format", "content"),
    [
        ("text", "\ufeff5a".encode("utf-16-le")),
        ("text", b"5a3"),
        ("packbits", b"\0a\0"),
        ("packbits", b"\5a"),
        ("pcx", b"\xc5"),
    ],
    ids=[
        "text in UTF-16",
        "text cut after a count",
        "packbits with padding",
        "packbits cut in a literal",
        "pcx cut in a run",
    ],
)
def test_raw_data_that_cannot_go_on_is_not_appended_to(path, format, content):
    path.write_bytes(content)
    with pytest.raises(ValueError) as caught:
        rlestream.open(path, "ab", format)
    assert "could be read" in caught.value.__notes__[0] and path.read_bytes() == content


@pytest.mark.parametrize(
    ("format", "options"),
    [("text", {}), ("pairs", {}), ("tga", {"item_size": 3})],
    ids=["text", "pairs", "tga"],
)
def test_appending_to_raw_data(path, format, options):
    for _ in range(2):
        with rlestream.open(path, "ab", format, **options) as file:
            file.write(DATA[:300])
    assert decode(path.read_bytes(), format, **options) == DATA[:300] * 2


def test_reconfiguring_writes_no_second_mark(path):
    for text in "one", "two":
        with rlestream.open(path, "at", encoding="utf-16") as file:
            file.reconfigure(errors="replace")
            file.write(text)
    assert decode(path.read_bytes()).decode("utf-16") == "onetwo"


def test_a_writer_that_is_dropped_in_a_cycle_keeps_its_data(path):
    cycle = [rlestream.open(path, "wb")]
    cycle[0].write(b"part")
    cycle.append(cycle)
    with pytest.warns(ResourceWarning):
        del cycle
        gc.collect()
    assert decode_chunks([path.read_bytes()]).output == b"part"
