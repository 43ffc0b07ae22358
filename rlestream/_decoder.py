import operator
from collections import deque
from copy import copy, deepcopy
from typing import Any, NoReturn, Self, Unpack, cast

from . import _kernels
from ._buffers import Buffer, as_bytes, as_room, view_of
from ._errors import DecodeError, LimitError
from ._formats import base, find_format
from ._formats.base import INTERRUPTED, UNLIMITED, WholeDecoder
from ._kernels.layout import Span
from ._options import DecodeCallOptions, DecodeOptions, FormatName, remembered

_NOTHING = memoryview(b"")


class Decoder:
    """Decodes a stream that arrives in chunks. How it is cut changes neither output nor errors.

    The options are `max_size` for all formats, `multi_frame` for "frame", `decoded_size` for all
    but "frame", and `item_size` for "tga". A decoder serves one thread at a time.
    """

    def __init__(self, format: FormatName = "frame", **options: Unpack[DecodeOptions]) -> None:
        self._format = find_format(format)
        self._options = self._format.check_decoding(options)
        self.reset()

    def reset(self) -> None:
        """Drop all input, output and errors, and start a new stream."""
        self._reader = self._format.reader(**self._options)
        self._backlog: deque[memoryview] = deque()
        self._held = _NOTHING
        self._unused = bytearray()
        self._delivered = 0
        self._interrupted = False

    @property
    def needs_input(self) -> bool:
        """False while `feed(b"")` may have output or an error to give, and at `eof`."""
        reader = self._reader
        return not (self._held or self._backlog or reader.owed or reader.fault or reader.ended)

    @property
    def eof(self) -> bool:
        """True once all output is delivered and the decoder will take no more input."""
        reader = self._reader
        return reader.ended and not (self._held or reader.owed or reader.fault)

    @property
    def unused_data(self) -> bytes:
        """The input that came after `eof`."""
        return bytes(self._unused) if self.eof else b""

    def feed(self, chunk: Buffer, max_length: int | None = None) -> bytes:
        """Take any buffer, and return the output so far, or at most `max_length` bytes of it.

        While `needs_input` and `eof` are both false, call again with `b""`. The good output before
        a fault comes first; then every call raises a `DecodeError`, until `reset()`.
        """
        want = None
        if max_length is not None and max_length >= 0:
            want = min(operator.index(max_length), UNLIMITED)
        data = chunk if type(chunk) is bytes else as_bytes(chunk)
        if (output := self._take_whole(data, want)) is not None:
            return output
        output = self._decode(data, want, final=False)
        if self._reader.fault and not output and not self._held:
            del data  # the traceback would pin the caller's buffer
            raise copy(self._reader.fault)
        return output

    def flush(self) -> bytes:
        """Return the remaining output, or raise: `TruncatedError` if the input may not end here."""
        return self._finish(b"")

    def __reduce__(self) -> NoReturn:
        raise TypeError("cannot pickle a Decoder; pickle its format and options, or copy it")

    def __copy__(self) -> Self:
        return deepcopy(self)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        # Between calls the views are of bytes, so they can be shared, as can the table's row.
        memo |= {id(shared): shared for shared in (self._format, self._held, *self._backlog)}
        twin = object.__new__(type(self))
        vars(twin).update(deepcopy(vars(self), memo))
        return twin

    def _take_whole(self, chunk: Span, want: int | None) -> bytes | None:
        """Decode a chunk at once if nothing waits before it and nothing is left over."""
        if not chunk or self._backlog or self._held or self._interrupted:
            return None
        self._interrupted = True
        most = base.LARGEST_UNBOUNDED_OUTPUT if want is None else want
        if output := self._reader.read_whole(chunk, most):
            self._delivered += len(output)
        self._interrupted = False
        return output

    def _finish(self, chunk: Buffer) -> bytes:
        output = self._decode(chunk, None, final=True)
        if self._reader.fault:
            raise copy(self._reader.fault)
        return output

    def _decode(self, chunk: Buffer, want: int | None, final: bool) -> bytes:
        """Record faults and do not raise them: a traceback would pin the caller's buffer."""
        if self._interrupted:
            raise RuntimeError(INTERRUPTED)
        data = as_bytes(chunk)
        reader, backlog = self._reader, self._backlog
        self._interrupted = True
        if data:
            backlog.append(data)
        if want is None and len(backlog) > 1:  # so that limits are judged on all of it at once
            self._backlog = backlog = deque([memoryview(b"".join(backlog))])

        reader.start_call(self._delivered, want is not None, final)
        output = self._produce(UNLIMITED if want is None else want)
        if final and not reader.fault and not reader.ended:
            try:
                reader.check_end()
            except DecodeError as error:
                reader.fail(error)
        if reader.abandoned:
            output, self._held = b"", _NOTHING

        if data and backlog and type(backlog[-1].obj) is not bytes and not reader.fault:
            backlog[-1] = memoryview(bytes(backlog[-1]))
        self._end_call(len(output))
        return output

    def _end_call(self, delivered: int) -> None:
        if self._reader.ended or self._reader.fault:
            if not self._reader.fault:
                self._unused += b"".join(self._backlog)
            self._backlog.clear()
        self._delivered += delivered
        self._interrupted = False

    def _produce(self, want: int) -> bytes:
        reader, backlog = self._reader, self._backlog
        pieces: list[bytes | memoryview] = []
        while want:
            if self._held:
                piece: bytes | memoryview = self._held
                self._held = _NOTHING
            elif not reader.fault and (reader.owed or (backlog and not reader.ended)):
                data = backlog.popleft() if backlog else _NOTHING
                piece, used = reader.read(data, want)
                if used < len(data):
                    backlog.appendleft(data[used:])
            else:
                break
            if len(piece) > want:
                view = memoryview(piece)
                piece, self._held = view[:want], view[want:]
            if piece:
                pieces.append(piece)
                want -= len(piece)
        return b"".join(pieces)


