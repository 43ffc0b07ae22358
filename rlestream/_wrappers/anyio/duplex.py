"""The anyio stream that both sends and receives, and its listener."""

from collections.abc import Callable, Mapping
from functools import partial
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
    """The base of the two-way streams: a sending and a receiving half that share a transport."""

    def __init__(
        self, transport_stream: AnyByteStream, encoder: EncodingMachine, stepper: Stepper[Any]
    ) -> None:
        self.transport_stream = transport_stream
        self._receiver = ReceivingHalf(transport_stream, stepper)
        self._sender = SendingHalf(transport_stream, encoder, self._receiver)

    async def send_eof(self) -> None:
        """Write the end mark, and close the sending side of the transport. Receiving goes on.

        Raises:
            NotImplementedError: The transport cannot half-close, as with TLS. The end mark has
                been written even so, and a peer with `multi_frame=False` stops there.
            anyio.BrokenResourceError: The peer has gone, or the stream is broken.
            anyio.ClosedResourceError: The stream is closed.
            anyio.BusyResourceError: Another task is sending.
        """
        await self._sender.send_eof()

    async def aclose(self) -> None:
        """Send what is held back and the end mark, and close the transport.

        Before closing, this discards the peer's input until the peer ends too, for at most half a
        second, because unread input would reset the connection. If the stream is broken or the task
        is cancelled, it aborts instead. The transport is closed in every case.

        Raises:
            anyio.BrokenResourceError: The peer left before data that was held back could be sent,
                or the transport failed at this end.
            anyio.ClosedResourceError: Another task called `abort()` in the meantime.
            ValueError: The format needs whole items, and the data ends inside one.
        """
        self._receiver.stop()
        await self._sender.aclose()

    async def abort(self) -> None:
        """Close at once with no end mark, so that the peer sees that the transfer failed."""
        self._receiver.stop()
        await self._sender.abort()

    @property
    def unused_data(self) -> bytes:
        """The bytes that were read from the transport past the decoder's `eof`."""
        return self._receiver.unused_data

    @property
    def extra_attributes(self) -> Mapping[Any, Callable[[], Any]]:
        """The transport's typed attributes, which `extra()` looks up."""
        return self.transport_stream.extra_attributes


class RLEStream(Duplex, ByteStream):
    """An anyio byte stream that encodes what it sends, and decodes what it receives.

    One task may send while another receives. `send_eof()` and `aclose()` write the end mark.
    `abort()`, or leaving `async with` by an exception, writes none, so that the peer sees that the
    transfer failed.

    Args:
        transport_stream: A byte stream, or an object stream of bytes. It is closed when this is.
        format: The name of the format in both directions, as for `Encoder`.
        autoflush: Whether each `send()` flushes, so that the peer can decode it at once. If false,
            small sends share a block, which is smaller and faster.
        **options: Those of `Encoder`, such as `method`, and of `Decoder`, such as `max_size`.

    Raises:
        ValueError: The format is unknown, or an option has a bad value.
        TypeError: An option is missing, or does not apply to the format.
    """

    def __init__(
        self,
        transport_stream: AnyByteStream,
        format: FormatName = "frame",
        *,
        autoflush: bool = True,
        **options: Unpack[Options],
    ) -> None:
        encoding, decoding = find_format(format).split_options(options)
        stepper = ByteStepper(format, decoding, cooperative=True)
        self._autoflush = autoflush
        super().__init__(transport_stream, EncodingMachine(format, encoding), stepper)

    async def receive(self, max_bytes: int = 65536) -> bytes:
        """Return the next 1 to `max_bytes` decoded bytes. Cancelling this loses nothing.

        Raises:
            anyio.EndOfStream: The peer has ended the stream, and it is complete.
            DecodeError: The input is cut short, damaged or too large. See
                `RLEReceiveStream.receive` for the details, and for the errors of misuse.
        """
        piece: bytes = await self._receiver.receive(max_bytes)
        return piece

    async def send(self, item: Buffer) -> None:
        """Encode and send `item`. If this fails or is cancelled part-way, the stream is broken.

        Args:
            item: Any buffer. It may be reused once the call returns.

        Raises:
            TypeError: `item` is not a buffer. The stream stays usable.
            anyio.BrokenResourceError: The peer has gone, or the stream is broken.
            anyio.ClosedResourceError: The stream is closed, or `send_eof()` was called.
            anyio.BusyResourceError: Another task is sending.
        """
        await self._sender.send(item, self._autoflush)

    async def flush(self) -> None:
        """Send what is held back, so that the peer can decode all that was sent.

        This is needed only with `autoflush=False`. It raises the same errors as `send`.
        """
        await self._sender.send(b"", True)


class RLEListener(Listener[RLEStream]):
    """An anyio listener that wraps each accepted connection in an `RLEStream`.

    Args:
        listener: A listener of byte streams, such as `anyio.create_tcp_listener` returns. It is
            closed when this one is.
        format: As for `RLEStream`.
        autoflush: As for `RLEStream`.
        **options: As for `RLEStream`. `max_size` applies to each connection separately.

    Raises:
        ValueError: The format is unknown, or an option has a bad value.
        TypeError: An option is missing, or does not apply to the format.
    """

    def __init__(
        self,
        listener: Listener[Any],
        format: FormatName = "frame",
        *,
        autoflush: bool = True,
        **options: Unpack[Options],
    ) -> None:
        find_format(format).split_options(options)  # refuse bad options before any connection
        self.listener = listener
        self._wrap: Callable[[AnyByteStream], RLEStream] = partial(
            RLEStream, format=format, autoflush=autoflush, **options
        )

    async def serve(
        self, handler: Callable[[RLEStream], Any], task_group: TaskGroup | None = None
    ) -> None:
        """Accept connections until cancelled, and handle each in a task of its own.

        Args:
            handler: An async function that takes an `RLEStream`, and closes it. If it raises, its
                stream is aborted and, as with any anyio listener, the error stops the server.
            task_group: The group for the handlers' tasks. By default, a new one is made.
        """

        async def handle(transport_stream: AnyByteStream) -> None:
            stream = self._wrap(transport_stream)
            try:
                await handler(stream)
            except BaseException:
                await stream.abort()
                raise

        await self.listener.serve(handle, task_group)

    async def aclose(self) -> None:
        """Close the wrapped listener. Streams that it has accepted stay open."""
        await self.listener.aclose()

    @property
    def extra_attributes(self) -> Mapping[Any, Callable[[], Any]]:
        """The wrapped listener's typed attributes, which `extra()` looks up."""
        return self.listener.extra_attributes
