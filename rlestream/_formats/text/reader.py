import codecs
import re
from collections.abc import Iterator

from ..._common.errors import CorruptError, DecodeError, TruncatedError
from ..base import CUT_SHORT_ADVICE, Reader
from . import SLICE_SIZE

_MOST_DIGITS = 18
_LONGEST_TOKEN = 2 * (_MOST_DIGITS + 4)  # in UTF-16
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
_UTF16_MARKS = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
#: Looked up now, since the first look-up imports them.
_DECODERS = {name: codecs.getincrementaldecoder(name) for name in _UTF16_MARKS.values()}
_NOT_UTF8 = "the input is not UTF-8; save it as UTF-8, and write other bytes as in \\xff"
#: Runs longer than this are not expanded until the limits have passed all of the call.
_SHORT_RUN = 64


def _unescape(char: bytes) -> bytes:
    return bytes.fromhex(char[2:].decode()) if char.startswith(b"\\x") else char[-1:]


class TextReader(Reader):
    slice_size = SLICE_SIZE

    def __init__(self, **sizes: int) -> None:
        super().__init__(**sizes)
        self._partial = b""
        self._ready_char = b""
        self._received = 0
        self._encoding = "utf-8"

    def read(self, data: memoryview, goal: int) -> tuple[bytes, int]:
        start = self._received
        short = bytearray()
        pieces: list[tuple[bytes, int]] = []  # each a pattern, and the bytes to fill with it
        try:
            if self.ready:
                goal -= self._expand(goal, pieces)
            for char, count in self._tokens(data) if goal > 0 and not self.ended else ():
                size = self.admit(len(char) * count)
                self.ended = self.counted == self.decoded_size
                if size <= _SHORT_RUN:
                    short += (char * min(count, size))[:size]
                else:
                    pieces.append((bytes(short), len(short)))
                    short.clear()
                    self._ready_char, self.ready = char, size
                    size = self._expand(goal, pieces)
                goal -= size
                if goal <= 0 or self.ended:
                    break
        except DecodeError as error:
            self.fail(error)
        if self.will_raise:
            return b"", 0
        pieces.append((bytes(short), len(short)))
        filled = ((unit * -(-size // len(unit)))[:size] for unit, size in pieces if size)
        return b"".join(filled), self._received - start

    def _expand(self, goal: int, pieces: list[tuple[bytes, int]]) -> int:
        size = min(self.ready, goal + -goal % len(self._ready_char))
        pieces.append((self._ready_char, size))
        self.ready -= size
        return size

    def _tokens(self, data: memoryview) -> Iterator[tuple[bytes, int]]:
        """Yield each character and its count. What remains is kept, if it can become a token."""
        position = 0
        while position < len(data):
            held = self._partial
            self.offset = self._received - len(held)
            is_simple = self.offset and not held and self._encoding == "utf-8"
            if is_simple and (token := _TOKEN.match(data, position)):
                self._received += token.end() - position
            else:
                token = self._match_with_care(held + data[position : position + _LONGEST_TOKEN])
            position += self._received - self.offset - len(held)
            if token:
                count, char = token.groups()
                yield _unescape(char) if char[0] == ord("\\") else char, int(count or 1)

    def _match_with_care(self, ahead: bytes) -> re.Match[bytes] | None:
        """Take a token that is first, cut or in UTF-16; or a mark; or keep what may become one."""
        if not self.offset and ahead[:2] in _UTF16_MARKS:
            self._encoding, token, size = _UTF16_MARKS[ahead[:2]], None, 2
        elif token := _TOKEN.match(self._as_utf8(ahead)):
            size = len(token[0].decode().encode(self._encoding))
        else:
            self._partial, self._received = ahead, self.offset + len(ahead)
            self._check_partial()
            return None
        self._partial, self._received = b"", self.offset + size
        if token and (token[0], self.offset, self._encoding) == (b"\0", 2, "utf-16-le"):
            raise CorruptError("the input is UTF-32; save it as UTF-8", 0)
        return token if token and (self.offset or token[0] != codecs.BOM_UTF8) else None

    def _as_utf8(self, saved: bytes) -> bytes:
        """Drop a character that is cut short. One that is unsound becomes bytes that are, too."""
        if self._encoding == "utf-8":
            return saved
        decoder = _DECODERS[self._encoding]("surrogatepass")
        return decoder.decode(saved).encode("utf-8", "surrogatepass")

    def _check_partial(self) -> None:
        partial = self._as_utf8(self._partial)
        rest = partial.lstrip(b"0123456789")
        if len(partial) - len(rest) > _MOST_DIGITS:
            problem = f"a count has over {_MOST_DIGITS} digits; write a digit itself as in 3\\7"
        elif rest.startswith(b"\\"):
            if _UNFINISHED_ESCAPE.fullmatch(rest):
                return
            problem = (
                "an escape is unknown; write a digit as \\7, a backslash as \\\\, a byte as \\xff"
            )
        elif self._is_half_a_mark() or _may_become_a_character(rest):
            return
        else:
            problem = _NOT_UTF8 if self._encoding == "utf-8" else "the UTF-16 has a lone surrogate"
        raise CorruptError(problem, self.offset)

    def _is_half_a_mark(self) -> bool:
        return self.offset == 0 and self._partial in (b"\xff", b"\xfe")

    def check_end(self) -> None:
        if self._is_half_a_mark():
            raise CorruptError(_NOT_UTF8, 0)
        if self.decoded_size is not None:
            raise self.short_of_size(self._received)
        count = self._as_utf8(self._partial)
        if count.isdigit() and count.decode().encode(self._encoding) == self._partial:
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
