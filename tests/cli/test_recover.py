"""--recover writes only what it has verified, and reports all that is lost."""

import subprocess
from concurrent.futures import ThreadPoolExecutor
from itertools import chain, repeat
from pathlib import Path
from unittest.mock import patch

import pytest

from rlestream import _kernels, encode
from rlestream._formats.frame.recovery import Gap, LostBlock, Repaired, recover
from rlestream._formats.frame.recovery.blocks import Budget

from .. import memory
from ..samples import noise, runny
from ..support import HEADER_SIZE, TIMEOUT, cut, frame_of, needs_native, section
from .damage import check, flip, judge, make_stream
from .running import COMMAND, PIPES, files, run

FRAMES = [
    [b"a" * 900, noise(9), b"b" * 700 + b"cd"],
    [],
    [b"e" * 5000, encode(b"a frame in a frame"), b"f" * 40],
]
STREAM, BLOCKS = make_stream(FRAMES)
ORIGINAL = b"".join(block.data for block in BLOCKS)


def data_of(items):
    return b"".join(item for item in items if isinstance(item, bytes))


def reports_of(items):
    return [item for item in items if not isinstance(item, bytes)]


def test_sound_input_needs_no_report(backend):
    items = list(recover(cut(STREAM, [1])))
    assert (data_of(items), reports_of(items)) == (ORIGINAL, [])


@needs_native
def test_any_flipped_bit_costs_at_most_one_block_and_no_position():
    for offset in range(len(STREAM)):
        for bit in range(8):
            items = list(recover([flip(STREAM, offset, 1 << bit)]))
            (report,) = reports_of(items)
            lost_count = len(BLOCKS) - len(judge(items, BLOCKS))
            assert (type(report), lost_count) in [(Repaired, 0), (LostBlock, 1)], (offset, bit)


def test_any_overwritten_byte_costs_at_most_one_block(backend):
    stream, blocks = make_stream([FRAMES[0], FRAMES[2][::2]])
    for offset in range(len(stream)):
        items = list(recover([flip(stream, offset, 0xFF)]))
        assert len(reports_of(items)) == 1
        assert len(judge(items, blocks)) >= len(blocks) - 1, offset


@needs_native
def test_a_wrong_size_or_length_is_never_trusted():
    """The blocks are short, so that some wrong lengths lead to the start of a later one."""
    stream, blocks = make_stream([[bytes([number]) * 5000 for number in range(4)], FRAMES[0]])
    for offset in range(HEADER_SIZE + 1, HEADER_SIZE + 5):
        for bits in range(1, 256):
            judge(list(recover([flip(stream, offset, bits)])), blocks)


def test_neighbouring_damaged_blocks_keep_their_positions():
    damaged = flip(flip(STREAM, BLOCKS[0].end - 5, 1), BLOCKS[1].end - 5, 1)
    sizes = [report.size for report in reports_of(recover([damaged]))]
    assert sizes == [900, 9]


