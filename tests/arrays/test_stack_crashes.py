"""A writer that dies at any point loses no slice whose `append` returned, and can be resumed."""

import errno
import random
import subprocess
import sys
import time
from contextlib import suppress
from unittest.mock import patch

import numpy as np
import pytest

import rlestream
from rlestream import CorruptError, DecodeError, TruncatedError, arrays
from rlestream._wrappers.array_files.stacks import storing
from rlestream._wrappers.array_files.stacks.storing import _write_some
from rlestream.arrays import StackWriter

from ..support import ROOT, frame_of, needs, needs_native, run_python, section, wait_until
from .support import numbered_slice, numbers_in, saved, write_stack

#: Appends numbered slices to the stack argv[1] until it has argv[2], and prints each new count.
WRITER = """
import sys
from tests.arrays.support import StackWriter, numbered_slice

with StackWriter(sys.argv[1], "a") as writer:
    while len(writer) < int(sys.argv[2]):
        writer.append(numbered_slice(len(writer)))
        print(len(writer), flush=True)
"""


def stored(content):
    return frame_of(section(1, len(content), content))


NOT_STACKS = {
    "text": b"notes",
    "bytes": rlestream.encode(b"bytes"),
    "an empty frame": rlestream.encode(b""),
    "from save": arrays.encode(np.eye(4)),
    "empty, from save": arrays.encode(np.zeros(0)),
    "cut, from save": arrays.encode(np.eye(4))[:-3],
    "a stored .npy file": stored(saved(np.eye(4))),
    "one from another program": stored(saved(np.eye(4)).replace(b"'", b'"')),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "stack.npy.rle"


def check_and_resume(path, returned):
    """Check a stack that its writer did not close, after so many appends had returned."""
    with pytest.raises(DecodeError):
        arrays.load(path)
    if returned:
        with arrays.open(path) as opened:
            assert not opened.refresh()
            assert numbers_in(opened)[:returned] == list(range(returned))
    with StackWriter(path, "a") as writer:
        count = len(writer)
        assert returned <= count <= returned + 1
        writer.append(numbered_slice(count))
    assert numbers_in(arrays.load(path)) == list(range(count + 1))


def append_until_failure(path, mode, count):
    """Return how many slices the stack had when the last `append` returned, or None if all did."""
    returned = 0 if mode == "w" else 2
    with suppress(OSError), StackWriter(path, mode) as writer:
        for number in range(returned, count):
            writer.append(numbered_slice(number))
            returned += 1
        writer.close()
        return None
    return returned


@pytest.mark.parametrize("mode", "wa")
def test_the_disk_may_fill_up_at_any_byte(path, mode):
    def write_to_small_disk(file, data, offset):
        if offset >= room:
            raise OSError(errno.ENOSPC, "No space left on device")
        return _write_some(file, data[: room - offset], offset)

    write_stack(path, range(2), "w")
    two_slices = path.read_bytes()
    room = 0 if mode == "w" else len(two_slices) - 10
    while True:
        path.write_bytes(two_slices)
        with patch.object(storing, "_write_some", write_to_small_disk):
            returned = append_until_failure(path, mode, 4)
        if returned is None:
            break
        check_and_resume(path, returned)
        room += 1
    assert room > len(two_slices) and numbers_in(arrays.load(path)) == [0, 1, 2, 3]


@pytest.mark.parametrize("mode", "wa")
def test_a_writer_may_die_between_any_two_changes_to_the_file(path, tmp_path, mode):
    states = []

    def watch(*arguments):
        states.append((path.read_bytes(), len(done)))
        return _write_some(*arguments)

    write_stack(path, range(2))
    done = [] if mode == "w" else [0, 1]
    with patch.object(storing, "_write_some", watch), StackWriter(path, mode) as writer:
        for number in range(len(done), 12):
            writer.append(numbered_slice(number))
            done.append(number)
    assert len(states) > 20
    for content, returned in states:
        path.write_bytes(content)
        check_and_resume(path, returned)


@needs("resource")
def test_a_real_limit_on_the_size_breaks_the_writer(path):
    program = f"""
import resource
from tests.arrays.support import StackWriter, numbered_slice

limits = resource.getrlimit(resource.RLIMIT_FSIZE)
resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
with StackWriter({str(path)!r}) as writer:
    try:
        while True:
            writer.append(numbered_slice(len(writer)))
    except OSError:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    try:
        writer.append(numbered_slice(len(writer)))
    except OSError as error:
        print(len(writer), error)
"""
    count, message = run_python("-B", "-c", program, cwd=ROOT).stdout.split(" ", 1)
    assert int(count) > 3 and 'mode "a"' in message
    check_and_resume(path, int(count))


def is_unlocked(path):
    with pytest.raises((FileExistsError, BlockingIOError)) as caught:
        StackWriter(path, "x")
    return caught.type is FileExistsError


def test_a_writer_is_killed_again_and_again(path):
    rng = random.Random(0)
    for _ in range(4):
        command = sys.executable, "-c", WRITER, path, "1000000"
        with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=ROOT) as writer:
            counts = [writer.stdout.readline()]
            time.sleep(rng.random() / 50)
            writer.kill()
            counts += [line for line in writer.stdout if line.endswith(b"\n")]
        wait_until(lambda: is_unlocked(path))  # Windows may take a while
        check_and_resume(path, int(counts[-1]))


