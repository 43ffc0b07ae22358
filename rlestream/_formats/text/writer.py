"""Encoding the format "text"."""

import codecs
import re

from ..base import HOLD, Writer
from . import SLICE_SIZE

_RUN = re.compile(r"(.)\1*", re.DOTALL)
# A digit or a backslash would be taken for part of a count or an escape.
_CHARACTER_ESCAPES = {char: f"\\{char}" for char in "0123456789\\"}
# "surrogateescape" turns each byte that is not UTF-8 into a code point from DC80 to DCFF.
_BYTE_ESCAPES = {chr(0xDC00 + byte): f"\\x{byte:02x}" for byte in range(0x80, 0x100)}
_ESCAPES = _CHARACTER_ESCAPES | _BYTE_ESCAPES


class TextWriter(Writer):
    """Writes each run of equal UTF-8 characters as its length and then the character."""

    # Pickles from release 1.1 name this class, its module and these attributes.
    saved = ("_utf8", "_char", "_count")
    slice_size = SLICE_SIZE

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._utf8 = codecs.getincrementaldecoder("utf-8")("surrogateescape")
        #: The character and the length of the current run, which later input may extend.
        self._char = ""
        self._count = 0

    def write(self, data: bytes | memoryview, mode: int) -> bytes:
        pieces = []
        # A string for each run takes far more memory than the input, so work in slices.
        for start in range(0, len(data), SLICE_SIZE):
            text = self._utf8.decode(data[start : start + SLICE_SIZE])
            pieces.append(self._encode_runs(text))
        if mode != HOLD:
            unfinished_character = self._utf8.decode(b"", final=True)
            pieces.append(self._encode_runs(unfinished_character))
            pieces.append(self._end_run().encode())
        return b"".join(pieces)

    def _encode_runs(self, text: str) -> bytes:
        """Return the tokens of the runs that `text` completes. Its last run stays open."""
        tokens = []
        for run in _RUN.finditer(text):
            char = run[1]
            if char != self._char:
                tokens.append(self._end_run())
                self._char = char
            self._count += run.end() - run.start()
        return "".join(tokens).encode()

    def _end_run(self) -> str:
        """End the current run, if there is one, and return its token."""
        count = self._count
        self._count = 0
        return f"{count}{_ESCAPES.get(self._char, self._char)}" if count else ""