@remembered
def _whole_decoder(format: FormatName, **options: Any) -> WholeDecoder:
    row = find_format(format)
    threads = row.take_threads(options)
    checked = row.check_decoding(options)
    return row.whole_decoder(threads, **checked) if row.whole_decoder else WholeDecoder()


def decode(
    data: Buffer, format: FormatName = "frame", **options: Unpack[DecodeCallOptions]
) -> bytes:
    """Decode all of `data`. The options are those of `Decoder`, and `threads`.

    Without `max_size` or `decoded_size`, more than 2 GiB of output is a `LimitError`.
    """
    output = _whole_decoder(format, options).decode(data if type(data) is bytes else as_bytes(data))
    if output is not None:
        return output
    options.pop("threads", None)
    return Decoder(format, **cast(DecodeOptions, options))._finish(data)


def decode_into(
    data: Buffer,
    out: Buffer,
    format: FormatName = "frame",
    *,
    threads: int | None = 1,
    **options: Unpack[DecodeOptions],
) -> int:
    """Decode all of `data` to the start of `out`, and return the count of bytes.

    `out` is any writable, C-contiguous buffer. Output that does not fit is a `LimitError`.
    """
    is_default = type(threads) is int and threads == 1
    whole = _whole_decoder(format, options if is_default else {"threads": threads, **options})
    with as_room(out) as room:
        if type(data) is not bytes and _kernels.active.overlap(view_of(data), room):
            raise ValueError("out overlaps data; decode to another buffer")
        size = whole.decode_into(data if type(data) is bytes else as_bytes(data), room)
        if size is not None:
            return size
        max_size = options.get("max_size")
        if max_size is None or max_size > len(room):
            options["max_size"] = len(room)
        try:
            output = Decoder(format, **options)._finish(data)
        except LimitError as error:
            if options["max_size"] == max_size:
                raise
            message = f"the output does not fit in out, which has {len(room)} bytes"
            raise LimitError(message, error.offset) from None
        room[: len(output)] = output
        return len(output)
