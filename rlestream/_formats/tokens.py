"""Markers and packets: the kernels take whole tokens, and this the seams between chunks."""

from .. import _kernels
from .._common.errors import DecodeError, TruncatedError
from .._common.messages import Message, Option
from .._common.options import bad_value
from .._common.outputs import reserve, shrink_to_bytes
from .._kernels.layout import Markers, Packets, Span, token_workspace
from .base import CUT_SHORT_ADVICE, FINISH, HOLD, UNLIMITED, Reader, Writer

#: No token stands for more output than this.
_LONGEST_TOKEN = 512
#: Nor for more than this many times its own size.
_GREATEST_EXPANSION = 128
#: How much may be reserved on a guess. Pages that are never written cost nothing.
CHEAP_RESERVE = 8 << 20
#: Enough new input to settle any token that an encoder holds back.
_SEAM = 4 * _LONGEST_TOKEN


class TokenWriter(Writer):
    saved = ("_held", "_column")

    def __init__(
        self, dialect: Markers | Packets, row_bytes: int | None = None, end_mark: bytes = b""
    ) -> None:
        if row_bytes and row_bytes % dialect.item_size:
            wanted = f"whole pixels, a multiple of {dialect.item_size}"
            raise bad_value("row_bytes", wanted, row_bytes)
        kernels = _kernels.active
        is_markers = isinstance(dialect, Markers)
        self._kernel = kernels.encode_markers if is_markers else kernels.encode_packets
        self._dialect = dialect
        self._row = min(row_bytes or UNLIMITED, UNLIMITED - UNLIMITED % dialect.item_size)
        self._end_mark = end_mark
        self.reset()

    def reset(self) -> None:
        self._held = b""
        self._column = 0

    def check_end(self, more: int) -> None:
        if (len(self._held) + more) % self._dialect.item_size:
            problem = f"the input ends inside a pixel of {self._dialect.item_size} bytes"
            raise ValueError(
                Message(problem, "; feed the rest of it, or check ", Option("item_size"))
            )

    def write(self, data: bytes | memoryview, mode: int) -> bytes:
        output = reserve(token_workspace(len(self._held) + len(data)))
        with output.getbuffer() as room:
            written = 0
            if self._held and len(data) > _SEAM:
                # Joining all of a large chunk to the held bytes would copy it.
                written = self._encode(self._held + data[:_SEAM], room, HOLD)
                data = memoryview(data)[_SEAM - len(self._held) :]
            elif self._held:
                data = self._held + data
            written += self._encode(data, room[written:], mode)
            if mode == FINISH:
                room[written : written + len(self._end_mark)] = self._end_mark
                written += len(self._end_mark)
                self.reset()
        return shrink_to_bytes(output, written)

    def _encode(self, data: Span, room: memoryview, mode: int) -> int:
        left = self._row - self._column
        read, written = self._kernel(data, room, self._row, left, mode != HOLD, *self._dialect)
        self._column = (self._column + read) % self._row
        self._held = bytes(data[read:])
        return written


class TokenReader(Reader):
    def __init__(self, dialect: Markers | Packets, padding: bytes = b"", **sizes: int) -> None:
        super().__init__(**sizes)
        kernels = _kernels.active
        is_markers = isinstance(dialect, Markers)
        self._decode = kernels.decode_markers if is_markers else kernels.decode_packets
        self._dialect = dialect
        self._padding = padding
        #: The start of a token that has not all arrived, and the output that it was admitted for.
        self._partial = b""
        self._partial_size = 0

    def read(self, data: memoryview, goal: int) -> tuple[bytes, int]:
        head, used = b"", 0
        if self._partial:
            head, used = self._read_one(data)
            if used == len(data) or self.ended or self.fault:
                return head, used
            data, goal = data[used:], max(0, goal - len(head))

        limit = min(self.allowance(), goal, len(data) * _GREATEST_EXPANSION)
        guess = min(limit, CHEAP_RESERVE)
        output = reserve(len(head) + guess + _LONGEST_TOKEN)
        start = output.write(head)
        read, size = self._decode(data, output.getbuffer()[start : start + guess], *self._dialect)
        self.offset += read
        self.counted += size
        if read == len(data):
            return shrink_to_bytes(output, start + size), used + read

        # The kernel stopped at a token that needs care, or because the guess was too small.
        more_read = more_size = 0
        if guess < limit and size + _LONGEST_TOKEN > guess:
            more_read, more_size = self._decode(data[read:], limit - size, *self._dialect)
        self.offset += more_read
        self.counted += more_size
        tail, tail_used = self._read_one(data[read + more_read :])
        if self.will_raise:
            return b"", used

        size += start
        if more_read:
            first_part, output = output, reserve(size + more_size + len(tail))
            output.write(first_part.getbuffer()[:size])
            rest = data[read : read + more_read]
            size += self._decode(rest, output.getbuffer()[size:], *self._dialect)[1]
        output.seek(size)
        size += output.write(tail)
        return shrink_to_bytes(output, size), used + read + more_read + tail_used

    def _read_one(self, data: memoryview) -> tuple[bytes, int]:
        """Take what has come of a token that the kernel leaves: one that is cut, or the last."""
        if not data:
            return b"", 0
        before = self._partial
        first = before or bytes(data[:1])
        header, body, repeats, ends_stream = self._dialect.token(first[0])
        try:
            if ends_stream and self.decoded_size is not None:
                raise self.short_of_size(self.offset + header)
            # A header alone is not judged: it may be padding, exactly at max_size.
            if len(before) <= header:
                has_body = len(before) + len(data) > header
                self._partial_size = self.admit(body * repeats) if has_body else body
        except DecodeError as error:
            self.fail(error)
            return b"", 0

        size = self._partial_size
        is_literal = repeats == 1
        length = header + (size if is_literal else body)
        token = first + data[len(first) - len(before) : length - len(before)]
        if is_literal:
            output = token[max(header, len(before)) :]
        else:
            output = (token[header:] * repeats)[:size] if len(token) == length else b""
        if len(token) == length:
            self._partial = b""
            self.offset += length
            self.ended = ends_stream or self.counted == self.decoded_size
        else:
            self._partial = token
        return output, len(token) - len(before)

    def check_end(self) -> None:
        input_size = self.offset + len(self._partial)
        if self.decoded_size is not None:
            raise self.short_of_size(input_size)
        if self._partial not in (b"", self._padding):
            raise TruncatedError(f"the input ends inside a token; {CUT_SHORT_ADVICE}", input_size)
