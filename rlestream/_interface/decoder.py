"""Decoding bytes, in chunks or in one call."""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Unpack

from .._common.buffers import Buffer, as_bytes, as_room
from .._common.errors import DecodeError, LimitError
from .._common.options import DecodeCallOptions, DecodeOptions, FormatName, cached_by_options
from .._formats import base, find_format
from .._formats.base import NPY_MAGIC, UNLIMITED, Reader
from .._formats.frame.quick import decode_frames, decode_frames_into
from .._machines.base import one_thread_at_a_time
from .._machines.decoding import DecodingMachine
from .copying import Copyable


@cached_by_options
def _reader_factory(format: FormatName, **options: Any) -> Callable[..., Reader]:
    return find_format(format).prepare_reader(options)


class Decoder(Copyable):
    """Decodes a stream that arrives in chunks.

    Call `feed` with each chunk, and `flush` at the end, which raises if the stream is incomplete.
    How the input is cut changes neither the output nor the errors. A decoder serves one thread at
    a time. It can be copied in the middle of a stream, but not pickled.

    Args:
        format: The name of the format, as for `Encoder`.
        **options: `max_size` is the most output to allow; set it for untrusted input. For "frame",
            `multi_frame=False` stops at the end of the first frame. For the other formats,
            `decoded_size` stops after that much output. "tga" needs `item_size`.

    Raises:
        ValueError: The format is unknown, or an option has a bad value.
        TypeError: An option is missing, or does not apply to the format.
    """

    def __init__(self, format: FormatName = "frame", **options: Unpack[DecodeOptions]) -> None:
        self._machine: DecodingMachine = DecodingMachine(_reader_factory(format, options))

    @one_thread_at_a_time
    def feed(self, chunk: Buffer, max_length: int | None = None) -> bytes:
        """Take the next chunk, and return the output so far, which may be empty.

        If the input is bad, the good output before the fault is returned first. After that, every
        call raises the same error until `reset` is called.

        Args:
            chunk: Bytes or any other buffer. It may be reused afterwards.
            max_length: The most bytes to return; None or a negative number means no bound. To get
                the rest, call again with `b""` while `needs_input` and `eof` are both false.

        Raises:
            CorruptError: The input is damaged, or is not in the format.
            LimitError: The output passes `max_size`, or with no bound at all, 2 GiB in one call.
            TypeError: `chunk` is not a buffer of plain data.
            RuntimeError: An earlier call was interrupted, and `reset` has not been called since.
        """
        limit = None
        if max_length is not None and max_length >= 0:
            limit = min(operator.index(max_length), UNLIMITED)
        data = chunk if type(chunk) is bytes else as_bytes(chunk)
        machine = self._machine
        output = machine.take_quickly(data, limit)
        if output is not None:
            return output
        machine.put(data)
        del data  # or an error's traceback would keep the caller from resizing `chunk`
        return machine.read(limit, copy_rest=True)

    @one_thread_at_a_time
    def flush(self) -> bytes:
        """Declare that the input has ended, and return the remaining output.

        Raises:
            TruncatedError: The stream is incomplete.
            DecodeError: The input has any other fault. The output before it is dropped.
        """
        return self._machine.finish()

    @one_thread_at_a_time
    def reset(self) -> None:
        """Drop all input, output and errors, and start a new stream."""
        self._machine = self._machine.replacement()

    @property
    def needs_input(self) -> bool:
        """False while `feed(b"")` may have output or an error to give, and at `eof`."""
        return self._machine.needs_input

    @property
    def eof(self) -> bool:
        """True once all output is delivered and the decoder will take no more input.

        That happens only with `decoded_size`, with `multi_frame=False`, or at PDF's end mark.
        """
        return self._machine.eof

    @property
    @one_thread_at_a_time
    def unused_data(self) -> bytes:
        """The input that came after `eof`."""
        return self._machine.unused_data


class _CallOptions(NamedTuple):
    """The checked options of a single call."""

    new_reader: Callable[..., Reader]
    max_size: int | None
    has_quick_path: bool
    #: Whether to stop after the first frame.
    one_frame: bool


