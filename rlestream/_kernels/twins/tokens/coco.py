"""COCO masks: see docs/coco.md."""

import re
from array import array
from collections.abc import Iterator

from ...layout import FOREIGN, IN_NUMBER, NEGATIVE, OVERFLOW, SHORT, TOO_LONG, WHOLE, Room, Span

_FIRST_DIGIT = 48
_SIGN, _MORE = 16, 32
_MOST_DIGITS = 12
#: Digits that promise more, and then the last, if it is there.
_NUMBER = re.compile(rb"([P-o]{0,%d})([0-O]?)" % _MOST_DIGITS)


def encode_mask(src: Span, width: int) -> str:
    """Return the counts of a mask in rows of `width` pixels; or with 1, in COCO's order."""
    pixels = b"".join(bytes(src[column::width]) for column in range(min(width, len(src))))
    counts = [len(run[0]) for run in re.finditer(rb"\0+|[^\0]+", pixels)]
    if not pixels or pixels[0]:
        counts.insert(0, 0)
    text = bytearray()
    for index, count in enumerate(counts):
        number = count - (counts[index - 2] if index > 2 else 0)
        while not -_SIGN <= number < _SIGN:
            number, digit = divmod(number, _MORE)
            text.append(_FIRST_DIGIT + _MORE + digit)
        text.append(_FIRST_DIGIT + number % _MORE)
    return text.decode()


def _read_text(text: bytes) -> Iterator[tuple[int, int]]:
    """Yield each count and where it starts, or raise a ValueError with a verdict and its place."""
    counts: list[int] = []
    for match in _NUMBER.finditer(text):
        if match.start() == len(text):
            return
        if len(match[1]) == _MOST_DIGITS:
            raise ValueError(OVERFLOW, match.start())
        if not match[2]:
            is_cut = match.end() == len(text)
            raise ValueError(*(IN_NUMBER, match.start()) if is_cut else (FOREIGN, match.end()))
        number = (match[2][0] - _FIRST_DIGIT ^ _SIGN) - _SIGN
        for char in reversed(match[1]):
            number = number * _MORE + char - _FIRST_DIGIT - _MORE
        counts.append(number + (counts[-2] if len(counts) > 2 else 0))
        yield counts[-1], match.start()


def decode_mask(src: Span, dst: Room, is_text: bool) -> tuple[int, int]:
    """Fill `dst` from text or 64-bit counts. Return the verdict, and where in `src` it fell."""
    data, pixels, written = bytes(src), memoryview(dst), 0
    counts = (
        _read_text(data) if is_text else zip(array("q", data), range(0, len(data), 8), strict=True)
    )
    try:
        for index, (count, start) in enumerate(counts):
            if not 0 <= count <= len(pixels) - written:
                return NEGATIVE if count < 0 else TOO_LONG, start
            pixels[written : written + count] = bytes((index % 2,)) * count
            written += count
    except ValueError as error:
        verdict, place = error.args
        return verdict, place
    return WHOLE if written == len(pixels) else SHORT, len(data)
