"""Decoding, for both families of tokens."""

from functools import cache

from ...layout import Markers, Packets, Room, Span, Token


@cache
def _tokens(dialect: Markers | Packets) -> list[Token]:
    return [dialect.token(first) for first in range(256)]


def decode_tokens(dialect: Markers | Packets, src: Span, dst: Room | int) -> tuple[int, int]:
    """Stop before a token that is cut, does not fit, or ends all. Given a limit, only measure."""
    tokens, limit = _tokens(dialect), dst if isinstance(dst, int) else len(dst)
    read = written = 0
    while read < len(src):
        header, body, repeats, ends_stream = tokens[src[read]]
        end, size = read + header + body, body * repeats
        if ends_stream or end > len(src) or written + size > limit:
            break
        if not isinstance(dst, int):
            dst[written : written + size] = bytes(src[read + header : end]) * repeats
        read, written = end, written + size
    return read, written
