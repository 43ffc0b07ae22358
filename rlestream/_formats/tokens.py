"""The writer and the reader for the formats of run markers and of packets.

Such a stream is a series of tokens: runs, which repeat one item, and literals, which hold items as
they are. The kernels keep no state and code only whole tokens. The classes here deal with the
tokens that are cut by the end of a chunk, or by a limit on the output.
"""

from .. import _kernels
from .._common.errors import DecodeError, TruncatedError
from .._common.messages import Message, Option
from .._common.options import bad_value
from .._common.outputs import reserve, shrink_to_bytes
from .._kernels.layout import Markers, Packets, Span, token_workspace
from .base import CUT_SHORT_ADVICE, FINISH, HOLD, UNLIMITED, Reader, Writer

#: No token stands for more output than this.
_LONGEST_TOKEN = 512
#: No token stands for more output than this many times its own size.
_GREATEST_EXPANSION = 128
#: How much output to reserve before its size is known. Pages that are never written cost nothing.
CHEAP_RESERVE = 8 << 20
#: This much new input is enough to complete any token that an encoder has held back.
_LOOKAHEAD = 4 * _LONGEST_TOKEN


class TokenWriter(Writer):
    """Encodes bytes as the tokens of one dialect.

    Args:
        dialect: How tokens are laid out.
        row_bytes: If given, no token crosses the end of a row of this many input bytes.
        end_mark: What to write at the end of the stream.
    """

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
        # Input without rows is treated as one row, of as many whole items as the kernels can count.
        longest_row = UNLIMITED - UNLIMITED % dialect.item_size
        self._row_bytes = min(row_bytes or longest_row, longest_row)
        self._end_mark = end_mark
        self.reset()

    def reset(self) -> None:
        #: Input that is not coded yet, because later input could still extend its token.
        self._held = b""
        #: How many bytes of the current row have been coded.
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
            if self._held and len(data) > _LOOKAHEAD:
                # Joining all of a large chunk to the held bytes would copy it, so join only its
                # start. Whatever is held after that lies within the chunk, and is read from there.
                written = self._encode(self._held + data[:_LOOKAHEAD], room, HOLD)
                data = memoryview(data)[_LOOKAHEAD - len(self._held) :]
            elif self._held:
                data = self._held + data
            written += self._encode(data, room[written:], mode)
            if mode == FINISH:
                room[written : written + len(self._end_mark)] = self._end_mark
                written += len(self._end_mark)
                self.reset()
        return shrink_to_bytes(output, written)

    def _encode(self, data: Span, room: memoryview, mode: int) -> int:
        """Code `data` to `room`, hold what the kernel leaves, and return the size written."""
        row_bytes = self._row_bytes
        left_in_row = row_bytes - self._column
        flush = mode != HOLD
        read, written = self._kernel(data, room, row_bytes, left_in_row, flush, *self._dialect)
        self._column = (self._column + read) % row_bytes
        self._held = bytes(data[read:])
        return written


