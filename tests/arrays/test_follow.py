"""`follow` yields every slice exactly once, whatever happens to the writer."""

import errno
import gc
import itertools
import os
import subprocess
import sys
import threading
from contextlib import aclosing, suppress
from unittest.mock import patch

import anyio
import numpy as np
import pytest

from rlestream import CorruptError, TruncatedError, arrays
from rlestream._wrappers.array_files.reading.shared_file import SharedFile
from rlestream._wrappers.array_files.stacks import following
from rlestream.arrays import StackWriter, follow

from .. import memory
from ..support import ROOT, TIMEOUT, async_wait_until, needs_proc, needs_symlinks, wine_lacks
from .support import numbered_slice, numbers_in, write_stack
from .test_stack_crashes import WRITER

pytestmark = pytest.mark.anyio


@pytest.fixture
def path(tmp_path):
    return tmp_path / "stack.npy.rle"


async def gather(path, into, **options):
    with anyio.fail_after(TIMEOUT):
        async for each in follow(path, interval=0.001, **options):
            into.append(each)
    return into


@pytest.mark.parametrize("start", [0, 5, 600, 601], ids=lambda start: f"from {start}")
async def test_a_closed_stack_is_read_to_its_end(path, start):
    write_stack(path, range(600))
    assert numbers_in(await gather(path, [], start=start)) == list(range(start, 600))


async def test_it_waits_through_an_empty_file_and_an_aborted_writer(path):
    path.touch()
    arrived = []
    async with anyio.create_task_group() as tasks:
        tasks.start_soon(gather, path, arrived)
        for numbers in [], [], [0], [], [1, 2]:
            await anyio.sleep(0.01)
            write_stack(path, numbers, "a", closed=False)
        await async_wait_until(lambda: len(arrived) == 3)
        write_stack(path, [3], "a")
    assert numbers_in(arrived) == [0, 1, 2, 3]


@wine_lacks("the way in which an event loop waits for a process")
async def test_every_slice_comes_once_across_a_kill_and_a_restart(path):
    path.touch()
    arrived = []
    command = [sys.executable, "-c", WRITER, str(path)]
    async with anyio.create_task_group() as tasks:
        tasks.start_soon(gather, path, arrived)
        for _ in range(2):
            wanted = len(arrived) + 300
            writer = await anyio.open_process(
                [*command, "1000000"], stdout=subprocess.DEVNULL, cwd=ROOT
            )
            async with writer:
                await async_wait_until(lambda wanted=wanted: len(arrived) > wanted)
                writer.kill()
            with arrays.open(path) as opened:
                count = len(opened)
            await async_wait_until(lambda count=count: len(arrived) == count)
        await anyio.run_process([*command, str(count + 50)], cwd=ROOT)
    assert numbers_in(arrived) == list(range(count + 50))


async def test_cancelling_loses_nothing(path):
    write_stack(path, range(300), closed=False)
    arrived = []
    async with aclosing(follow(path, interval=0.05)) as slices:
        timeouts = itertools.cycle(range(20))
        with anyio.fail_after(TIMEOUT):
            while len(arrived) < 300:
                with anyio.move_on_after(next(timeouts) / 1000):
                    arrived.append(await anext(slices))
        with anyio.move_on_after(0.02) as waiting:
            await anext(slices)
        write_stack(path, [300], "a")
        arrived += [each async for each in slices]
    assert waiting.cancelled_caught and numbers_in(arrived) == list(range(301))


async def test_a_slow_disk_blocks_neither_the_loop_nor_a_cancellation(path):
    write_stack(path, range(3))
    is_reading, may_go_on = threading.Event(), threading.Event()
    read_at = SharedFile.read_at

    def slow_read_at(*arguments):
        is_reading.set()
        assert may_go_on.wait(TIMEOUT)
        return read_at(*arguments)

    slices = follow(path)
    with patch.object(SharedFile, "read_at", slow_read_at):
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(slices.__anext__)
            await async_wait_until(is_reading.is_set)
            with pytest.raises(anyio.BusyResourceError):
                await anext(slices)
            tasks.cancel_scope.cancel()
        may_go_on.set()
        assert numbers_in([each async for each in slices]) == [0, 1, 2]


async def test_timeouts_during_a_slow_read_start_no_more_reads_and_keep_its_result(path):
    write_stack(path, range(3))
    may_go_on = threading.Event()
    starts = []
    read_batch = following._Source._read_batch

    def slow_read_batch(source):
        starts.append(source._next_index)
        assert may_go_on.wait(TIMEOUT)
        return read_batch(source)

    slices = follow(path)
    with patch.object(following._Source, "_read_batch", slow_read_batch):
        timeouts = 0
        while timeouts < 20 or not starts:
            with anyio.move_on_after(0.002):
                await anext(slices)
            timeouts += 1
        may_go_on.set()
        assert numbers_in([each async for each in slices]) == [0, 1, 2]
    assert starts == [0, 3]


