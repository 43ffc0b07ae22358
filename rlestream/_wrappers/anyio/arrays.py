"""The anyio streams of arrays. The rules are those of the byte streams."""

from typing import Any, Unpack

from anyio.abc import (
    AnyByteReceiveStream,
    AnyByteSendStream,
    AnyByteStream,
    ObjectReceiveStream,
    ObjectSendStream,
    ObjectStream,
)
from numpy.typing import ArrayLike, NDArray

from ..._common.options import ArrayStreamOptions, flag
from ..._formats.base import LARGEST_PIECE
from ..._machines.array_decoding import ArrayDecodingMachine, Arrived
from ..._machines.patch_encoding import new_array_encoder
from ..stepper import Stepper
from .duplex import Duplex
from .receive import Receiver
from .send import Sender


def _new_stepper(max_size: int | None, multi_frame: bool | None) -> Stepper[Arrived]:
    reads_on = multi_frame is None or flag("multi_frame", multi_frame)
    machine = ArrayDecodingMachine(max_size, multi_frame=reads_on)
    return Stepper(machine, machine.slice_size)


class ArraySendStream(Sender, ObjectSendStream[NDArray[Any]]):
    """Sends arrays over an anyio byte stream.

    `aclose()` writes the end mark. `abort()`, or leaving `async with` by an exception, writes none,
    so that the peer sees that the transfer failed.

    Args:
        transport_stream: The stream to send to. It is closed when this one is.
        **options: Those of `ArrayEncoder`, such as `method`, `stack` and `delta`. With
            `delta=True`, all arrays must have one shape and dtype, and only what has changed since
            the previous one is sent. The receiver needs no option, but release 1.5 or later.

    Raises:
        ValueError: An option has a bad value.
        TypeError: An option is unknown.
    """

    def __init__(
        self, transport_stream: AnyByteSendStream, **options: Unpack[ArrayStreamOptions]
    ) -> None:
        super().__init__(transport_stream, new_array_encoder(options))

    async def send(self, item: ArrayLike) -> None:
        """Send all of an array. If this fails or is cancelled part-way, the stream is broken.

        Args:
            item: An array, or anything that `np.asarray` takes. It may be reused afterwards.

        Raises:
            TypeError: `item` holds objects, or is masked. The stream stays usable.
            ValueError: With `stack=True` or `delta=True`, `item` is empty or differs from the first
                in shape or dtype. The stream stays usable.
            anyio.BrokenResourceError: The peer has gone, or the stream is broken.
            anyio.ClosedResourceError: The stream is closed.
            anyio.BusyResourceError: Another task is sending.
        """
        await self._send(item, True)


class ArrayReceiveStream(Receiver[Arrived], ObjectReceiveStream[NDArray[Any]]):
    """Receives arrays, or the slices of a stack, from an anyio byte stream.

    Call `receive()`, or use `async for`.

    Args:
        transport_stream: The stream to receive from. It is closed when this one is.
        max_size: The size in bytes of the largest array to accept. None means 2 GiB.
        multi_frame: Whether to expect more after the peer's end mark, until the transport ends.
            Pass False where the peer cannot half-close, as over TLS. None means True.

    Raises:
        ValueError: An option has a bad value.
    """

    def __init__(
        self,
        transport_stream: AnyByteReceiveStream,
        *,
        max_size: int | None = None,
        multi_frame: bool | None = None,
    ) -> None:
        super().__init__(transport_stream, _new_stepper(max_size, multi_frame))

    async def receive(self) -> NDArray[Any]:
        """Return the next array, which is new and writable. Cancelling this loses nothing.

        Raises:
            anyio.EndOfStream: The peer has closed the stream, and it is complete.
            TruncatedError: The transport has ended before the end mark.
            CorruptError: The input is damaged, or does not hold arrays.
            LimitError: The array is larger than `max_size`.
            anyio.ClosedResourceError: The stream is closed.
            anyio.BusyResourceError: Another task is receiving.
        """
        (array,) = await self._receive(LARGEST_PIECE)
        return array


class ArrayStream(Duplex, ObjectStream[NDArray[Any]]):
    """An `ArraySendStream` and an `ArrayReceiveStream` on one transport.

    Args:
        transport_stream: The stream to send to and receive from. It is closed when this one is.
        max_size: The size in bytes of the largest array to accept. None means 2 GiB.
        multi_frame: Whether to expect more after the peer's end mark, until the transport ends.
            Pass False where the peer cannot half-close, as over TLS. None means True.
        **options: Those of `ArrayEncoder`, such as `method`, `stack` and `delta`. They apply to
            sending. With `delta=True`, all arrays must have one shape and dtype, and only what has
            changed since the previous one is sent. The peer needs release 1.5 or later.

    Raises:
        ValueError: An option has a bad value.
        TypeError: An option is unknown.
    """

    def __init__(
        self,
        transport_stream: AnyByteStream,
        *,
        max_size: int | None = None,
        multi_frame: bool | None = None,
        **options: Unpack[ArrayStreamOptions],
    ) -> None:
        stepper = _new_stepper(max_size, multi_frame)
        super().__init__(transport_stream, new_array_encoder(options), stepper)

    async def send(self, item: ArrayLike) -> None:
        """Send the array `item`. The rules and errors are those of `ArraySendStream.send`."""
        await self._sender.send(item, True)

    async def receive(self) -> NDArray[Any]:
        """Return the next array. The rules and errors are those of `ArrayReceiveStream.receive`."""
        arrived: Arrived = await self._receiver.receive(LARGEST_PIECE)
        return arrived[0]
