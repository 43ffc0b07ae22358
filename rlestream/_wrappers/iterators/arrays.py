"""Encoding and decoding iterables of arrays. The rules are those of the byte iterators."""

from collections.abc import AsyncGenerator, AsyncIterable, Generator, Iterable
from contextlib import aclosing, closing
from typing import Any, Unpack

from numpy.typing import ArrayLike, NDArray

from ..._common.buffers import Buffer
from ..._common.options import ArrayStreamOptions
from ..._formats.base import LARGEST_PIECE
from ..._machines.array_decoding import ArrayDecodingMachine, Arrived
from ..._machines.patch_encoding import new_array_encoder
from ..stepper import Stepper
from . import asynchronous, synchronous
from .breakable import BreakableAsyncGenerator, BreakableGenerator


def iterencode(
    arrays: Iterable[ArrayLike], **options: Unpack[ArrayStreamOptions]
) -> Generator[bytes, None, None]:
    """Encode `arrays` one after another, as one stream.

    All the output for an array is yielded before the next array is taken. If `arrays` raises, the
    stream gets no end mark. After any exception the result is broken, and raises `RuntimeError`
    instead of ending.

    Args:
        arrays: An iterable of arrays, or of anything that `np.asarray` takes.
        **options: Those of `ArrayEncoder`, such as `method` and `delta`.

    Returns:
        A generator of encoded `bytes`, none of which is empty.

    Raises:
        ValueError: An option has a bad value.
        TypeError: An option is unknown.
    """
    source = iter(arrays)
    encoder = new_array_encoder(options)
    return BreakableGenerator(synchronous.encode_items(source, encoder, autoflush=True))


def iterdecode(
    chunks: Iterable[Buffer], *, max_size: int | None = None
) -> Generator[NDArray[Any], None, None]:
    """Decode the arrays, and the slices of stacks, in `chunks`.

    Iterating raises a `DecodeError` if the input is cut short or damaged, or if an array is larger
    than `max_size`. After any exception the result is broken, and keeps raising instead of ending.

    Args:
        chunks: An iterable of buffers, which may be cut anywhere.
        max_size: The size in bytes of the largest array to accept. None means 2 GiB.

    Returns:
        A generator of arrays, each of which is new and writable.

    Raises:
        ValueError: `max_size` is negative, or is not an integer.
    """
    source = iter(chunks)
    stepper = Stepper(ArrayDecodingMachine(max_size), LARGEST_PIECE)
    return BreakableGenerator(_unwrap(synchronous.decode_chunks(source, stepper)))


def aiterencode(
    arrays: AsyncIterable[ArrayLike], **options: Unpack[ArrayStreamOptions]
) -> AsyncGenerator[bytes, None]:
    """Do the same as `iterencode` for an async iterable, and let other tasks run in between.

    Args:
        arrays: An async iterable of arrays. Each must stay unchanged until the next is taken.
        **options: Those of `ArrayEncoder`, such as `method` and `delta`.

    Returns:
        An async generator of encoded `bytes`, none of which is empty.

    Raises:
        ValueError: An option has a bad value.
        TypeError: An option is unknown.
    """
    source = aiter(arrays)
    encoder = new_array_encoder(options)
    return BreakableAsyncGenerator(asynchronous.encode_items(source, encoder, autoflush=True))


def aiterdecode(
    chunks: AsyncIterable[Buffer], *, max_size: int | None = None
) -> AsyncGenerator[NDArray[Any], None]:
    """Do the same as `iterdecode` for an async iterable, and let other tasks run in between.

    Args:
        chunks: An async iterable of buffers, which may be cut anywhere.
        max_size: The size in bytes of the largest array to accept. None means 2 GiB.

    Returns:
        An async generator of arrays, each of which is new and writable.

    Raises:
        ValueError: `max_size` is negative, or is not an integer.
    """
    source = aiter(chunks)
    machine = ArrayDecodingMachine(max_size)
    stepper = Stepper(machine, machine.slice_size)
    return BreakableAsyncGenerator(_unwrap_async(asynchronous.decode_chunks(source, stepper)))


def _unwrap(pieces: Generator[Arrived, None, None]) -> Generator[NDArray[Any], None, None]:
    with closing(pieces):
        for (array,) in pieces:
            yield array
            del array  # which should be gone before the next is allocated


async def _unwrap_async(
    pieces: AsyncGenerator[Arrived, None],
) -> AsyncGenerator[NDArray[Any], None]:
    async with aclosing(pieces):
        async for (array,) in pieces:
            yield array
            del array
