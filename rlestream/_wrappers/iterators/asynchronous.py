from collections.abc import AsyncGenerator, AsyncIterable, AsyncIterator
from typing import Unpack

from anyio.lowlevel import checkpoint

from ..._common.buffers import Buffer
from ..._common.options import DecodeOptions, EncodeOptions, FormatName
from ..._machines.encoding import EncodingMachine
from ..cancellation import wait_for_cancellation
from ..stepper import ByteStepper
from .breakable import BreakableAsyncGenerator


def aiterencode(
    chunks: AsyncIterable[Buffer],
    format: FormatName = "frame",
    *,
    autoflush: bool = False,
    **options: Unpack[EncodeOptions],
) -> AsyncGenerator[bytes, None]:
    """The same as `iterencode`, for an async iterable. Other tasks run between slices."""
    return BreakableAsyncGenerator(
        _encode(aiter(chunks), EncodingMachine(format, options), autoflush)
    )


def aiterdecode(
    chunks: AsyncIterable[Buffer], format: FormatName = "frame", **options: Unpack[DecodeOptions]
) -> AsyncGenerator[bytes, None]:
    """The same as `iterdecode`, for an async iterable. Other tasks run between pieces."""
    return BreakableAsyncGenerator(
        _decode(aiter(chunks), ByteStepper(format, options, cooperative=True))
    )


async def _encode(
    chunks: AsyncIterator[Buffer], encoder: EncodingMachine, autoflush: bool
) -> AsyncGenerator[bytes, None]:
    async for chunk in chunks:
        for piece in encoder.steps(chunk, autoflush):
            if piece:
                yield piece
            await checkpoint()
    await wait_for_cancellation()
    if last := encoder.finish():
        yield last


async def _decode(
    chunks: AsyncIterator[Buffer], stepper: ByteStepper
) -> AsyncGenerator[bytes, None]:
    while not stepper.finished:
        await checkpoint()
        piece = None
        if stepper.needs_input:
            try:
                piece = stepper.take(await anext(chunks))
            except StopAsyncIteration:
                stepper.end()
        if piece := piece or stepper.step():
            yield piece