class TokenReader(Reader):
    """Decodes the tokens of one dialect.

    Args:
        dialect: How tokens are laid out.
        padding: An unfinished token that is allowed at the very end of the input.
        **sizes: `decoded_size` and `max_size`.
    """

    def __init__(self, dialect: Markers | Packets, padding: bytes = b"", **sizes: int) -> None:
        super().__init__(**sizes)
        kernels = _kernels.active
        is_markers = isinstance(dialect, Markers)
        #: Returns the bytes read and written. Given a size in place of a buffer, it only measures.
        self._kernel = kernels.decode_markers if is_markers else kernels.decode_packets
        self._dialect = dialect
        self._padding = padding
        #: The start of a token whose end has not arrived yet.
        self._partial = b""
        #: The size of that token's output, as far as `decoded_size` allows it.
        self._partial_size = 0

    def read(self, data: memoryview, goal: int) -> tuple[bytes, int]:
        # The output has up to three parts: the rest of a token that an earlier chunk began (the
        # head), the whole tokens that the kernel decodes, and a token that it leaves (the tail).
        head = b""
        used = 0
        if self._partial:
            head, used = self._read_one_token(data)
            if used == len(data) or self.ended or self.fault:
                return head, used
            data = data[used:]
            goal = max(0, goal - len(head))

        # Measuring the output first would take a second pass over the input, so guess its size.
        limit = min(self.allowance(), goal, len(data) * _GREATEST_EXPANSION)
        guess = min(limit, CHEAP_RESERVE)
        output = reserve(len(head) + guess + _LONGEST_TOKEN)
        start = output.write(head)
        read, size = self._kernel(data, output.getbuffer()[start : start + guess], *self._dialect)
        self.offset += read
        self.counted += size
        filled = start + size
        if read == len(data):
            return shrink_to_bytes(output, filled), used + read

        # If the guess was too small, measure the remaining tokens. They are decoded only after the
        # tail has been checked, since a call that is about to raise must not allocate their output.
        rest = data[read:]
        rest_read = 0
        rest_size = 0
        if guess < limit and size + _LONGEST_TOKEN > guess:
            rest_read, rest_size = self._kernel(rest, limit - size, *self._dialect)
        self.offset += rest_read
        self.counted += rest_size
        tail, tail_used = self._read_one_token(rest[rest_read:])
        if self.will_raise:
            return b"", used

        if rest_read:
            first_part = output
            output = reserve(filled + rest_size + len(tail))
            output.write(first_part.getbuffer()[:filled])
            _, written = self._kernel(rest[:rest_read], output.getbuffer()[filled:], *self._dialect)
            filled += written
        output.seek(filled)
        filled += output.write(tail)
        return shrink_to_bytes(output, filled), used + read + rest_read + tail_used

    def _read_one_token(self, data: memoryview) -> tuple[bytes, int]:
        """Start or continue a single token, and return its new output and the bytes used.

        This is for the tokens that the kernel leaves: one that is incomplete, one that reaches a
        limit, and the end mark. A literal's bytes are returned as they arrive, but a run gives
        nothing until its item is complete.
        """
        if not data:
            return b"", 0
        earlier = self._partial
        known = earlier or bytes(data[:1])
        header_size, body_size, repeats, ends_stream = self._dialect.token(known[0])
        try:
            if ends_stream and self.decoded_size is not None:
                raise self.short_of_size(self.offset + header_size)
            # The output is counted against the limits once, when the first byte of the body comes.
            # A header alone may be padding, which must not fail a stream of exactly max_size.
            if len(earlier) <= header_size:
                has_body = len(earlier) + len(data) > header_size
                self._partial_size = self.admit(body_size * repeats) if has_body else body_size
        except DecodeError as error:
            self.fail(error)
            return b"", 0

        # Where decoded_size cuts a literal short, the rest of it is not part of the stream.
        output_size = self._partial_size
        is_literal = repeats == 1
        token_size = header_size + (output_size if is_literal else body_size)
        # `data` starts at byte len(earlier) of the token.
        token = known + data[len(known) - len(earlier) : token_size - len(earlier)]
        is_complete = len(token) == token_size

        if is_literal:
            output = token[max(header_size, len(earlier)) :]
        elif is_complete:
            output = (token[header_size:] * repeats)[:output_size]
        else:
            output = b""

        if is_complete:
            self._partial = b""
            self.offset += token_size
            self.ended = ends_stream or self.counted == self.decoded_size
        else:
            self._partial = token
        return output, len(token) - len(earlier)

    def check_end(self) -> None:
        input_size = self.offset + len(self._partial)
        if self.decoded_size is not None:
            raise self.short_of_size(input_size)
        if self._partial not in (b"", self._padding):
            raise TruncatedError(f"the input ends inside a token; {CUT_SHORT_ADVICE}", input_size)