def test_ctrl_c_in_a_write_leaves_no_end_mark(path):
    with StackWriter(path) as writer:
        writer.append(numbered_slice(0))
        with (
            patch.object(storing, "_write_some", side_effect=KeyboardInterrupt),
            pytest.raises(KeyboardInterrupt),
        ):
            writer.append(numbered_slice(1))
    check_and_resume(path, 1)


def refused_unchanged(path, content, error=DecodeError):
    path.write_bytes(content)
    with pytest.raises(error, match="cannot append") as caught:
        StackWriter(path, "a")
    assert path.read_bytes() == content
    return str(caught.value)


def test_resuming_never_drops_a_counted_slice(path, monkeypatch):
    monkeypatch.setattr(time, "sleep", lambda _: None)  # no writer will mend these headers
    write_stack(path, range(3), closed=False)
    sound = path.read_bytes()
    count_ends_at = sound.index(b"(3,") + 2
    for at in range(len(sound)):
        refused_unchanged(path, sound[:at] + bytes([sound[at] ^ 32]) + sound[at + 1 :])
        if at >= count_ends_at:
            assert "repair=True" in refused_unchanged(path, sound[:at], DecodeError)
    refused_unchanged(path, sound[:-1], TruncatedError)


@pytest.mark.parametrize("name", NOT_STACKS)
def test_resuming_refuses_what_is_no_stack(path, name):
    refused_unchanged(path, NOT_STACKS[name])


def test_resuming_drops_no_more_than_a_failed_append_can_leave(path):
    write_stack(path, range(2))
    two_slices = path.read_bytes()
    assert "other data" in refused_unchanged(path, two_slices + arrays.encode(np.eye(4)))
    for number in 2, 3:  # as a loss of power can leave it: the slices stored, but not their count
        write_stack(path, range(number + 1), "w", closed=number == 2)
        stale = two_slices[:160] + path.read_bytes()[160:]
        refused_unchanged(path, stale, CorruptError)


OTHER_DATA = {
    "a byte": b"\xff",
    "text": b"some notes",
    "a short frame": rlestream.encode(b"bytes"),
    "a long frame": arrays.encode(np.random.default_rng(0).random(1000)),
    "many zeros": bytes(971),
    "zeros and text": bytes(20) + b"notes",
    "a damaged block": section(1, 5, b"bytes") + bytes(4),
    "the start of a block that is too large": section(1, 961, bytes(961))[:100],
}


@pytest.mark.parametrize("name", OTHER_DATA)
def test_resuming_keeps_other_data_after_an_unclosed_stack(path, name):
    write_stack(path, range(2), closed=False)
    refused_unchanged(path, path.read_bytes() + OTHER_DATA[name], CorruptError)


def test_resuming_drops_as_many_zeros_as_one_slice_could_take(path):
    write_stack(path, range(2), closed=False)
    path.write_bytes(path.read_bytes() + bytes(970))
    check_and_resume(path, 2)


@needs_native
def test_resuming_drops_only_a_part_of_a_slice_of_several_blocks(path):
    plane = np.zeros(3 << 19, "u1")
    with StackWriter(path) as writer:
        writer.append(plane)
        one_slice = path.read_bytes()
        writer.append(plane)
        blocks = path.read_bytes()[len(one_slice) :]
    for size in range(len(blocks) + 1):
        path.write_bytes(one_slice + blocks[:size])
        StackWriter(path, "a").abort()
        assert path.read_bytes() == one_slice
        refused_unchanged(path, one_slice + blocks[:size] + b"more than a block" * 65_000)
