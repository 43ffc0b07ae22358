from collections.abc import Callable, Mapping
from typing import Any, Unpack

from anyio.abc import AnyByteStream, ByteStream, Listener, TaskGroup

from ..._common.buffers import Buffer
from ..._common.options import FormatName, Options
from ..._formats import find_format
from ..._machines.encoding import EncodingMachine
from ..closing import AbortsOnError
from ..stepper import ByteStepper, Stepper
from .halves import ReceivingHalf, SendingHalf


class Duplex(AbortsOnError):
    """Two halves on one transport, for bytes and for arrays."""

    def __init__(
        self, transport_stream: AnyByteStream, encoder: EncodingMachine, stepper: Stepper[Any]
    ) -> None:
        self.transport_stream = transport_stream
        self._receiver = ReceivingHalf(transport_stream, stepper)
        self._sender = SendingHalf(transport_stream, encoder, self._receiver)

    async def send_eof(self) -> None:
        """Write the end mark and half-close the transport, which raises if it cannot (TLS)."""
        await self._sender.send_eof()

    async def aclose(self) -> None:
        """Write the end mark, take in what the peer sends for at most half a second, and close."""
        self._receiver.stop()
        await self._sender.aclose()

    async def abort(self) -> None:
        """Close at once with no end mark, so that the peer sees that the transfer failed."""
        self._receiver.stop()
        await self._sender.abort()

    @property
    def extra_attributes(self) -> Mapping[Any, Callable[[], Any]]:
        return self.transport_stream.extra_attributes


class RLEStream(Duplex, ByteStream):
    """An `RLESendStream` and an `RLEReceiveStream` on one transport, with the options of both."""

    def __init__(
        self,
        transport_stream: AnyByteStream,
        format: FormatName = "frame",
        *,
        autoflush: bool = True,
        **options: Unpack[Options],
    ) -> None:
        encoding, decoding = find_format(format).split_options(options)
        self._stepper = ByteStepper(format, decoding, cooperative=True)
        self._autoflush = autoflush
        super().__init__(transport_stream, EncodingMachine(format, encoding), self._stepper)

    async def receive(self, max_bytes: int = 65536) -> bytes:
        piece: bytes = await self._receiver.receive(max_bytes)
        return piece

    async def send(self, item: Buffer) -> None:
        """Send any buffer. If this fails or is cancelled part-way, the stream is broken."""
        await self._sender.send(item, self._autoflush)

    async def flush(self) -> None:
        """Send what is held back, so that the peer can decode all that was sent."""
        await self._sender.send(b"", True)

    @property
    def unused_data(self) -> bytes:
        """The bytes that were read from the transport past the decoder's `eof`."""
        return self._stepper.unused_data


class RLEListener(Listener[RLEStream]):
    """Wraps each stream that `listener` accepts in an `RLEStream`.

    The handler closes its stream, as with any listener. If it raises, the stream is aborted.
    """

    def __init__(
        self,
        listener: Listener[Any],
        format: FormatName = "frame",
        *,
        autoflush: bool = True,
        **options: Unpack[Options],
    ) -> None:
        find_format(format).split_options(options)
        self.listener = listener
        self._wrap: Callable[[AnyByteStream], RLEStream] = lambda transport_stream: RLEStream(
            transport_stream, format, autoflush=autoflush, **options
        )

    async def serve(
        self, handler: Callable[[RLEStream], Any], task_group: TaskGroup | None = None
    ) -> None:
        async def handle(transport_stream: AnyByteStream) -> None:
            stream = self._wrap(transport_stream)
            try:
                await handler(stream)
            except BaseException:
                await stream.abort()
                raise

        await self.listener.serve(handle, task_group)

    async def aclose(self) -> None:
        await self.listener.aclose()

    @property
    def extra_attributes(self) -> Mapping[Any, Callable[[], Any]]:
        return self.listener.extra_attributes
