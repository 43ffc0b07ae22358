"""-T changes nothing but the speed."""

import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest.mock import patch

import pytest

from rlestream import DecodeError, Encoder, decode, encode, iterdecode
from rlestream._cli.threaded import ThreadedEncoder, decode_in_threads
from rlestream._cli.workers import Workers
from rlestream._formats.base import FLUSH
from rlestream._machines.encoding import EncodingMachine

from ..samples import noise
from ..support import TIMEOUT, cut, needs_native
from .running import COMMAND, DATA, PIPES, files, run

LARGE = (DATA * 7 + noise(100_000)) * 14


@needs_native
@pytest.mark.parametrize("flag", ["-T2", "-T0", "--threads=1000"])
def test_the_bytes_are_the_same(flag):
    Path("data").write_bytes(LARGE)
    run(flag, "--method", "smallest", "--rm", "data")
    assert files() == {"data.rle": encode(LARGE, method="smallest")}
    run(flag, "-d", "--rm", "data.rle")
    assert files() == {"data": LARGE}


def test_the_flag_is_accepted_where_threads_do_not_apply():
    assert decode(run("-T", "2", "--format", "pcx", input=DATA), "pcx") == DATA
    assert "--max-size" in run("-dT2", "--max-size", "1K", input=encode(DATA), status=1)


def test_zeros_after_a_frame_are_still_explained():
    assert "is zeros" in run("-tT2", input=encode(DATA) + bytes(512), status=1)


@needs_native
@pytest.mark.parametrize("sizes", [[65_536], [1 << 20], [1, 524_287, 700_000]], ids=str)
def test_blocks_end_where_an_encoder_ends_them(sizes):
    def transcript(encoder):
        outputs = []
        for data in b"", LARGE[: 3 << 20], b"", LARGE[:1_234_567], b"x":
            fed = b"".join(map(encoder.feed, cut(data, sizes)))
            outputs.append(fed + encoder.flush(final=False))
        return [*outputs, encoder.flush(), encoder.flush()]

    with Workers(3) as workers:
        assert transcript(ThreadedEncoder(workers, {})) == transcript(Encoder())


@needs_native
@pytest.mark.parametrize("sizes", [[65_536], [300_001, 9 << 20]], ids=str)
def test_a_machine_gathers_short_writes_for_its_threads(sizes):
    machine = EncodingMachine("frame", {}, threads=2)
    pieces = [machine.feed(chunk) for chunk in cut(LARGE, sizes)]
    assert len(list(filter(None, pieces))) == 1
    pieces += machine.code(b"end", FLUSH), machine.finish()
    assert b"".join(pieces) == encode(LARGE + b"end")


def outcome(pieces):
    output = bytearray()
    try:
        for piece in pieces:
            output += piece
    except DecodeError as error:
        return output, type(error), str(error)
    return output


def test_any_damage_gives_the_same_output_and_error():
    encoder = Encoder()
    whole = b"".join(encoder.feed(data) + encoder.flush(False) for data in (bytes(99), b"abc"))
    whole += encoder.flush() + encode(b"") + encode(b"z" * 50)
    for offset in range(len(whole)):
        flipped = whole[:offset] + bytes([whole[offset] ^ 0x10]) + whole[offset + 1 :]
        for coded in whole[:offset], flipped, whole + b"x" * offset:
            chunks = list(cut(coded, [1 + offset % 40]))
            threaded = decode_in_threads(chunks, 2, is_input_ready=lambda: True)
            assert outcome(threaded) == outcome(iterdecode(chunks))


@pytest.mark.parametrize("flags", ["-T2", "-dT2"])
def test_a_pipe_stays_live(flags):
    encoder = Encoder(method="best")
    coded = encoder.feed(b"line\n") + encoder.flush(final=False)
    given, expected = (coded, b"line\n") if "d" in flags else (b"line\n", coded)
    with subprocess.Popen([COMMAND, flags], bufsize=0, **PIPES) as process:
        with ThreadPoolExecutor() as threads, process.stdin:
            first = threads.submit(process.stdout.read, 1 << 16)
            process.stdin.write(given)
            assert first.result(TIMEOUT) == expected
        process.stdout.read()


def test_the_input_is_not_read_far_ahead_of_the_output():
    """However slow the jobs are, only a few wait, so memory stays flat."""
    may_finish = threading.Semaphore(0)
    taken = []
    with Workers(2) as workers:
        for number in range(30):
            workers.submit(lambda _, number=number: may_finish.acquire(timeout=TIMEOUT) and number)
            if number == 7:
                may_finish.release(30)
            taken += workers.take_finished()
            assert number - len(taken) < 7
        assert [*taken, *workers.take_all()] == list(range(30))


def test_a_failure_in_a_thread_reaches_the_caller():
    with Workers(2) as workers, pytest.raises(ZeroDivisionError):
        workers.submit(lambda _: 1 / 0)
        list(workers.take_all())


def test_it_works_where_no_thread_can_start():
    with patch.object(threading.Thread, "start", side_effect=RuntimeError):
        assert b"".join(decode_in_threads([encode(DATA)], 2, lambda: True)) == DATA
