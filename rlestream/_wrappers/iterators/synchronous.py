"""Encoding and decoding iterables."""

from collections.abc import Generator, Iterable, Iterator, Sized
from typing import Any, TypeVar, Unpack

from ..._common.buffers import Buffer
from ..._common.options import DecodeOptions, EncodeOptions, FormatName
from ..._machines.encoding import EncodingMachine
from ..stepper import ByteStepper, Stepper
from .breakable import BreakableGenerator

_Piece = TypeVar("_Piece", bound=Sized)


def iterencode(
    chunks: Iterable[Buffer],
    format: FormatName = "frame",
    *,
    autoflush: bool = False,
    **options: Unpack[EncodeOptions],
) -> Generator[bytes, None, None]:
    """Encode `chunks` piece by piece as one stream.

    If `chunks` raises, the stream gets no end mark. After any exception the result is broken, and
    raises `RuntimeError` instead of ending.

    Args:
        chunks: An iterable of buffers.
        format: The name of the format, as for `Encoder`.
        autoflush: Whether to flush after each chunk, so that it can be decoded before the next one
            is produced.
        **options: Those of `Encoder`, such as `method`.

    Returns:
        A generator of encoded `bytes`, none of which is empty.

    Raises:
        ValueError: The format is unknown, or an option has a bad value.
        TypeError: An option is missing, or does not apply to the format.
    """
    source = iter(chunks)
    encoder = EncodingMachine(format, options)
    return BreakableGenerator(encode_items(source, encoder, autoflush))


def iterdecode(
    chunks: Iterable[Buffer], format: FormatName = "frame", **options: Unpack[DecodeOptions]
) -> Generator[bytes, None, None]:
    """Decode `chunks` piece by piece.

    Iterating raises a `DecodeError` if the input is cut short, damaged or larger than `max_size`.
    After any exception the result is broken, and keeps raising instead of ending. If the stream
    ends by itself, as with `multi_frame=False`, no further chunk is taken.

    Args:
        chunks: An iterable of buffers, which may be cut anywhere.
        format: The name of the format, as for `Decoder`.
        **options: Those of `Decoder`. Set `max_size` for untrusted input.

    Returns:
        A generator of decoded `bytes`, each of 1 byte to 1 MiB.

    Raises:
        ValueError: The format is unknown, or an option has a bad value.
        TypeError: An option is missing, or does not apply to the format.
    """
    source = iter(chunks)
    stepper = ByteStepper(format, options, cooperative=False)
    return BreakableGenerator(decode_chunks(source, stepper))


def encode_items(
    items: Iterator[Any], encoder: EncodingMachine, autoflush: bool
) -> Generator[bytes, None, None]:
    """Yield the stream that `encoder` makes of `items`, in pieces that are not empty."""
    for item in items:
        yield from filter(None, encoder.steps(item, autoflush))
    last = encoder.finish()
    if last:
        yield last


def decode_chunks(
    chunks: Iterator[Buffer], stepper: Stepper[_Piece]
) -> Generator[_Piece, None, None]:
    """Yield the pieces that `stepper` makes of `chunks`, none of which is empty."""
    while not stepper.finished:
        piece = None
        if stepper.needs_input:
            try:
                piece = stepper.take(next(chunks))
            except StopIteration:
                stepper.end()
        if not piece:
            piece = stepper.step()
        if piece:
            yield piece
