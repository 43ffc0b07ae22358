import codecs
import re

from ..base import HOLD, Writer
from . import SLICE_SIZE

_RUN = re.compile(r"(.)\1*", re.DOTALL)
# surrogateescape turns each byte that is not UTF-8 into a code point from DC80 to DCFF.
_ESCAPES = {char: f"\\{char}" for char in "0123456789\\"} | {
    chr(0xDC00 + byte): f"\\x{byte:02x}" for byte in range(0x80, 0x100)
}


class TextWriter(Writer):
    slice_size = SLICE_SIZE
    saved = ("_utf8", "_char", "_count")

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._utf8 = codecs.getincrementaldecoder("utf-8")("surrogateescape")
        self._char = ""
        self._count = 0

    def write(self, data: bytes | memoryview, mode: int) -> bytes:
        starts = range(0, len(data), SLICE_SIZE)
        pieces = [self._code(self._utf8.decode(data[at : at + SLICE_SIZE])) for at in starts]
        if mode != HOLD:
            pieces += self._code(self._utf8.decode(b"", final=True)), self._end_run().encode()
        return b"".join(pieces)

    def _code(self, text: str) -> bytes:
        tokens = []
        for run in _RUN.finditer(text):
            if run[1] != self._char:
                tokens.append(self._end_run())
                self._char = run[1]
            self._count += run.end() - run.start()
        return "".join(tokens).encode()

    def _end_run(self) -> str:
        count, self._count = self._count, 0
        return f"{count}{_ESCAPES.get(self._char, self._char)}" if count else ""
