"""Decoding the format "text", whose tokens are each an optional count and a character."""

import codecs
import re
from collections.abc import Iterator

from ..._common.errors import CorruptError, DecodeError, TruncatedError
from ..base import CUT_SHORT_ADVICE, Reader
from . import SLICE_SIZE

#: Any count of this many digits fits in 63 bits.
_MOST_DIGITS = 18
#: In bytes of UTF-16: a full count, and the longest escape, such as \xff.
_LONGEST_TOKEN = 2 * (_MOST_DIGITS + 4)
_TOKEN = re.compile(
    rb"""
    ([0-9]{0,%d})  # the count
    (
        [^0-9\\\x80-\xff]  # an ASCII character
      | \\[0-9\\]          # an escaped digit or backslash
      | \\x[0-9a-fA-F]{2}  # an escaped byte
        # UTF-8 of 2, 3 and 4 bytes, without overlong forms, surrogates or values past 10FFFF
      | [\xc2-\xdf][\x80-\xbf]
      | (?!\xe0[\x80-\x9f]|\xed[\xa0-\xbf])[\xe0-\xef][\x80-\xbf]{2}
      | (?!\xf0[\x80-\x8f]|\xf4[\x90-\xbf])[\xf0-\xf4][\x80-\xbf]{3}
    )"""
    % _MOST_DIGITS,
    re.VERBOSE,
)
_BACKSLASH = ord("\\")
_UNFINISHED_ESCAPE = re.compile(rb"\\(x[0-9a-fA-F]?)?")
_UTF16_BOMS = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
#: The first look-up imports a codec, which is impossible once Python is exiting, so it is done now.
_UTF16_DECODERS = {name: codecs.getincrementaldecoder(name) for name in _UTF16_BOMS.values()}
_NOT_UTF8 = "the input is not UTF-8; save it as UTF-8, and write other bytes as in \\xff"
#: A run of up to this many bytes is expanded at once. A longer one waits for the end of the call,
#: so that a call that goes on to pass a limit has not allocated gigabytes first.
_SHORT_RUN = 64

#: Output that is not expanded yet: a pattern, and how many bytes to fill by repeating it.
_Fill = tuple[bytes, int]


