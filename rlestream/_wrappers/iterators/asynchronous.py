"""Encoding and decoding async iterables."""

from collections.abc import AsyncGenerator, AsyncIterable, AsyncIterator, Sized
from typing import Any, TypeVar, Unpack

from anyio.lowlevel import checkpoint

from ..._common.buffers import Buffer
from ..._common.options import DecodeOptions, EncodeOptions, FormatName
from ..._machines.encoding import EncodingMachine
from ..cancellation import wait_for_cancellation
from ..stepper import ByteStepper, Stepper
from .breakable import BreakableAsyncGenerator

_Piece = TypeVar("_Piece", bound=Sized)


def aiterencode(
    chunks: AsyncIterable[Buffer],
    format: FormatName = "frame",
    *,
    autoflush: bool = False,
    **options: Unpack[EncodeOptions],
) -> AsyncGenerator[bytes, None]:
    """Encode `chunks` piece by piece as one stream, and let other tasks run in between.

    If `chunks` raises, the stream gets no end mark. After any exception the result is broken, and
    raises `RuntimeError` instead of ending.

    Args:
        chunks: An async iterable of buffers.
        format: The name of the format, as for `Encoder`.
        autoflush: Whether to flush after each chunk, so that it can be decoded before the next one
            is produced.
        **options: Those of `Encoder`, such as `method`.

    Returns:
        An async generator of encoded `bytes`, none of which is empty.

    Raises:
        ValueError: The format is unknown, or an option has a bad value.
        TypeError: An option is missing, or does not apply to the format.
    """
    source = aiter(chunks)
    encoder = EncodingMachine(format, options)
    return BreakableAsyncGenerator(encode_items(source, encoder, autoflush))


def aiterdecode(
    chunks: AsyncIterable[Buffer], format: FormatName = "frame", **options: Unpack[DecodeOptions]
) -> AsyncGenerator[bytes, None]:
    """Decode `chunks` piece by piece, and let other tasks run in between.

    Iterating raises a `DecodeError` if the input is cut short, damaged or larger than `max_size`.
    After any exception the result is broken, and keeps raising instead of ending. If the stream
    ends by itself, as with `multi_frame=False`, no further chunk is taken.

    Args:
        chunks: An async iterable of buffers, which may be cut anywhere.
        format: The name of the format, as for `Decoder`.
        **options: Those of `Decoder`. Set `max_size` for untrusted input.

    Returns:
        An async generator of decoded `bytes`, each of 1 byte to 1 MiB.

    Raises:
        ValueError: The format is unknown, or an option has a bad value.
        TypeError: An option is missing, or does not apply to the format.
    """
    source = aiter(chunks)
    stepper = ByteStepper(format, options, cooperative=True)
    return BreakableAsyncGenerator(decode_chunks(source, stepper))


async def encode_items(
    items: AsyncIterator[Any], encoder: EncodingMachine, autoflush: bool
) -> AsyncGenerator[bytes, None]:
    """Yield the stream that `encoder` makes of `items`, in pieces that are not empty."""
    async for item in items:
        for piece in encoder.steps(item, autoflush):
            if piece:
                yield piece
            await checkpoint()
    await wait_for_cancellation()
    last = encoder.finish()
    if last:
        yield last


async def decode_chunks(
    chunks: AsyncIterator[Buffer], stepper: Stepper[_Piece]
) -> AsyncGenerator[_Piece, None]:
    """Yield the pieces that `stepper` makes of `chunks`, none of which is empty."""
    while not stepper.finished:
        await checkpoint()
        piece = None
        if stepper.needs_input:
            try:
                piece = stepper.take(await anext(chunks))
            except StopAsyncIteration:
                stepper.end()
        if not piece:
            piece = stepper.step()
        if piece:
            yield piece
