"""The anyio streams of arrays. The rules are those of the byte streams."""

from collections.abc import Iterable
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

from ..._common.options import EncodeOptions
from ..._formats.base import LARGEST_PIECE
from ..._formats.npy.sending import prepare
from ..._machines.arrays import ArrayDecodingMachine, Arrived
from ..._machines.encoding import FrameEncodingMachine
from ..stepper import Stepper
from .duplex import Duplex
from .receive import Receiver
from .send import Sender


class _ArrayEncodingMachine(FrameEncodingMachine):
    def steps(self, data: Any, flush: bool) -> Iterable[bytes]:
        array, header, hints = prepare(data)
        steps = super().steps(array, flush)  # first, or a copy that fails leaves a header
        self.start_array(header, hints)
        return steps


def _stepper(max_size: int | None) -> Stepper[Arrived]:
    machine = ArrayDecodingMachine(max_size)
    return Stepper(machine, machine.slice_size)


class ArraySendStream(Sender, ObjectSendStream[NDArray[Any]]):
    """Sends arrays, as `RLESendStream` sends bytes. The options are the frame's."""

    def __init__(
        self, transport_stream: AnyByteSendStream, **options: Unpack[EncodeOptions]
    ) -> None:
        super().__init__(transport_stream, _ArrayEncodingMachine(options))

    async def send(self, item: ArrayLike) -> None:
        """Send all of an array. If this fails or is cancelled part-way, the stream is broken."""
        await self._send(item, True)


class ArrayReceiveStream(Receiver[Arrived], ObjectReceiveStream[NDArray[Any]]):
    """Receives arrays, each of at most `max_size` bytes. A cancelled `receive()` loses nothing."""

    def __init__(
        self, transport_stream: AnyByteReceiveStream, *, max_size: int | None = None
    ) -> None:
        super().__init__(transport_stream, _stepper(max_size))

    async def receive(self) -> NDArray[Any]:
        return (await self._receive(LARGEST_PIECE))[0]


class ArrayStream(Duplex, ObjectStream[NDArray[Any]]):
    """An `ArraySendStream` and an `ArrayReceiveStream` on one transport."""

    def __init__(
        self,
        transport_stream: AnyByteStream,
        *,
        max_size: int | None = None,
        **options: Unpack[EncodeOptions],
    ) -> None:
        super().__init__(transport_stream, _ArrayEncodingMachine(options), _stepper(max_size))

    async def send(self, item: ArrayLike) -> None:
        """Send all of an array. If this fails or is cancelled part-way, the stream is broken."""
        await self._sender.send(item, True)

    async def receive(self) -> NDArray[Any]:
        arrived: Arrived = await self._receiver.receive(LARGEST_PIECE)
        return arrived[0]
