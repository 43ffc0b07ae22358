"""The notation for people: `aaaaabbbcd` is `5a3b1c1d`."""

import codecs
import re
from collections.abc import Iterator

from .._errors import CorruptError, DecodeError, TruncatedError
from .base import CUT_SHORT_ADVICE, HOLD, Reader, Writer

# This format runs in Python, a thousand times slower than the others.
_SLICE_SIZE = 8 << 10

_RUN = re.compile(r"(.)\1*", re.DOTALL)
# surrogateescape turns each byte that is not UTF-8 into a code point from DC80 to DCFF.
_ESCAPES = {char: f"\\{char}" for char in "0123456789\\"} | {
    chr(0xDC00 + byte): f"\\x{byte:02x}" for byte in range(0x80, 0x100)
}

_MOST_DIGITS = 18
_LONGEST_TOKEN = _MOST_DIGITS + 4
_TOKEN = re.compile(
    rb"""([0-9]{0,%d})(
        [^0-9\\\x80-\xff] | \\[0-9\\] | \\x[0-9a-fA-F]{2}
      | [\xc2-\xdf][\x80-\xbf]
      | (?!\xe0[\x80-\x9f]|\xed[\xa0-\xbf])[\xe0-\xef][\x80-\xbf]{2}
      | (?!\xf0[\x80-\x8f]|\xf4[\x90-\xbf])[\xf0-\xf4][\x80-\xbf]{3}
    )"""
    % _MOST_DIGITS,
    re.VERBOSE,
)
_UNFINISHED_ESCAPE = re.compile(rb"\\(x[0-9a-fA-F]?)?")
_UTF16_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_NOT_UTF8 = "the input is not UTF-8; save it as UTF-8, and write other bytes as in \\xff"
#: Runs longer than this are not expanded until the limits have passed the whole call.
_SHORT_RUN = 64


class TextWriter(Writer):
    slice_size = _SLICE_SIZE

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._utf8 = codecs.getincrementaldecoder("utf-8")("surrogateescape")
        self._char = ""
        self._count = 0

    def write(self, data: bytes | memoryview, mode: int) -> bytes:
        starts = range(0, len(data), _SLICE_SIZE)
        pieces = [self._code(self._utf8.decode(data[at : at + _SLICE_SIZE])) for at in starts]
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


def _unescape(char: bytes) -> bytes:
    return bytes.fromhex(char[2:].decode()) if char.startswith(b"\\x") else char[-1:]


class TextReader(Reader):
    slice_size = _SLICE_SIZE

    def __init__(self, **sizes: int) -> None:
        super().__init__(**sizes)
        self._partial = b""
        self._owed_char = b""
        self._received = 0

    def read(self, data: memoryview, want: int) -> tuple[bytes, int]:
        start = self._received
        short = bytearray()
        pieces: list[tuple[bytes, int]] = []  # each a pattern, and the bytes to fill with it
        try:
            if self.owed:
                want -= self._pay(want, pieces)
            for char, count in self._tokens(data) if want > 0 and not self.ended else ():
                size = self.admit(len(char) * count)
                self.ended = self.declared == self.decoded_size
                if size <= _SHORT_RUN:
                    short += (char * min(count, size))[:size]
                else:
                    pieces.append((bytes(short), len(short)))
                    short.clear()
                    self._owed_char, self.owed = char, size
                    size = self._pay(want, pieces)
                want -= size
                if want <= 0 or self.ended:
                    break
        except DecodeError as error:
            self.fail(error)
        if self.abandoned:
            return b"", 0
        pieces.append((bytes(short), len(short)))
        filled = ((unit * -(-size // len(unit)))[:size] for unit, size in pieces if size)
        return b"".join(filled), self._received - start

    def _pay(self, want: int, pieces: list[tuple[bytes, int]]) -> int:
        size = min(self.owed, want + -want % len(self._owed_char))
        pieces.append((self._owed_char, size))
        self.owed -= size
        return size

    def _tokens(self, data: memoryview) -> Iterator[tuple[bytes, int]]:
        """Yield each character and its count. What remains is kept, if it can become a token."""
        position = 0
        while position < len(data):
            held = self._partial
            self.offset = self._received - len(held)
            if held:
                token = _TOKEN.match(held + data[:_LONGEST_TOKEN])
            else:
                token = _TOKEN.match(data, position)
            if not token:
                self._partial += data[position : position + _LONGEST_TOKEN]
                self._received += len(self._partial) - len(held)
                self._check_partial()
                return
            used = token.end() - token.start() - len(held)
            position += used
            self._received += used
            self._partial = b""
            count, char = token.groups()
            yield _unescape(char) if char[0] == ord("\\") else char, int(count or 1)

    def _check_partial(self) -> None:
        rest = self._partial.lstrip(b"0123456789")
        if len(self._partial) - len(rest) > _MOST_DIGITS:
            problem = f"a count has over {_MOST_DIGITS} digits; write a digit itself as in 3\\7"
        elif self.offset == 0 and self._partial.startswith(_UTF16_MARKS):
            problem = "the input starts with a UTF-16 byte-order mark; save it as UTF-8"
        elif rest.startswith(b"\\"):
            if _UNFINISHED_ESCAPE.fullmatch(rest):
                return
            problem = (
                "an escape is unknown; write a digit as \\7, a backslash as \\\\, a byte as \\xff"
            )
        elif self._is_half_a_mark() or _may_become_a_character(rest):
            return
        else:
            problem = _NOT_UTF8
        raise CorruptError(problem, self.offset)

    def _is_half_a_mark(self) -> bool:
        return self.offset == 0 and self._partial in (b"\xff", b"\xfe")

    def check_end(self) -> None:
        if self._is_half_a_mark():
            raise CorruptError(_NOT_UTF8, 0)
        if self.decoded_size is not None:
            raise self.short_of_size(self._received)
        if self._partial.isdigit():
            raise TruncatedError(
                "the input ends in a count with no character; counts come first, as in 5a3b",
                self._received,
            )
        if self._partial:
            raise TruncatedError(
                f"the input ends inside a character or an escape; {CUT_SHORT_ADVICE}",
                self._received,
            )


def _may_become_a_character(start: bytes) -> bool:
    # Every lead byte allows one of these two to follow it.
    return not start or any(_TOKEN.match(start + fill * 3) for fill in (b"\x80", b"\xa0"))
