import io
import random
from unittest.mock import patch

import pytest

import rlestream
from rlestream import CorruptError, LimitError, TruncatedError, encode
from rlestream._formats.base import SeekPoint
from rlestream._formats.frame.reader import FrameReader
from rlestream._wrappers.files.seek_points import SeekPoints

from ... import memory, samples
from ...support import blocks_of, cut, frame_of, needs_fork, needs_native, run_python, section

pytestmark = needs_native

DATA = (samples.runny(700_000) + bytes(1_500_000) + samples.noise(900_000)) * 3


@pytest.mark.parametrize(
    ("format", "sizes"),
    [("frame", [1 << 30]), ("frame", [100, 300_000, 2 << 20]), ("pcx", [1 << 30])],
    ids=["one frame", "mixed sizes", "pcx"],
)
def test_any_calls_give_what_a_plain_file_gives(format, sizes):
    rng, plain = random.Random(1), io.BytesIO(DATA)
    with rlestream.open(
        io.BytesIO(b"".join(encode(part, format) for part in cut(DATA, sizes))), "rb", format
    ) as file:
        for _ in range(150):
            if rng.random() < 0.6:
                place = rng.choice([rng.randrange(len(DATA)), rng.randrange(18) << 19, len(DATA)])
                assert file.seek(place) == plain.seek(place)
            room = bytearray(rng.choice([1, 5000, 70_000, 1 << 19, 3 << 20]))
            assert room[: file.readinto(room)] == plain.read(len(room))
            assert file.tell() == plain.tell()


def test_a_seek_checks_what_it_passes_but_decodes_none_of_it():
    undecodable = section(2, 1 << 20, bytes(7))
    frame = frame_of(undecodable, blocks_of(encode(b"last"))[0][:-4])
    with rlestream.open(io.BytesIO(frame)) as file:
        file.seek(1 << 20)
        assert file.read() == b"last"
    with (
        rlestream.open(io.BytesIO(frame[:14] + b"!" + frame[15:])) as file,
        pytest.raises(CorruptError, match="checksum"),
    ):
        file.seek(1 << 20)


@pytest.mark.parametrize(
    "call",
    [lambda file: file.seek(0, 2), lambda file: file.readinto(bytearray(20 << 20))],
    ids=["seek to the end", "large readinto"],
)
def test_limits_and_cuts_show_on_the_quick_paths(call):
    frame = encode(DATA)
    for coded, options, error in (
        (frame, {"max_size": 5 << 20}, LimitError),
        (frame[:-9], {}, TruncatedError),
    ):
        with pytest.raises(error) as expected:
            rlestream.decode(coded, **options)
        with rlestream.open(io.BytesIO(coded), **options) as file, pytest.raises(error) as caught:
            call(file)
        assert str(caught.value) == str(expected.value)


def test_one_frame_stays_one_frame():
    with rlestream.open(io.BytesIO(encode(DATA) * 2), multi_frame=False) as file:
        for _ in range(2):
            assert file.seek(0, io.SEEK_END) == file.seek(1 << 30) == len(DATA)
            assert file.read() == b"" and file.seek(0) == 0


def test_going_back_does_not_start_again():
    source = io.BytesIO(encode(DATA))
    with rlestream.open(source) as file:
        file.seek(0, io.SEEK_END)
        with (
            patch.object(source, "read", wraps=source.read),
            patch.object(source, "seek", wraps=source.seek) as seek,
        ):
            file.seek(len(DATA) - 600_000)
        assert seek.call_args.args[0] > 0.7 * len(source.getvalue())


def test_a_large_readinto_makes_no_copy():
    room = bytearray(16 << 20)
    with (
        rlestream.open(io.BytesIO(encode(b"\1" * len(room)))) as file,
        patch.object(FrameReader, "read", side_effect=FrameReader.read, autospec=True) as feed,
    ):
        assert file.readinto(room) == len(room) == room.count(1) and not feed.called


def test_places_take_little_memory_and_stay_even():
    for _ in memory.runs_keeping_less_than(30_000):
        places = SeekPoints()
        for block in range(1, 20_000):
            places.add(SeekPoint(block << 19, block, 7))
    for block in range(0, 20_000, 77):
        assert 0 <= block - places.last_before(block << 19).offset < 100


@needs_fork
@pytest.mark.parametrize("format", ["frame", "packbits"])
def test_a_parent_and_its_child_each_keep_their_own_position(tmp_path, format):
    program = f"""
import os, random, rlestream

data = random.Random(0).randbytes(1_000_000)
with rlestream.open("data.rle", "wb", {format!r}) as file:
    file.write(data)

for start in 0, 300_000:
    with rlestream.open("data.rle", "rb", {format!r}) as file:
        file.read(start)
        if not os.fork():
            os._exit(file.read() != data[start:])
        assert os.wait()[1] == 0
        assert file.read() == data[start:]
        if not os.fork():
            file.seek(0)
            os._exit(file.read(10) != data[:10])
        assert os.wait()[1] == 0
        assert file.read() == b""
"""
    run_python("-c", program, cwd=tmp_path)
