"""The option `threads` changes neither the bytes nor the rules of a file."""

import io

import pytest

import rlestream
from rlestream import CorruptError, Decoder, LimitError, TruncatedError, encode
from rlestream._formats.frame import parallel

from ... import memory, samples
from ...support import cut, decode_chunks, needs_native

pytestmark = needs_native

#: It compresses well, and is long enough for a batch of two threads and part of another.
DATA = b"".join(bytes([number % 251]) * 1000 for number in range(11_000))


@pytest.fixture
def threaded_runs(monkeypatch):
    """A list that gets the number of threads each time that work is divided among them."""

    def run_in_threads(jobs, threads, take):
        counts.append(threads)
        original(jobs, threads, take)

    counts, original = [], parallel.run_in_threads
    monkeypatch.setattr(parallel, "run_in_threads", run_in_threads)
    return counts


def written(chunks, flush_after=None, **options):
    target = io.BytesIO()
    with rlestream.open(target, "wb", **options) as file:
        for number, chunk in enumerate(chunks):
            file.write(chunk)
            if number == flush_after:
                file.flush()
    return target.getvalue()


@pytest.mark.parametrize("sizes", [[10_000], [1, 5 << 20, 70_000], [len(DATA)]], ids=str)
@pytest.mark.parametrize("flush_after", [None, 0])
def test_the_bytes_are_the_same(sizes, flush_after, threaded_runs):
    data = samples.runny(1 << 20) + DATA
    expected = written(cut(data, sizes), flush_after, method="best")
    assert not threaded_runs
    for threads in 2, 3, 0:
        assert written(cut(data, sizes), flush_after, method="best", threads=threads) == expected
    assert {2, 3} <= {*threaded_runs}


@pytest.mark.parametrize("mode", ["wb", "wt", "ab"])
def test_a_flush_or_an_abort_writes_all_that_is_held_back(mode):
    target, data = io.BytesIO(), b"a" * (3 << 20)
    file = rlestream.open(target, mode, threads=2, **{"encoding": "ascii"} if "t" in mode else {})
    for count, call in enumerate([file.flush, file.abort], 1):
        file.write(data.decode() if "t" in mode else data)
        call()
        assert Decoder().feed(target.getvalue()) == data * count
    assert decode_chunks([target.getvalue()]).error[0] is TruncatedError


def test_memory_stays_flat_and_is_freed():
    class Discard:
        def write(self, data):
            return len(data)

    chunk = DATA[:100_000]
    for _ in memory.runs_keeping_less_than(100_000):
        with rlestream.open(Discard(), "wb", threads=2) as file:
            for _ in range(1000):
                file.write(chunk)
        assert memory.peak() < 24 << 20


def test_a_large_read_uses_threads(threaded_runs):
    with rlestream.open(io.BytesIO(encode(DATA) * 2), threads=2) as file:
        assert file.read(10) == DATA[:10]
        assert not threaded_runs
        assert file.read(len(DATA)) == DATA[10:] + DATA[:10]
        assert threaded_runs
        assert file.seek(3_000_000) == 3_000_000
        assert file.read(5_000_001) == DATA[3_000_000:8_000_001]
        assert file.read() == DATA[8_000_001:] + DATA


@pytest.mark.parametrize("error", [CorruptError, TruncatedError, LimitError])
def test_the_errors_are_the_same(error):
    coded = bytearray(encode(DATA))
    if error is CorruptError:
        coded[len(coded) * 2 // 3] ^= 1
    elif error is TruncatedError:
        del coded[-1000:]
    max_size = len(DATA) - 1 if error is LimitError else None
    found = []
    for threads in 1, 2:
        with rlestream.open(io.BytesIO(coded), threads=threads, max_size=max_size) as file:
            with pytest.raises(error) as raised:
                file.read(len(DATA))
            found.append((str(raised.value), raised.value.offset))
    assert found[0] == found[1]


@pytest.mark.parametrize("mode", ["rb", "wb"])
def test_a_bad_count_is_refused_before_the_file_is_opened(tmp_path, mode):
    with pytest.raises(ValueError, match="threads"):
        rlestream.open(tmp_path / "file", mode, threads=-1)
    with pytest.raises(TypeError, match="threads"):
        rlestream.open(tmp_path / "file", mode, "packbits", threads=2)
    assert not (tmp_path / "file").exists()


@pytest.mark.anyio
async def test_async_files_take_threads(tmp_path, threaded_runs):
    async with await rlestream.open_file(tmp_path / "file", "wb", threads=2) as file:
        await file.write(DATA)
    assert threaded_runs
    async with await rlestream.open_file(tmp_path / "file", threads=2) as file:
        assert await file.read(len(DATA)) == DATA