def test_a_wrong_chain_is_not_taken_for_a_wrong_header():
    """Each bit of the chain has the same effect on a checksum as one bit of the header."""
    fill = section(3, 2000, b"\x0f\x01z")  # which is as valid with many other sizes
    stream = frame_of(section(1, 4, b"lost"), fill, section(1, 4, b"last"))
    for bit in range(32):
        damaged = flip(flip(stream, 12, 1), 16 + bit // 8, 1 << bit % 8)
        assert data_of(recover([damaged])) == b"last"


def test_any_cut_keeps_the_blocks_before_it():
    stream, blocks = make_stream(FRAMES[:1])
    for size in range(len(stream)):
        items = list(recover([stream[:size]]))
        assert judge(items, blocks) == [block for block in blocks if block.end <= size]
        assert items[-1].is_last


def test_the_start_may_be_missing():
    assert judge(list(recover([STREAM[HEADER_SIZE + 1 :]])), BLOCKS) == BLOCKS[1:]


def test_a_right_checksum_does_not_excuse_a_bad_payload():
    items = list(recover([frame_of(section(2, 99, b"bad"), section(1, 4, b"good"))]))
    assert items == [LostBlock(offset=6, size=99), b"good"]


@needs_native
@pytest.mark.parametrize("first_seed", [0, 1000])
def test_random_damage(first_seed):
    for seed in range(first_seed, first_seed + 40):
        check(seed)


#: Inputs that make a search work as hard as they can. The last has a sound block in each copy.
JUNK = {
    "headers of full blocks": b"\2\xff\xff\xe7\xff\x7f",
    "a header at every byte": b"\x09",
    "frames": frame_of()[:HEADER_SIZE] + section(2, 1 << 20, bytes(500_000))[:HEADER_SIZE],
    "sound blocks and long headers": frame_of(section(1, 1, b"x"))[:-10]
    + b"\2\xff\xff\xef\xff\x7f",
}


@needs_native
@pytest.mark.parametrize("pattern", JUNK.values(), ids=JUNK)
def test_the_work_on_junk_is_bounded_and_full_blocks_after_it_are_found(pattern, monkeypatch):
    monkeypatch.setattr(Budget, "START", 16 << 20)
    monkeypatch.setattr(Budget, "PER_BYTE", 128)
    junk = pattern * (100_000 // len(pattern))
    data = runny(1 << 19) * 3
    stream = junk + encode(data) + bytes(1 << 20)
    checked = 0
    checksum = _kernels.active.checksum

    def counting_checksum(span, chain):
        nonlocal checked
        checked += len(span)
        return checksum(span, chain)

    with patch.object(_kernels.active, "checksum", counting_checksum):
        items = list(recover([stream]))
    assert 0 < checked < 300 << 20  # testing every place would take 2 GiB or more
    assert data_of(items).endswith(data[1 << 19 :])
    assert any(not report.is_exhaustive for report in reports_of(items) if type(report) is Gap)


@needs_native
def test_blocks_like_the_earlier_ones_are_found_when_the_budget_is_short(monkeypatch):
    monkeypatch.setattr(Budget, "START", 16 << 20)
    stream, blocks = make_stream([[noise(300, seed) for seed in range(12)]])
    damaged = bytearray(stream)
    for previous in blocks[2::3][:3]:  # the header of the next block becomes junk
        damaged[previous.end : previous.end + HEADER_SIZE] = b"\xee" * HEADER_SIZE
    items = list(recover(cut(bytes(damaged), [100])))
    assert [report.is_exhaustive for report in reports_of(items)] == [False] * 3
    intact = [block for number, block in enumerate(blocks) if number not in (3, 6, 9)]
    assert judge(items, blocks) == intact


@needs_native
def test_memory_stays_flat():
    frame = encode(noise(1 << 20))
    chunks = chain(repeat(flip(frame, 99, 1), 16), repeat(b"\xaa" * (1 << 20), 16), [frame])
    with memory.peak_below(12 << 20):
        size = sum(len(item) for item in recover(chunks) if isinstance(item, bytes))
    assert size == 9 << 20


def run_recovery(*arguments, **options):
    result = subprocess.run(
        [COMMAND, "-d", "--recover", *arguments], capture_output=True, timeout=TIMEOUT, **options
    )
    return result.returncode, result.stdout, result.stderr.decode().splitlines()


def test_the_output_is_kept_and_each_loss_is_listed():
    damaged = flip(STREAM, BLOCKS[1].end - 5, 1)
    damaged = damaged[: BLOCKS[3].start + 8] + damaged[BLOCKS[3].start + 9 : -3]
    Path("a.rle").write_bytes(damaged)
    status, _, (zeros, gap, end) = run_recovery("-q", "a.rle")
    expected = BLOCKS[0].data + bytes(9) + b"".join(BLOCKS[n].data for n in (2, 4, 5))
    assert (status, files()["a"], files()["a.rle"]) == (1, expected, damaged)
    assert "a.rle: lost 9 bytes at position 900 of the output, and wrote zeros" in zeros
    assert "at position 1611 of the output, so later positions are unknown" in gap
    assert f"at position {len(expected)} of the output, which is its end" in end
    assert run_recovery("-T2", input=damaged)[:2] == (1, expected)


def test_the_status_is_0_if_nothing_is_lost():
    assert run_recovery(input=STREAM) == (0, ORIGINAL, [])
    status, output, (line,) = run_recovery(input=flip(STREAM, 0, 1))
    assert (status, output) == (0, ORIGINAL) and "nothing is lost" in line


def test_max_size_still_applies():
    assert "--max-size 99" in run("-d", "--recover", "--max-size", "99", input=STREAM, status=1)


def test_a_pipe_stays_live():
    with subprocess.Popen([COMMAND, "-d", "--recover"], bufsize=0, **PIPES) as process:
        with ThreadPoolExecutor() as threads, process.stdin:
            first = threads.submit(process.stdout.read, 1)
            process.stdin.write(STREAM[: BLOCKS[0].end])
            assert first.result(TIMEOUT) == b"a"
        process.stdout.read()


def test_a_failure_names_the_flag_only_where_it_may_help():
    damaged = bytearray(STREAM)
    damaged[BLOCKS[0].start + HEADER_SIZE] ^= 1
    assert "--recover" in run("-t", input=damaged, status=1)
    assert "--recover" not in run("-t", input=b"not a frame", status=1)
