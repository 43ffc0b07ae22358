"""Cutting the input into rows, for both families of tokens."""

from collections.abc import Callable

from ...layout import Room, Span
from ..vectors.spans import copy


def encode_rows(
    encode_row: Callable[[bytes, bool, bytearray], int],
    src: Span,
    dst: Room,
    row: int,
    left: int,
    flush: bool,
) -> tuple[int, int]:
    """Code each row alone. An open row keeps back the token that more input could change."""
    out = bytearray()
    read = 0
    while read < len(src):
        line = bytes(src[read : read + left])
        is_open = len(line) < left and not flush
        read += encode_row(line, is_open, out)
        if is_open:
            break
        left = row
    copy(out, dst)
    return read, len(out)
