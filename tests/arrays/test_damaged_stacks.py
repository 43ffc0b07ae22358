"""Whichever byte of a stack is damaged or cut, `refresh` and `follow` come to the right answer."""

import os
from contextlib import aclosing
from unittest.mock import patch

import anyio
import numpy as np
import pytest

from rlestream import CorruptError, DecodeError, arrays
from rlestream._wrappers.array_files.reading import stored_array

from ..support import CHECKSUM_SIZE, END_MARK

pytestmark = pytest.mark.anyio

#: Each byte is XORed with each of these.
FLIPS = range(1, 256) if os.environ.get("RLESTREAM_EVERY_DAMAGE") else [1]
ENDING_SIZE = len(END_MARK) + CHECKSUM_SIZE
INTERVAL = 12345

counts = pytest.mark.parametrize("count", [0, 3], ids=["no slices", "three slices"])
moments = pytest.mark.parametrize("moment", ["before opening", "after opening", "after reading"])


@pytest.fixture
def anyio_backend():
    return "asyncio"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "stack.npy.rle"


@pytest.fixture(autouse=True)
def no_pauses(monkeypatch):
    monkeypatch.setattr(stored_array, "_PAUSES_BETWEEN_LOOKS", (0,))


def stack_of(path, count):
    """Write a closed stack, and return its bytes."""
    with arrays.StackWriter(path, "w") as writer:
        for number in range(count):
            writer.append(np.full(4, number, "u1"))
    return path.read_bytes()


def rewrite(path, content):
    """Change a file in place. Its time moves on even where the clock's ticks are long."""
    before = path.stat().st_mtime_ns
    with path.open("r+b") as file:
        file.write(content)
        file.truncate()
    os.utime(path, ns=(before, before + 2 * 10**9))


def check_slices(slices):
    assert [each.tolist() for each in slices] == [[number] * 4 for number in range(len(slices))]


def answer_of_refresh(path, sound, harmed, moment):
    rewrite(path, harmed if moment == "before opening" else sound)
    try:
        with arrays.open(path) as opened:
            if moment == "after reading":
                list(opened)
                opened.refresh()
            rewrite(path, harmed)
            is_closed = opened.refresh()
            slices = list(opened)
    except DecodeError:
        return "error"
    check_slices(slices)
    return "closed" if is_closed else "waits"


class Waiting(Exception):
    pass


async def next_unless_waiting(follower):
    """Return the next slice, or raise Waiting once the follower has twice found nothing new."""
    pauses = []

    async def sleep(seconds):
        pauses.append(seconds)
        if pauses.count(INTERVAL) == 2:
            raise Waiting

    with patch.object(anyio, "sleep", sleep):
        return await anext(follower)


async def answer_of_follow(path, sound, harmed, moment):
    """The follower starts on the stack as it was before it was closed."""
    rewrite(path, harmed if moment == "before opening" else sound[:-ENDING_SIZE])
    slices = []
    async with aclosing(arrays.follow(path, interval=INTERVAL)) as follower:
        try:
            while moment != "before opening":
                slices.append(await next_unless_waiting(follower))
                if moment == "after opening":
                    break
        except Waiting:
            pass
        rewrite(path, harmed)
        try:
            while True:
                slices.append(await next_unless_waiting(follower))
        except DecodeError:
            answer = "error"
        except Waiting:
            answer = "waits"
        except StopAsyncIteration:
            answer = "closed"
    check_slices(slices)
    return answer


async def answers(*case):
    return {answer_of_refresh(*case), await answer_of_follow(*case)}


@counts
@moments
async def test_any_damaged_byte_is_an_error(path, count, moment):
    sound = stack_of(path, count)
    assert await answers(path, sound, sound, moment) == {"closed"}
    for offset, byte in enumerate(sound):
        for value in {0, *(byte ^ flip for flip in FLIPS)} - {byte}:
            harmed = sound[:offset] + bytes([value]) + sound[offset + 1 :]
            assert await answers(path, sound, harmed, moment) == {"error"}, (offset, value)


@counts
@moments
async def test_any_cut_is_an_error_unless_a_crashed_writer_could_have_left_it(path, count, moment):
    sound = stack_of(path, count)
    first_slice_at = len(stack_of(path, 0)) - ENDING_SIZE
    count_at = sound.index(b"(") + 1
    for size in range(len(sound)):
        found = await answers(path, sound, sound[:size], moment)
        has_shown_slices = count and (size > count_at or moment != "before opening")
        if size >= len(sound) - ENDING_SIZE:
            assert found == {"waits"}, size
        elif size < first_slice_at and not has_shown_slices:
            # `open` refuses a file with no whole header, but a follower waits for one.
            assert found == ({"waits", "error"} if moment == "before opening" else {"waits"}), size
        else:
            assert found == {"error"}, size


@moments
async def test_what_a_loss_of_power_leaves(path, moment):
    longer = stack_of(path, 4)
    sound = stack_of(path, 3)
    unclosed = sound[:-ENDING_SIZE]
    tails = [
        (bytes(14), "waits"),
        (longer[len(unclosed) : -ENDING_SIZE], "waits"),
        (bytes(ENDING_SIZE), "error"),
        (b"some junk", "error"),
        (longer[len(unclosed) :], "error"),
    ]
    for tail, answer in tails:
        assert await answers(path, sound, unclosed + tail, moment) == {answer}, tail


def test_refresh_waits_out_a_half_rewritten_header(path):
    new = stack_of(path, 10)[:-ENDING_SIZE]
    old = stack_of(path, 9)[:-ENDING_SIZE]
    torn_headers = {new[:at] + old[at:160] for at in range(160)}
    torn_headers |= {old[:at] + new[at:160] for at in range(160)}
    for torn in torn_headers - {old[:160], new[:160]}:
        rewrite(path, old)
        with arrays.open(path) as opened:
            rewrite(path, torn + new[160:])
            with pytest.raises(CorruptError, match="header"):
                opened.refresh()
            with patch("time.sleep", lambda _: rewrite(path, new)):
                assert not opened.refresh() and len(opened) == 10


def test_a_writer_that_overtakes_refresh_is_no_damage(path):
    newer = stack_of(path, 4)
    rewrite(path, stack_of(path, 3)[:-ENDING_SIZE])
    read_stack_header = stored_array.read_stack_header

    def read_and_be_overtaken(file):
        found = read_stack_header(file)
        rewrite(path, newer)
        return found

    with arrays.open(path) as opened:
        with patch.object(stored_array, "read_stack_header", read_and_be_overtaken):
            assert not opened.refresh()
        assert opened.refresh() and len(opened) == 4
