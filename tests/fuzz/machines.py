"""Fuzz the Python layer with atheris: python -m tests.fuzz.machines -max_total_time=600

The C kernels on the whole input must agree with the twins on the same input in chunks.
"""

import sys
from unittest.mock import patch

import atheris

with atheris.instrument_imports(include=["rlestream"]):
    from rlestream import _kernels, decode, encode
    from rlestream._formats import FORMATS

    twins = _kernels.load("python")

from ..support import cut, decode_chunks, encode_chunks, frame_of, section

KNOBS = 6


def fuzz(knobs_and_data):
    if len(knobs_and_data) <= KNOBS:
        return
    (which, flags, size, step, length, kind), data = knobs_and_data[:KNOBS], knobs_and_data[KNOBS:]
    format = [*FORMATS, "frame", "frame", "text"][which % (len(FORMATS) + 3)]
    both = {"item_size": 1 + kind % 4} if format == "tga" else {}
    encoding, decoding, coded = dict(both), both | {"max_size": 1 << 4 + flags // 24}, data
    if format == "frame":
        encoding["method"] = ("runs", "huffman", "best", "smallest")[kind % 4]
        decoding["multi_frame"] = bool(flags & 1)
        if flags & 2:  # past the checksum
            coded = frame_of(
                section(2 + kind % 8, len(data) + 1 + size * (1 + flags // 128 * 8), data)
            )
        elif flags & 4:
            coded = encode(data)[: 1 + size] + data
    elif flags & 1:
        decoding["decoded_size"] = 3 * size
    if flags & 2 and format not in ("frame", "text"):
        encoding["row_bytes"] = (1 + size) * both.get("item_size", 1)

    whole = decode_chunks([coded], format, **decoding)
    plain = whole.output[:3000] + data
    plain = plain[: len(plain) - len(plain) % both.get("item_size", 1)]
    expected = encode(plain, format, **encoding)
    assert decode(expected, format, **both) == plain
    with patch.object(_kernels, "active", twins):
        assert (
            decode_chunks(cut(coded, [1 + step]), format, 8 * length or None, **decoding) == whole
        )
        assert encode_chunks(cut(plain, [1 + step]), format, **encoding) == expected


atheris.Setup(sys.argv, fuzz)
atheris.Fuzz()
