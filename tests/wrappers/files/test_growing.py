"""A reader sees what is appended to its file, and an append checks what is already there."""

import io
import os
from unittest.mock import patch

import pytest

import rlestream
from rlestream import DecodeError, TruncatedError, _kernels, encode
from rlestream._formats.frame import summary

from ...samples import noise
from ...support import needs_native

FIRST, SECOND = b"first\n", b"second\n"


def append(path, coded):
    with path.open("ab") as file:
        file.write(coded)


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "events.rle"
    path.write_bytes(encode(FIRST))
    return path


def read_into(method):
    room = bytearray(1 << 20)
    return room[: method(room)]


def read_after_seek(file, offset, whence):
    assert file.seek(offset, whence) == len(FIRST) + 1
    return SECOND[:1] + file.read()


READS = {
    "read": lambda file: file.read(),
    "read a count": lambda file: file.read(100),
    "read1": lambda file: file.read1(),
    "readline": lambda file: file.readline(),
    "readlines": lambda file: b"".join(file.readlines()),
    "iteration": b"".join,
    "peek": lambda file: file.peek(1),
    "readinto": lambda file: read_into(file.readinto),
    "readinto1": lambda file: read_into(file.readinto1),
    "seek from the start": lambda file: read_after_seek(file, len(FIRST) + 1, io.SEEK_SET),
    "seek from here": lambda file: read_after_seek(file, 1, io.SEEK_CUR),
    "seek from the end": lambda file: read_after_seek(file, 1 - len(SECOND), io.SEEK_END),
}
ENDINGS = {"read": lambda file: file.read(), "sought": lambda file: file.seek(0, io.SEEK_END)}


@pytest.mark.parametrize("format", ["frame", "packbits"])
@pytest.mark.parametrize("reach_end", ENDINGS.values(), ids=ENDINGS)
@pytest.mark.parametrize("read", READS.values(), ids=READS)
def test_every_read_sees_an_append(path, format, reach_end, read):
    path.write_bytes(encode(FIRST, format))
    with rlestream.open(path, "rb", format) as file:
        reach_end(file)
        assert file.read() == b""
        append(path, encode(SECOND, format))
        assert read(file) == SECOND


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_text_sees_appends(tmp_path, encoding):
    def add(text):
        with rlestream.open(path, "at", encoding=encoding) as file:
            file.write(text)

    path = tmp_path / "log.rle"
    add("é\n")
    with rlestream.open(path, "rt", encoding=encoding) as file:
        for read in file.read, file.readline, lambda: "".join(file):
            assert (read(), read()) == ("é\n", "")
            add("é\n")
        assert file.seek(0, io.SEEK_END) == len(rlestream.decode(path.read_bytes()))


@pytest.mark.anyio
async def test_an_async_file_sees_appends(path):
    async with await rlestream.open_file(path) as file:
        assert [line async for line in file] == [FIRST]
        append(path, encode(SECOND * 3))
        assert [line async for line in file] == [SECOND] * 3
        append(path, encode(SECOND))
        assert await file.read() == SECOND


@pytest.mark.anyio
async def test_lines_are_put_back_rightly_if_one_grew_while_they_were_read(path):
    def readline_and_append():
        line = readline()
        if line == b"ha":
            append(path, encode(b"lf\nlast\n"))
        return line

    append(path, encode(b"ha"))
    async with await rlestream.open_file(path) as file:
        readline = file.wrapped.readline
        with patch.object(file.wrapped, "readline", readline_and_append):
            lines = [await anext(aiter(file)) for _ in range(3)]
        assert [*lines, await file.read()] == [FIRST, b"ha", b"lf\n", b"last\n"]


@pytest.mark.parametrize("mode", ["rb", "rt"])
def test_half_a_frame_raises_and_can_be_read_once_it_is_whole(path, mode):
    frame, options = encode(SECOND), {"encoding": "ascii"} if mode == "rt" else {}
    for size in range(1, len(frame)):
        path.write_bytes(encode(FIRST))
        with rlestream.open(path, mode, **options) as file:
            file.read()
            position = file.tell()
            append(path, frame[:size])
            with pytest.raises(TruncatedError):
                file.read()
            append(path, frame[size:])
            with pytest.raises(TruncatedError):  # the failed read may have dropped some data
                file.read()
            file.seek(position)
            assert file.read() == (SECOND.decode() if options else SECOND)


def test_a_reader_of_one_frame_sees_no_other(path):
    with rlestream.open(path, multi_frame=False) as file:
        assert file.read() == FIRST
        append(path, encode(SECOND))
        assert file.read() == b""


def outcome(function, content):
    try:
        return function(io.BufferedReader(io.BytesIO(content)))
    except DecodeError as error:
        return type(error), str(error)


@needs_native
def test_an_append_judges_any_damage_as_the_list_of_headers_does():
    def listed_size(file):
        found = summary.summarize_frames(file)
        if found.fault:
            raise found.fault
        return found.decoded_size

    def checked_size(file):
        return summary.check_frames(file).decoded_size

    short = encode(FIRST) + encode(b"") + encode(bytes(100))
    whole = short + encode(noise(20_000)) + short
    for place in [*range(len(short) + 20), *range(len(whole) - len(short) - 20, len(whole))]:
        flipped = whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :]
        for content in whole[:place], flipped:
            assert outcome(checked_size, content) == outcome(listed_size, content), place


def test_an_append_notices_any_change_since_the_last(path):
    def refusal(file):
        try:
            rlestream.open(file, "ab").abort()
        except DecodeError as error:
            return type(error), str(error)

    whole = encode(FIRST) + encode(b"") + encode(bytes(100))
    refused = 0
    for place in range(len(whole)):
        flipped = whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :]
        for content in whole[:place], flipped, whole + whole[:place], whole + flipped:
            path.write_bytes(whole)
            assert refusal(path) is None
            before = path.stat()
            path.write_bytes(content)
            os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
            expected = refusal(io.BytesIO(content))  # of which nothing is remembered
            assert refusal(path) == expected, place
            refused += expected is not None
    assert refused > 3 * len(whole)


def test_an_append_walks_only_what_is_new_since_the_last(path):
    path.write_bytes(encode(FIRST) * 100)
    rlestream.open(path, "ab").abort()
    append(path, encode(SECOND))
    with patch.object(_kernels.active, "walk_blocks", wraps=_kernels.active.walk_blocks) as walk:
        rlestream.open(path, "ab").abort()
    assert [call.args[0] for call in walk.call_args_list] == [encode(SECOND)]


def test_an_append_leaves_short_frames_to_the_kernel(path):
    path.write_bytes(encode(FIRST) * 5000)
    with patch.object(summary, "parse_header", wraps=summary.parse_header) as parse_header:
        rlestream.open(path, "ab").close()
    assert parse_header.call_count < 10


@needs_native
def test_an_append_skips_most_of_a_long_block():
    class Counting(io.BytesIO):
        total = 0

        def read(self, size):
            self.total += size
            return super().read(size)

    inner = Counting(encode(noise(4 << 20)))
    rlestream.open(inner, "ab").close()
    assert inner.total < 1 << 20
