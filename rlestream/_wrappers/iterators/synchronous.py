from collections.abc import Generator, Iterable, Iterator
from typing import Unpack

from ..._common.buffers import Buffer
from ..._common.options import DecodeOptions, EncodeOptions, FormatName
from ..._machines.encoding import EncodingMachine
from ..stepper import ByteStepper
from .breakable import BreakableGenerator


def iterencode(
    chunks: Iterable[Buffer],
    format: FormatName = "frame",
    *,
    autoflush: bool = False,
    **options: Unpack[EncodeOptions],
) -> Generator[bytes, None, None]:
    """Encode `chunks` as one stream, and yield no empty piece.

    With `autoflush`, each chunk can be decoded before the next is asked for. If `chunks` raises,
    the stream gets no end mark.
    """
    return BreakableGenerator(_encode(iter(chunks), EncodingMachine(format, options), autoflush))


def iterdecode(
    chunks: Iterable[Buffer], format: FormatName = "frame", **options: Unpack[DecodeOptions]
) -> Generator[bytes, None, None]:
    """Decode `chunks`, in pieces of 1 byte to 1 MiB. No chunk is taken after the `eof`."""
    return BreakableGenerator(
        _decode(iter(chunks), ByteStepper(format, options, cooperative=False))
    )


def _encode(
    chunks: Iterator[Buffer], encoder: EncodingMachine, autoflush: bool
) -> Generator[bytes, None, None]:
    for chunk in chunks:
        yield from filter(None, encoder.steps(chunk, autoflush))
    if last := encoder.finish():
        yield last


def _decode(chunks: Iterator[Buffer], stepper: ByteStepper) -> Generator[bytes, None, None]:
    while not stepper.finished:
        piece = None
        if stepper.needs_input:
            try:
                piece = stepper.take(next(chunks))
            except StopIteration:
                stepper.end()
        if piece := piece or stepper.step():
            yield piece
