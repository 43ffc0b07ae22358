"""Run markers: pcx64, pcx and pairs."""

import re
from functools import partial

from ...layout import Markers, Room, Span
from .decoding import decode_tokens
from .rows import encode_rows


def encode_markers(
    src: Span, dst: Room, row: int, left: int, flush: bool, *dialect: int
) -> tuple[int, int]:
    return encode_rows(partial(_marker_row, Markers(*dialect)), src, dst, row, left, flush)


def _marker_row(dialect: Markers, line: bytes, is_open: bool, out: bytearray) -> int:
    if is_open:
        last_run = len(line) - len(line.rstrip(line[-1:]))
        line = line[: len(line) - last_run % dialect.longest]
    run_or_high_byte = rb"(?s)(.)\1{1,%d}|[\x%02x-\xff]" % (dialect.longest - 1, dialect.threshold)
    out += re.sub(run_or_high_byte, lambda m: bytes((len(m[0]) + dialect.bias, m[0][0])), line)
    return len(line)


def decode_markers(src: Span, dst: Room | int, *dialect: int) -> tuple[int, int]:
    return decode_tokens(Markers(*dialect), src, dst)
