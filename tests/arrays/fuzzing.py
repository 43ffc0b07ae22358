"""A fuzz target for the array machines, for atheris and for a seeded pass."""

import io
import warnings
from itertools import islice
from unittest import mock

import numpy as np

import rlestream
from rlestream import DecodeError, arrays
from rlestream._formats import npy
from rlestream._machines.array_states import patched

from .. import spec_patches
from ..support import cut
from .support import decode_all, facts, load_first, patch, saved, stack_header

KNOBS = 8
LIMIT = 1 << 16


def patched_stacks():
    """Two stacks with patches of each operation, whole slices, and a short last unit."""
    start = stack_header(np.zeros((2, 11), "u1"), patches=True)
    return [
        start + patch(1, 4, [1, 2, 2, 1]) + bytes(range(10)) + b"w" * 22 + patch(0, 22, []),
        start + patch(0, 1, [0, 3]) + b"abc" + patch(1, 11, [0, 0, 1, 1]) + b"x" * 11,
    ]


FILES = [
    saved(np.arange(12, dtype=">u2").reshape(3, 4).T),
    saved(np.zeros(2, [("a", "M8[s]"), ("b", "f4", (2,))])),
    saved(np.zeros((), [("日本", "U2")]), version=(3, 0)),
    saved(np.zeros((0, 2), "?"), version=(2, 0)),
    stack_header(np.zeros(3, "u1")) + b"abcdef",
    stack_header(np.zeros((), "u1, >u2")) + b"abc",
    *patched_stacks(),
]
#: Whole frames, and the facts of their arrays, to put before and after the frame that is fuzzed.
NEIGHBOURS = [
    (b"", []),
    (rlestream.encode(FILES[0]), [facts(np.load(io.BytesIO(FILES[0])))]),
    (rlestream.encode(FILES[4]), [facts(np.frombuffer(each, "u1")) for each in (b"abc", b"def")]),
]


def _content(knobs, data):
    """The data as it is, as a header's text, or in place of a part of a good file."""
    file = FILES[knobs[0] % len(FILES)]
    if knobs[1] % 4 == 0:
        return file + data
    if knobs[1] % 4 == 1:
        text = b"{'fortran_order':False,'shape':(2,),'descr':%s}" % data if knobs[2] % 2 else data
        return b"\x93NUMPY\1\0" + len(text).to_bytes(2, "little") + text + bytes(knobs[3])
    at = knobs[2] % len(file)
    return file[:at] + data + file[at + len(data) :] + file * (knobs[3] % 2)


def check(knobs_and_data):
    """Return how many arrays arrived."""
    knobs, data = knobs_and_data[:KNOBS].ljust(KNOBS), knobs_and_data[KNOBS:][:5000]
    content = _content(knobs, data)
    blocks = list(rlestream.iterencode(cut(content, [1 + knobs[4]]), autoflush=True))
    if knobs[1] >= 224:
        blocks = [b"".join(blocks)[: -knobs[3]] + data[:3]]
    coded = b"".join(blocks)
    with warnings.catch_warnings(action="ignore"):  # NumPy's, about old spellings
        arrived, error = decode_all([coded], max_size=LIMIT)
        assert decode_all(cut(coded, [1 + knobs[5]]), max_size=LIMIT) == (arrived, error)
        assert decode_all(blocks, max_size=LIMIT) == (arrived, error)  # which takes the quick path
        with mock.patch.object(patched, "_RATIO_FOR_QUICK_DECODING", 0):  # as for large slices
            assert decode_all(blocks, max_size=LIMIT) == (arrived, error)
        _check_decode(coded, arrived, error)
        _check_with_numpy(content, arrived)
        _check_between_neighbours(knobs, coded, arrived, error)
    return len(arrived)


def _check_decode(coded, arrived, error):
    try:
        only = arrays.decode(coded, max_size=LIMIT)
    except DecodeError as refusal:
        assert error or len(arrived) != 1 or "ArrayDecoder" in str(refusal)
        return
    content = rlestream.decode(coded)
    if npy.read_header(content[: npy.size_of_header(content)]).is_stack:
        assert [facts(only[index, ...]) for index in range(len(only))] == arrived
    else:
        assert [facts(only)] == arrived
    assert not error


def _check_with_numpy(content, arrived):
    """Each array must be what np.load makes of its header, and hold the bytes that come next."""
    header = b""
    for index, (shape, dtype, is_fortran, raw) in enumerate(arrived):
        if not raw:  # np.load may take for ever over countless items of no bytes
            break
        if not header or not npy.read_header(header).is_stack:
            header = content[: npy.size_of_header(content)]
            content = content[len(header) :]
            if npy.read_header(header).has_patches:
                slices = spec_patches.slices(content, len(raw))
                content = b"".join(islice(slices, len(arrived) - index))
        loaded = facts(load_first(header + content))
        assert loaded[:3] == (shape, dtype, is_fortran)
        assert dtype.names is not None or loaded[3] == raw
        content = content[len(raw) :]


def _check_between_neighbours(knobs, coded, arrived, error):
    """A stack ends with its frame, so other frames must change nothing."""
    before, arrived_before = NEIGHBOURS[knobs[6] % len(NEIGHBOURS)]
    after, arrived_after = (b"", []) if error else NEIGHBOURS[knobs[7] % len(NEIGHBOURS)]
    chunks = cut(before + coded + after, [1 + knobs[5], 1 + knobs[7]])
    all_arrived, last_error = decode_all(chunks, max_size=LIMIT)
    assert all_arrived == arrived_before + arrived + arrived_after
    assert bool(last_error) == bool(error) or not coded
