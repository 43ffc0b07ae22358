"""Compressing and decompressing the data of one open input."""

import time
from collections.abc import Iterator
from functools import partial

import rlestream

from .._common.messages import mentions_option
from .._kernels.layout import HEADER_SIZE
from .arguments import Arguments
from .inputs import Input
from .outputs import Output
from .threaded import ThreadedEncoder, decode_in_threads
from .workers import Workers

_READ_SIZE = 1 << 20
#: How many seconds the encoder may hold input back, while it waits for more to fill a block.
_FLUSH_DELAY = 0.05
_ZERO_PADDING_MESSAGE = (
    "the rest after a frame is zeros, as padding from tape or dd would be, but a crash leaves them "
    "too; to get the data before them, run rlestream -dc FILE > SAVED"
)


def _terminal_output_error() -> ValueError:
    return ValueError("binary data is not written to a terminal; redirect it, or use -f")


def compress(source: Input, output: Output, arguments: Arguments) -> None:
    """Encode all of `source` to `output`. Without -f, refuse to send binary data to a terminal."""
    if output.isatty() and arguments.format != "text" and not arguments.force:
        raise _terminal_output_error()
    if arguments.threads == 1:
        _encode(source, output, rlestream.Encoder(arguments.format, **arguments.options))
        return
    with Workers[bytes](arguments.threads) as workers:
        _encode(source, output, ThreadedEncoder(workers, arguments.options))


def _encode(source: Input, output: Output, encoder: rlestream.Encoder | ThreadedEncoder) -> None:
    """Encode all of `source`, flushing whenever it pauses, so that a pipeline stays live."""
    # The deadline counts from the oldest input that has not been flushed. If each read moved it,
    # a slow but steady input would never be flushed.
    deadline = None
    while chunk := source.read(_READ_SIZE):
        output.write(encoder.feed(chunk))
        if deadline is None:
            deadline = time.monotonic() + _FLUSH_DELAY
        time_left = max(0, deadline - time.monotonic())
        if not source.is_ready(time_left):
            output.write(encoder.flush(final=False))
            deadline = None
    output.write(encoder.flush())


def decompress(source: Input, output: Output, arguments: Arguments) -> None:
    """Decode all of `source` to `output`."""
    _write_decoded(decode_pieces(source, arguments), output, arguments)


def recover(source: Input, name: str, output: Output, arguments: Arguments) -> bool:
    """Write all of `source` that can be verified, and return whether any data is lost.

    Each loss is reported under the input's `name`.
    """
    from .recovering import Recovery  # here, so that the other actions start sooner

    recovery = Recovery(name, arguments.options.get("max_size"))
    _write_decoded(recovery.pieces(_read_chunks(source, arguments)), output, arguments)
    return recovery.has_losses


def _write_decoded(pieces: Iterator[bytes], output: Output, arguments: Arguments) -> None:
    """Write decoded data. Without -f, refuse to send binary data to a terminal."""
    text_only = output.isatty() and not arguments.force
    for piece in pieces:
        if text_only and b"\0" in piece:  # grep and git also take a zero byte to mean binary data
            raise _terminal_output_error()
        output.write_sparse(piece)


def _read_chunks(source: Input, arguments: Arguments) -> "_Chunks":
    """Return the chunks of encoded input. Without -f, refuse to read them from a terminal."""
    if source.isatty() and arguments.format != "text" and not arguments.force:
        raise ValueError("binary data is not read from a terminal; name a file, or use -f")
    return _Chunks(source)


def decode_pieces(source: Input, arguments: Arguments) -> Iterator[bytes]:
    """Yield the decoded data of `source`."""
    chunks = _read_chunks(source, arguments)
    pieces: Iterator[bytes]
    if arguments.threads == 1 or arguments.options:  # only a Decoder applies --max-size
        pieces = rlestream.iterdecode(chunks, arguments.format, **arguments.options)
    else:
        pieces = decode_in_threads(chunks, arguments.threads, partial(source.is_ready, 0))
    try:
        yield from pieces
    except rlestream.CorruptError as error:
        # Only the error for bytes that follow a complete frame mentions this option.
        is_after_frame = mentions_option(error, "multi_frame")
        if is_after_frame and chunks.are_zeros_from(error.offset):
            raise rlestream.CorruptError(_ZERO_PADDING_MESSAGE, error.offset) from None
        raise


class _Chunks(Iterator[bytes]):
    """Iterates over an input in chunks, and keeps the latest bytes for `are_zeros_from`."""

    def __init__(self, source: Input) -> None:
        self._source = source
        self._last_chunk = b""
        #: The few bytes before that chunk, since a header may have started there.
        self._earlier_bytes = b""

    def __next__(self) -> bytes:
        chunk = self._source.read(_READ_SIZE)
        if not chunk:
            raise StopIteration
        earlier = self._earlier_bytes + self._last_chunk[-HEADER_SIZE:]
        self._earlier_bytes = earlier[-HEADER_SIZE:]
        self._last_chunk = chunk
        return chunk

    def are_zeros_from(self, offset: int) -> bool:
        """Return whether the input holds only zeros from `offset` to its end.

        `offset` counts from the start of the input. It must be that of a byte in the last chunk or
        in the HEADER_SIZE bytes before it, since no others are kept. That is true of a frame header
        that the decoder has just rejected. This may consume the rest of the input.
        """
        remembered = self._earlier_bytes + self._last_chunk
        # The source's `size` is the number of bytes read so far, not the size of the file.
        read_since_offset = self._source.size - offset
        if remembered[-read_since_offset:].strip(b"\0"):
            return False
        return not any(chunk.strip(b"\0") for chunk in self)
