"""Receiving from an anyio stream."""

from collections.abc import Awaitable, Callable, Mapping, Sized
from typing import Any, Generic, TypeVar, Unpack

from anyio import (
    BrokenResourceError,
    BusyResourceError,
    ClosedResourceError,
    EndOfStream,
    ResourceGuard,
)
from anyio.abc import AnyByteReceiveStream, ByteReceiveStream, SocketStream
from anyio.lowlevel import checkpoint, checkpoint_if_cancelled

from ..._common.options import DecodeOptions, FormatName
from ..stepper import ByteStepper, Stepper
from .transports import close_at_once

_Piece = TypeVar("_Piece", bound=Sized)


class Receiver(Generic[_Piece]):
    """What the streams that receive bytes and those that receive arrays have in common."""

    def __init__(self, transport_stream: AnyByteReceiveStream, stepper: Stepper[_Piece]) -> None:
        self.transport_stream = transport_stream
        self._stepper = stepper
        self._guard = ResourceGuard("receiving from")
        self._is_on_socket = isinstance(transport_stream, SocketStream)
        self._closed = False
        #: What the transport last raised, if it has returned no data since.
        self._transport_error: Exception | None = None

    async def _receive(self, max_bytes: int) -> _Piece:
        """Return the next piece of output, which is never empty, or raise EndOfStream.

        `max_bytes` limits each step of decoding, so it bounds a piece of bytes but not an array.
        """
        if max_bytes < 1:
            raise ValueError("max_bytes must be a positive integer")

        # A close holds the guard while it discards input, which would make the stream seem busy.
        if self._closed:
            await checkpoint()
            raise ClosedResourceError

        stepper = self._stepper
        with self._guard:
            while True:
                # Nothing is awaited between taking output and returning it, so that a
                # cancellation loses nothing.
                if stepper.claim_checkpoint():
                    await checkpoint()
                elif not self._is_on_socket:  # a socket checks for cancellation by itself
                    await checkpoint_if_cancelled()
                piece = None
                if stepper.needs_input and not self._closed:
                    try:
                        chunk = await self._fetch()
                        piece = stepper.take(bytes(chunk), max_bytes)
                        self._transport_error = None
                    except EndOfStream:
                        stepper.end()
                    except (BrokenResourceError, OSError) as error:
                        if self._closed:
                            raise ClosedResourceError from error
                        self._transport_error = error
                        raise

                if self._closed:
                    raise ClosedResourceError
                if not piece:
                    piece = stepper.step(max_bytes)
                if piece:
                    return piece
                if stepper.finished:
                    # A transport that has failed may go on to say that it has ended.
                    raise self._transport_error or EndOfStream

    def _fetch(self) -> Awaitable[bytes]:
        """Return an awaitable for the transport's next chunk. `ReceivingHalf` overrides this."""
        return self.transport_stream.receive()

    async def aclose(self) -> None:
        """Close the stream and its transport. Data that has not been received is discarded."""
        self._closed = True
        try:
            await self.transport_stream.aclose()
        except BusyResourceError:
            # TLS cannot do its closing handshake while another task waits to receive.
            await close_at_once(self.transport_stream)
        except BaseException:
            await close_at_once(self.transport_stream)
            raise

    @property
    def extra_attributes(self) -> Mapping[Any, Callable[[], Any]]:
        """The transport's typed attributes, which `extra()` looks up."""
        return self.transport_stream.extra_attributes


class RLEReceiveStream(Receiver[bytes], ByteReceiveStream):
    """An anyio byte stream that decodes what it receives.

    Call `receive()`, or use `async for`. A transport that ends early raises `TruncatedError`.

    Args:
        transport_stream: A byte stream, or an object stream of bytes, to receive from. It is closed
            when this one is.
        format: The name of the format, as for `Decoder`.
        **options: Those of `Decoder`. Set `max_size` if the peer is not trusted.

    Raises:
        ValueError: The format is unknown, or an option has a bad value.
        TypeError: An option is missing, or does not apply to the format.
    """

    _stepper: ByteStepper

    def __init__(
        self,
        transport_stream: AnyByteReceiveStream,
        format: FormatName = "frame",
        **options: Unpack[DecodeOptions],
    ) -> None:
        super().__init__(transport_stream, ByteStepper(format, options, cooperative=True))

    async def receive(self, max_bytes: int = 65536) -> bytes:
        """Return the next 1 to `max_bytes` decoded bytes. Cancelling this loses nothing.

        The transport's own errors pass through.

        Args:
            max_bytes: The most bytes to return.

        Raises:
            anyio.EndOfStream: The peer has ended the stream, and it is complete.
            TruncatedError: The transport has ended before the stream did.
            CorruptError: The input is damaged, or is in another format.
            LimitError: The output would exceed `max_size`.
            anyio.ClosedResourceError: The stream is closed.
            anyio.BusyResourceError: Another task is receiving.
            ValueError: `max_bytes` is less than 1.
        """
        return await self._receive(max_bytes)

    @property
    def unused_data(self) -> bytes:
        """The bytes that were read from the transport past the decoder's `eof`."""
        return self._stepper.unused_data
