"""Encoding bytes, in chunks or in one call."""

from collections.abc import Callable
from typing import Any, Unpack

from .. import _kernels
from .._common.buffers import Buffer, LazyBytes, bytes_if_short
from .._common.hints import NO_HINTS, Hints, with_hints
from .._common.options import EncodeCallOptions, EncodeOptions, FormatName, cached_by_options
from .._formats import find_format
from .._formats.base import FINISH, FLUSH, LONGEST_AT_ONCE
from .._formats.frame.quick import SHORT_FOR_RUNS, encode_frame
from .._formats.frame.writer import block_options
from .._kernels.layout import BETWEEN_FRAMES
from .._machines.base import one_thread_at_a_time
from .._machines.encoding import EncodingMachine, FrameEncodingMachine
from .copying import Picklable

_DEFAULT_BLOCK_OPTIONS = block_options()


class Encoder(Picklable):
    """Encodes a stream that arrives in chunks.

    Call `feed` with each chunk and `flush` at the end, and join what they return. How the input is
    cut does not change the output. An encoder serves one thread at a time. It can be copied and
    pickled in the middle of a stream.

    Args:
        format: "frame", rlestream's own format, or one of "packbits", "pdf", "pcx", "pcx64",
            "tga", "flagbit", "pairs" and "text".
        **options: For "frame", `method` is "runs" (the default and the fastest), "huffman", "best"
            or "smallest"; `item_size` and `row_bytes` are the bytes in an item and in a row, which
            are otherwise found for each block. "tga" needs `item_size`, the bytes in a pixel. For
            the other formats but "text", `row_bytes` codes each row by itself.

    Raises:
        ValueError: The format is unknown, or an option has a bad value.
        TypeError: An option is missing, or does not apply to the format.
    """

    _machine: EncodingMachine
    _load_machine = staticmethod(EncodingMachine.load)

    def __init__(self, format: FormatName = "frame", **options: Unpack[EncodeOptions]) -> None:
        self._machine = EncodingMachine(format, options)

    @one_thread_at_a_time
    def feed(self, chunk: Buffer) -> bytes:
        """Take the next chunk, and return the output that it completes, which may be empty.

        Args:
            chunk: Bytes or any other buffer, such as a NumPy array. It may be reused afterwards.

        Raises:
            TypeError: `chunk` is not a buffer of plain data.
            RuntimeError: An earlier call was interrupted, and `reset` has not been called since.
        """
        return self._machine.feed(chunk)

    @one_thread_at_a_time
    def flush(self, final: bool = True) -> bytes:
        """Return the output that is held back, and by default end the stream.

        Args:
            final: If true, the encoder is then ready for another stream. If false, the stream
                stays open, and a decoder can give back all that was fed so far.

        Raises:
            ValueError: The format is "tga", and the input ends inside a pixel.
            RuntimeError: An earlier call was interrupted, and `reset` has not been called since.
        """
        return self._machine.code(b"", FINISH if final else FLUSH)

    @one_thread_at_a_time
    def reset(self) -> None:
        """Drop what is held back, and start a new stream."""
        self._machine = self._machine.replacement()

    def __setstate__(self, state: Any) -> None:
        if isinstance(state, dict):  # release 1.1 pickled an encoder of text as its attributes
            writer = state["_writer"]
            progress = [getattr(writer, name) for name in writer.saved]
            state = "text", {}, progress, {}
        super().__setstate__(state)


def encode(
    data: Buffer, format: FormatName = "frame", **options: Unpack[EncodeCallOptions]
) -> bytes:
    """Encode all of `data`, and return it as one complete stream.

    Args:
        data: Bytes or any other buffer, such as a NumPy array, taken as its bytes in C order.
        format: The name of the format, as for `Encoder`.
        **options: Those of `Encoder`, such as `method="best"`. "frame" also takes `threads`: how
            many to use, or 0 for one on each core.

    Raises:
        TypeError: `data` is not a buffer of plain data, or an option is missing or does not apply.
        ValueError: The format is unknown, an option has a bad value, or the format is "tga" and
            `data` ends inside a pixel.
    """
    # Going straight to the kernel halves the time for a short message with the defaults.
    if type(data) is bytes and not options and format == "frame" and len(data) < SHORT_FOR_RUNS:
        frame, _ = _kernels.active.encode_blocks(
            data, None, BETWEEN_FRAMES, True, _DEFAULT_BLOCK_OPTIONS
        )
        return frame
    return one_call_encoder(format, options)(data)


@cached_by_options
def one_call_encoder(format: FormatName, **options: Any) -> Callable[..., bytes]:
    """Check the options, and return a function that encodes any buffer as a whole stream.

    For the frame, that function also takes an array's `header` and `hints`.
    """
    entry = find_format(format)
    threads = entry.take_threads(options)
    checked = entry.check_encoding(options)

    def encode_other_format(data: Buffer) -> bytes:
        return EncodingMachine(format, checked).code_any(data, FINISH)

    if format != "frame":
        return encode_other_format
    unhinted = block_options(**checked)

    def encode_as_frame(
        data: Buffer | LazyBytes, header: bytes = b"", hints: Hints = NO_HINTS
    ) -> bytes:
        short = None if threads else bytes_if_short(data, LONGEST_AT_ONCE)
        if short is not None:
            hinted = unhinted if hints is NO_HINTS else with_hints(unhinted, hints)
            return encode_frame(short, hinted, header)
        machine = FrameEncodingMachine(checked, **threads)
        machine.start_array(header, hints)
        return machine.code_any(data, FINISH)

    return encode_as_frame
