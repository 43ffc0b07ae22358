"""A fuzz target for the array machines, for atheris and for a seeded pass."""

import io
import warnings

import numpy as np

import rlestream
from rlestream import DecodeError, arrays

from ..support import cut
from .support import decode_all, facts, saved

KNOBS = 6
LIMIT = 1 << 16
FILES = [
    saved(np.arange(12, dtype=">u2").reshape(3, 4).T),
    saved(np.zeros(2, [("a", "M8[s]"), ("b", "f4", (2,))])),
    saved(np.zeros((), [("日本", "U2")]), version=(3, 0)),
    saved(np.zeros((0, 2), "?"), version=(2, 0)),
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
    coded = b"".join(rlestream.iterencode(cut(content, [1 + knobs[4]]), autoflush=True))
    if knobs[1] >= 224:
        coded = coded[: -knobs[3]] + data[:3]
    with warnings.catch_warnings(action="ignore"):  # NumPy's, about old spellings
        arrived, error = decode_all([coded], max_size=LIMIT)
        assert decode_all(cut(coded, [1 + knobs[5]]), max_size=LIMIT) == (arrived, error)
        try:
            only = [facts(arrays.decode(coded, max_size=LIMIT))]
        except DecodeError:
            assert error or len(arrived) != 1
        else:
            assert (only, None) == (arrived, error)
        file = io.BytesIO(content)
        for shape, dtype, is_fortran, raw in arrived:
            if not raw:  # np.load may take for ever over countless items of no bytes
                break
            loaded = facts(np.load(file))
            assert loaded[:3] == (shape, dtype, is_fortran)
            assert dtype.names is not None or loaded[3] == raw
    return len(arrived)