@cached_by_options
def _check_call_options(format: FormatName, **options: Any) -> _CallOptions:
    entry = find_format(format)
    threads = entry.take_threads(options)
    checked = entry.check_decoding(options)
    max_size = checked.get("max_size")
    return _CallOptions(
        new_reader=partial(entry.reader, **checked, **threads),
        max_size=None if max_size is None else min(max_size, UNLIMITED),
        has_quick_path=format == "frame" and not threads,
        one_frame=checked.get("multi_frame") is False,
    )


def decode(
    data: Buffer, format: FormatName = "frame", **options: Unpack[DecodeCallOptions]
) -> bytes:
    """Decode all of `data`, which must be a complete stream, and return the result.

    Args:
        data: Bytes or any other buffer.
        format: The name of the format, as for `Encoder`.
        **options: Those of `Decoder`, such as `max_size`. "frame" also takes `threads`: how many
            to use, or 0 for one on each core.

    Raises:
        CorruptError: The input is damaged, or is not in the format.
        TruncatedError: The stream is incomplete.
        LimitError: The output passes `max_size`, or 2 GiB if neither that nor `decoded_size` is
            given.
        TypeError: `data` is not a buffer of plain data, or an option is missing or does not apply.
        ValueError: The format is unknown, or an option has a bad value.
    """
    # Skipping the options halves the time for a short message with the defaults.
    if type(data) is bytes and not options and format == "frame":
        output = decode_frames(data, base.LARGEST_UNBOUNDED_OUTPUT, False)
        if output is not None:
            return output
        return _decode_with_machine(data, _reader_factory(format, options))

    new_reader, max_size, has_quick_path, one_frame = _check_call_options(format, options)
    if has_quick_path:
        limit = base.LARGEST_UNBOUNDED_OUTPUT if max_size is None else max_size
        output = decode_frames(as_bytes(data), limit, one_frame)
        if output is not None:
            return output
    return _decode_with_machine(data, new_reader)


def _decode_with_machine(data: Buffer, new_reader: Callable[..., Reader]) -> bytes:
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
    """Decode all of `data` to the start of `out`, and return the count of bytes written.

    Args:
        data: A complete stream, as bytes or any other buffer.
        out: A writable, C-contiguous buffer that does not overlap `data`. After a `DecodeError`
            it may hold anything.
        format: The name of the format, as for `Encoder`.
        threads: For "frame", how many threads to use, or 0 for one on each core.
        **options: Those of `Decoder`.

    Raises:
        CorruptError: The input is damaged, or is not in the format.
        TruncatedError: The stream is incomplete.
        LimitError: The output does not fit in `out`, or passes `max_size`.
        TypeError: `out` is not writable, or an option is missing or does not apply.
        ValueError: `out` is not contiguous or overlaps `data`, or an option has a bad value.
    """
    new_reader, max_size, has_quick_path, one_frame = _check_call_options(
        format, {"threads": threads, **options}
    )
    with as_room(out, data) as room:
        limit = len(room) if max_size is None else min(len(room), max_size)
        if has_quick_path:
            size = decode_frames_into(as_bytes(data), room[:limit], one_frame)
            if size is not None:
                return size

        machine = DecodingMachine(partial(new_reader, max_size=limit))
        machine.put(data)
        size = machine.read_into(room, UNLIMITED) or 0  # only the frame can decode in place
        try:
            rest = machine.finish()
        except LimitError as error:
            if limit == max_size:
                raise
            message = f"the output does not fit in out, which has {len(room)} bytes"
            if format == "frame" and _holds_an_array(data, new_reader):
                message += (
                    "; it is an array with its header, so pass out to rlestream.arrays.decode"
                )
            raise LimitError(message, error.offset) from None
        room[size : size + len(rest)] = rest
        return size + len(rest)


def _holds_an_array(data: Buffer, new_reader: Callable[..., Reader]) -> bool:
    """Return whether `data` decodes to something that starts like a `.npy` file."""
    machine = DecodingMachine(new_reader)
    machine.put(data)
    try:
        return machine.read(len(NPY_MAGIC)) == NPY_MAGIC
    except DecodeError:
        return False