class TextReader(Reader):
    """Reads tokens in UTF-8, or in UTF-16 after a byte-order mark (BOM). The output is UTF-8."""

    slice_size = SLICE_SIZE

    def __init__(self, **sizes: int) -> None:
        super().__init__(**sizes)
        #: The start of a token whose end has not arrived yet, in the input's encoding.
        self._partial = b""
        #: The character of a long run, of which `ready` bytes are still to be returned.
        self._ready_char = b""
        #: The count of input bytes that have been taken, including `_partial`.
        self._received = 0
        self._encoding = "utf-8"

    def read(self, data: memoryview, goal: int) -> tuple[bytes, int]:
        received_before = self._received
        fills: list[_Fill] = []
        try:
            if self.ready:
                goal -= self._take_from_long_run(goal, fills)
            if goal > 0 and not self.ended:
                self._read_runs(data, goal, fills)
        except DecodeError as error:
            self.fail(error)
        if self.will_raise:
            return b"", 0
        output = b"".join([_expand(pattern, size) for pattern, size in fills if size])
        return output, self._received - received_before

    def check_end(self) -> None:
        if self._holds_half_a_bom():
            raise CorruptError(_NOT_UTF8, 0)
        if self.decoded_size is not None:
            raise self.short_of_size(self._received)
        count = self._as_utf8(self._partial)
        # The second test fails if the digits are followed by part of a UTF-16 character.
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

    def _read_runs(self, data: memoryview, goal: int, fills: list[_Fill]) -> None:
        """Add the runs in `data` to `fills`, until they make `goal` bytes or the stream ends."""
        short_runs = bytearray()
        try:
            for char, count in self._parse_tokens(data):
                size = self.admit(len(char) * count)
                self.ended = self.counted == self.decoded_size
                if size <= _SHORT_RUN:
                    # decoded_size may have cut a huge count down to this size.
                    short_runs += (char * min(count, size))[:size]
                    goal -= size
                else:
                    fills.append((bytes(short_runs), len(short_runs)))
                    short_runs.clear()
                    self._ready_char = char
                    self.ready = size
                    goal -= self._take_from_long_run(goal, fills)
                if goal <= 0 or self.ended:
                    break
        finally:  # the runs before a fault are good output too
            fills.append((bytes(short_runs), len(short_runs)))

    def _take_from_long_run(self, goal: int, fills: list[_Fill]) -> int:
        """Move about `goal` bytes of the current long run to `fills`, and return how many."""
        # Round up to whole characters, so that the rest of the run starts with a character too.
        rounded_goal = goal + -goal % len(self._ready_char)
        size = min(self.ready, rounded_goal)
        fills.append((self._ready_char, size))
        self.ready -= size
        return size

    def _parse_tokens(self, data: memoryview) -> Iterator[tuple[bytes, int]]:
        """Yield each token's character and count, and keep an unfinished token for later."""
        data_offset = self._received  # where `data` starts in the whole input
        position = 0
        while position < len(data):
            self.offset = self._received - len(self._partial)
            # Most tokens are whole, in UTF-8, and not first, and can be matched where they lie.
            token = None
            if self.offset and not self._partial and self._encoding == "utf-8":
                token = _TOKEN.match(data, position)
            if token:
                self._received = data_offset + token.end()
            else:
                ahead = self._partial + data[position : position + _LONGEST_TOKEN]
                token = self._take_any_token(ahead)
            position = self._received - data_offset
            if token:
                count, char = token.groups()
                if char[0] == _BACKSLASH:
                    char = _unescape(char)
                yield char, int(count or 1)

    def _take_any_token(self, ahead: bytes) -> re.Match[bytes] | None:
        """Take one token from `ahead`, which is the input from `offset` on, in any encoding.

        Return the token, in UTF-8. Return None if what was taken is a BOM, or the start of a token.
        """
        is_first = self.offset == 0
        if is_first and ahead[:2] in _UTF16_BOMS:
            self._encoding = _UTF16_BOMS[ahead[:2]]
            self._consume(2)
            return None

        token = _TOKEN.match(self._as_utf8(ahead))
        if not token:
            self._partial = ahead
            self._received = self.offset + len(ahead)
            self._check_partial()
            return None

        as_in_input = token[0].decode().encode(self._encoding)
        self._consume(len(as_in_input))
        # The BOM of little-endian UTF-32 is that of UTF-16, followed by two zero bytes.
        if self._encoding == "utf-16-le" and self.offset == 2 and token[0] == b"\0":
            raise CorruptError("the input is UTF-32; save it as UTF-8", 0)
        if is_first and token[0] == codecs.BOM_UTF8:
            return None
        return token

    def _consume(self, size: int) -> None:
        """Record that the `size` bytes from `offset` on have been dealt with."""
        self._partial = b""
        self._received = self.offset + size

    def _as_utf8(self, text: bytes) -> bytes:
        """Convert some input to UTF-8.

        From UTF-16, an unfinished last character is left out, and a lone surrogate becomes invalid
        UTF-8, which no token matches.
        """
        if self._encoding == "utf-8":
            return text
        decoder = _UTF16_DECODERS[self._encoding]("surrogatepass")
        return decoder.decode(text).encode("utf-8", "surrogatepass")

    def _check_partial(self) -> None:
        """Raise CorruptError unless more input could turn `_partial` into a token or a BOM."""
        partial = self._as_utf8(self._partial)
        char = partial.lstrip(b"0123456789")
        digit_count = len(partial) - len(char)
        if digit_count > _MOST_DIGITS:
            problem = f"a count has over {_MOST_DIGITS} digits; write a digit itself as in 3\\7"
        elif char.startswith(b"\\"):
            if _UNFINISHED_ESCAPE.fullmatch(char):
                return
            problem = (
                "an escape is unknown; write a digit as \\7, a backslash as \\\\, a byte as \\xff"
            )
        elif self._holds_half_a_bom() or _may_become_a_character(char):
            return
        elif self._encoding == "utf-8":
            problem = _NOT_UTF8
        else:
            problem = "the UTF-16 has a lone surrogate"
        raise CorruptError(problem, self.offset)

    def _holds_half_a_bom(self) -> bool:
        """Return whether the whole input so far is the first byte of a UTF-16 BOM."""
        return self.offset == 0 and self._partial in (b"\xff", b"\xfe")


def _expand(pattern: bytes, size: int) -> bytes:
    """Return `size` bytes of `pattern`, repeated."""
    repeats = (size + len(pattern) - 1) // len(pattern)
    return (pattern * repeats)[:size]


def _unescape(escape: bytes) -> bytes:
    """Return the byte that an escape stands for."""
    if escape.startswith(b"\\x"):
        return bytes.fromhex(escape[2:].decode())
    return escape[1:]


def _may_become_a_character(start: bytes) -> bool:
    """Return whether `start` is the beginning of a valid UTF-8 character."""
    if not start:
        return True
    # Try to complete it. Every lead byte allows at least one of these two bytes to follow it.
    return any(_TOKEN.match(start + filler * 3) for filler in (b"\x80", b"\xa0"))
