import operator
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Unpack

from ._buffers import Buffer, as_bytes, as_room
from ._errors import DecodeError, LimitError
from ._formats import find_format
from ._formats.base import NPY_MAGIC, UNLIMITED, Reader
from ._machines.decoding import Copyable, DecodingMachine
from ._options import DecodeCallOptions, DecodeOptions, FormatName, remembered

#: Up to here, copying an output costs less than setting up a machine to decode it in place.
_SHORT_OUTPUT = 256 << 10


class Decoder(Copyable):
    """Decodes a stream that arrives in chunks. How it is cut changes neither output nor errors.

    The options are `max_size` for all formats, `multi_frame` for "frame", `decoded_size` for all
    but "frame", and `item_size` for "tga". A decoder serves one thread at a time.
    """

    def __init__(self, format: FormatName = "frame", **options: Unpack[DecodeOptions]) -> None:
        self._machine: DecodingMachine = DecodingMachine(
            find_format(format).prepare_reader(options)
        )

    def reset(self) -> None:
        """Drop all input, output and errors, and start a new stream."""
        self._machine.reset()

    @property
    def needs_input(self) -> bool:
        """False while `feed(b"")` may have output or an error to give, and at `eof`."""
        return self._machine.needs_input

    @property
    def eof(self) -> bool:
        """True once all output is delivered and the decoder will take no more input."""
        return self._machine.eof

    @property
    def unused_data(self) -> bytes:
        """The input that came after `eof`."""
        return self._machine.unused_data

    def feed(self, chunk: Buffer, max_length: int | None = None) -> bytes:
        """Take any buffer, and return the output so far, or at most `max_length` bytes of it.

        While `needs_input` and `eof` are both false, call again with `b""`. The good output before
        a fault comes first; then every call raises a `DecodeError`, until `reset()`.
        """
        want = None
        if max_length is not None and max_length >= 0:
            want = min(operator.index(max_length), UNLIMITED)
        data = chunk if type(chunk) is bytes else as_bytes(chunk)
        if (output := self._machine.take_whole(data, want)) is not None:
            return output
        self._machine.put(data)
        del data  # a traceback would pin the caller's buffer
        return self._machine.read(want, copy_rest=True)

    def flush(self) -> bytes:
        """Return the remaining output, or raise: `TruncatedError` if the input may not end here."""
        return self._machine.finish()


class _Plan(NamedTuple):
    new_reader: Callable[..., Reader]
    #: The quick path for a whole input, if there is one.
    decode_whole: Callable[..., bytes | None] | None
    max_size: int


@remembered
def _plan(format: FormatName, **options: Any) -> _Plan:
    row = find_format(format)
    threads = row.take_threads(options)
    checked = row.check_decoding(options)
    if threads != 1:
        checked["threads"] = threads
    quick = row.whole_decoder(**checked) if row.whole_decoder and threads == 1 else None
    return _Plan(partial(row.reader, **checked), quick, checked.get("max_size", UNLIMITED))


def decode(
    data: Buffer, format: FormatName = "frame", **options: Unpack[DecodeCallOptions]
) -> bytes:
    """Decode all of `data`. The options are those of `Decoder`, and `threads`.

    Without `max_size` or `decoded_size`, more than 2 GiB of output is a `LimitError`.
    """
    new_reader, quick, _ = _plan(format, options)
    if quick and (output := quick(data if type(data) is bytes else as_bytes(data))) is not None:
        return output
    machine = DecodingMachine(new_reader)
    machine.put(data)
    return machine.finish()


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
    new_reader, quick, max_size = _plan(
        format, options if is_default else {"threads": threads, **options}
    )
    with as_room(out, data) as room:
        if quick and (short := quick(as_bytes(data), min(len(room), _SHORT_OUTPUT))) is not None:
            room[: len(short)] = short
            return len(short)
        machine = DecodingMachine(partial(new_reader, max_size=min(len(room), max_size)))
        machine.put(data)
        size = machine.read_into(room, UNLIMITED) or 0
        try:
            rest = machine.finish()
        except LimitError as error:
            if max_size <= len(room):
                raise
            message = f"the output does not fit in out, which has {len(room)} bytes"
            if format == "frame" and _holds_an_array(new_reader, data):
                message += (
                    "; it is an array with its header, so pass out to rlestream.arrays.decode"
                )
            raise LimitError(message, error.offset) from None
        room[size : size + len(rest)] = rest
        return size + len(rest)


def _holds_an_array(new_reader: Callable[..., Reader], data: Buffer) -> bool:
    machine = DecodingMachine(new_reader)
    machine.put(data)
    try:
        return machine.read(len(NPY_MAGIC)) == NPY_MAGIC
    except DecodeError:
        return False