@pytest.mark.parametrize("error", [CorruptError("damage"), OSError(errno.EIO, "damage")], ids=repr)
async def test_the_error_of_an_abandoned_read_reaches_the_next_call(path, error):
    write_stack(path, range(3))
    is_reading, may_go_on = threading.Event(), threading.Event()

    def failing_read_at(*arguments):
        is_reading.set()
        assert may_go_on.wait(TIMEOUT)
        raise error

    slices = follow(path)
    with patch.object(SharedFile, "read_at", failing_read_at):
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(slices.__anext__)
            await async_wait_until(is_reading.is_set)
            tasks.cancel_scope.cancel()
    may_go_on.set()
    with pytest.raises(type(error), match="damage"):
        await anext(slices)
    if isinstance(error, OSError):  # which may pass
        assert numbers_in([each async for each in slices]) == [0, 1, 2]


@needs_symlinks
async def test_it_reads_the_file_that_the_system_finds(path, tmp_path):
    (tmp_path / "disk" / "run").mkdir(parents=True)
    (tmp_path / "latest").symlink_to(tmp_path / "disk" / "run", target_is_directory=True)
    write_stack(path, [9])
    write_stack(through_link := tmp_path / "latest" / ".." / path.name, [1], "w")
    assert numbers_in(await gather(through_link, [])) == [1]


@pytest.mark.parametrize("ending", ["aclose", "end", "damage"])
async def test_a_follower_that_is_over_keeps_no_memory(path, ending):
    arrays.save(path, np.zeros((6, 500, 500), "u1"), method="runs")
    if ending == "damage":
        path.write_bytes(path.read_bytes()[:-1])
    for _ in memory.runs_keeping_less_than(100_000):
        slices = follow(path)
        await anext(slices)
        if ending == "aclose":
            await slices.aclose()
        with suppress(TruncatedError):
            while await anext(slices, None) is not None:
                pass
        gc.collect()  # an error leaves cycles, which hold the frames that it went through
    assert slices


async def test_good_slices_come_before_damage_and_the_error_stays(path):
    write_stack(path, range(5))
    path.write_bytes(path.read_bytes()[:-12] + b"??" + bytes(10))
    slices = follow(path)
    assert numbers_in([await anext(slices) for _ in range(4)]) == [0, 1, 2, 3]
    for _ in range(2):
        with pytest.raises(CorruptError):
            await anext(slices)


async def test_it_raises_when_a_new_writer_replaces_the_stack(path):
    write_stack(path, [0], closed=False)
    slices = follow(path)
    await anext(slices)
    write_stack(path, [5, 6], "w")
    with pytest.raises(CorruptError, match="no longer holds"):
        await anext(slices)


async def test_slices_with_no_axes_are_arrays_too(path):
    with StackWriter(path) as writer:
        for number in range(3):
            writer.append(np.array((number, 0.5), "u1, f4"))
    arrived = await gather(path, [])
    assert [(type(each), each["f0"]) for each in arrived] == [(np.ndarray, n) for n in range(3)]


async def test_an_array_with_no_axes_is_refused(path):
    arrays.save(path, 7)
    with pytest.raises(CorruptError, match="no axes"):
        await gather(path, [])


async def test_a_file_from_save_is_read_and_must_be_complete(path):
    arrays.save(path, [numbered_slice(number) for number in range(3)])
    assert numbers_in(await gather(path, [])) == [0, 1, 2]
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(TruncatedError):
        await gather(path, [])


async def test_mistakes_are_errors(path):
    for options in {"start": -1}, {"start": 1.0}, {"interval": -1}, {"interval": float("nan")}:
        with pytest.raises(ValueError, match="must be"):
            follow(path, **options)
    with pytest.raises(FileNotFoundError):
        await gather(path, [])
    path.write_bytes(b"no array at all")
    with pytest.raises(CorruptError):
        await gather(path, [])


@needs_proc
async def test_the_file_is_closed_at_the_end_and_by_aclose(path):
    def is_open():
        links = [f"/proc/self/fd/{name}" for name in os.listdir("/proc/self/fd")]
        return any(os.path.realpath(link) == str(path) for link in links)

    write_stack(path, range(2))
    for finish in lambda slices: anext(slices, None), lambda slices: slices.aclose():
        slices = follow(path, start=1)
        await anext(slices)
        assert is_open()
        await finish(slices)
        assert not is_open() and await anext(slices, None) is None
