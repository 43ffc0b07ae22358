import operator
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Unpack

from .._common.buffers import Buffer, as_bytes, as_room
from .._common.errors import DecodeError, LimitError
from .._common.options import DecodeCallOptions, DecodeOptions, FormatName, remembered
from .._formats import base, find_format
from .._formats.base import NPY_MAGIC, UNLIMITED, Reader
from .._formats.frame.quick import decode_frames, decode_frames_into
from .._machines.decoding import Copyable, DecodingMachine

_new_reader = remembered(lambda format, **options: find_format(format).prepare_reader(options))


class Decoder(Copyable):
    """Decodes a stream that arrives in chunks. How it is cut changes neither output nor errors.

    The options are `max_size` for all formats, `multi_frame` for "frame", `decoded_size` for all
    but "frame", and `item_size` for "tga". A decoder serves one thread at a time.
    """

    def __init__(self, format: FormatName = "frame", **options: Unpack[DecodeOptions]) -> None:
        self._machine: DecodingMachine = DecodingMachine(_new_reader(format, options))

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
        limit = None
        if max_length is not None and max_length >= 0:
            limit = min(operator.index(max_length), UNLIMITED)
        data = chunk if type(chunk) is bytes else as_bytes(chunk)
        if (output := self._machine.take_quickly(data, limit)) is not None:
            return output
        self._machine.put(data)
        del data  # a traceback would pin the caller's buffer
        return self._machine.read(limit, copy_rest=True)

    def flush(self) -> bytes:
        """Return the remaining output, or raise: `TruncatedError` if the input may not end here."""
        return self._machine.finish()


class _Plan(NamedTuple):
    new_reader: Callable[..., Reader]
    max_size: int | None
    #: Whether to try the quick path, and with it, whether to stop after one frame.
    is_quick: bool
    one_frame: bool


@remembered
def _plan(format: FormatName, **options: Any) -> _Plan:
    entry = find_format(format)
    threads = entry.take_threads(options)
    checked = entry.check_decoding(options)
    new_reader = partial(entry.reader, **checked, **threads)
    max_size = checked.get("max_size")
    is_quick, one_frame = format == "frame" and not threads, checked.get("multi_frame") is False
    return _Plan(new_reader, max_size and min(max_size, UNLIMITED), is_quick, one_frame)


def decode(
    data: Buffer, format: FormatName = "frame", **options: Unpack[DecodeCallOptions]
) -> bytes:
    """Decode all of `data`. The options are those of `Decoder`, and `threads`.

    Without `max_size` or `decoded_size`, more than 2 GiB of output is a `LimitError`.
    """
    new_reader, max_size, is_quick, one_frame = _plan(format, options)
    limit = base.LARGEST_UNBOUNDED_OUTPUT if max_size is None else max_size
    if is_quick and (output := decode_frames(as_bytes(data), limit, one_frame)) is not None:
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
    new_reader, max_size, is_quick, one_frame = _plan(format, {"threads": threads, **options})
    with as_room(out, data) as room:
        limit = len(room[:max_size])
        size = decode_frames_into(as_bytes(data), room[:limit], one_frame) if is_quick else None
        if size is not None:
            return size
        machine = DecodingMachine(partial(new_reader, max_size=limit))
        machine.put(data)
        size = machine.read_into(room, UNLIMITED) or 0
        try:
            rest = machine.finish()
        except LimitError as error:
            if limit == max_size:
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
