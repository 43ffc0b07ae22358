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
from .transports import close_after_receiving, close_at_once

_Piece = TypeVar("_Piece", bound=Sized)


class Receiver(Generic[_Piece]):
    """What the streams that receive bytes and those that receive arrays have in common."""

    def __init__(self, transport_stream: AnyByteReceiveStream, stepper: Stepper[_Piece]) -> None:
        self.transport_stream = transport_stream
        #: This is None once the stream is closed, which frees the decoder's memory.
        self._stepper: Stepper[_Piece] | None = stepper
        self._guard = ResourceGuard("receiving from")
        self._is_on_socket = isinstance(transport_stream, SocketStream)
        #: Whether the transport has reported the end of its input.
        self._input_has_ended = False
        #: What `unused_data` was when the stream was closed.
        self._unused_at_close = b""
        #: What the transport last raised, if it has returned no data since.
        self._transport_error: Exception | None = None

    async def _receive(self, max_bytes: int) -> _Piece:
        """Return the next piece of output, which is never empty, or raise EndOfStream.

        `max_bytes` limits each step of decoding, so it bounds a piece of bytes but not an array.
        """
        if max_bytes < 1:
            raise ValueError("max_bytes must be a positive integer")

        # A close holds the guard while it discards input, which would make the stream seem busy.
        stepper = self._stepper
        if stepper is None:
            await checkpoint()
            raise ClosedResourceError

        with self._guard:
            while True:
                # Nothing is awaited between taking output and returning it, so that a
                # cancellation loses nothing.
                if stepper.claim_checkpoint():
                    await checkpoint()
                elif not self._is_on_socket:  # a socket checks for cancellation by itself
                    await checkpoint_if_cancelled()
                piece = None
                if stepper.needs_input and self._stepper is not None:
                    try:
                        chunk = await self._fetch()
                        piece = stepper.take(bytes(chunk), max_bytes)
                        self._transport_error = None
                    except EndOfStream:
                        self._input_has_ended = True
                        stepper.end()
                    except (BrokenResourceError, OSError) as error:
                        if self._stepper is None:
                            raise ClosedResourceError from error
                        self._transport_error = error
                        raise

                if self._stepper is None:  # another task has closed the stream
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

    def _stop(self) -> None:
        """Refuse to receive any more, and drop the decoder with all that it holds."""
        self._unused_at_close = self.unused_data
        self._stepper = None

    async def aclose(self) -> None:
        """Close the stream and its transport. Data that has not been received is discarded.

        Over TLS, this waits at most half a second for the peer to close too.
        """
        self._stop()
        try:
            await close_after_receiving(self.transport_stream)
        except BusyResourceError:
            # TLS cannot do its closing handshake while another task waits to receive.
            await close_at_once(self.transport_stream)
        except BaseException:
            await close_at_once(self.transport_stream)
            raise

    async def __aexit__(self, exc_type: type[BaseException] | None, *rest: object) -> None:
        """Close the stream. After an exception, do so at once, without waiting for the peer."""
        if exc_type is None:
            await self.aclose()
        else:
            self._stop()
            await close_at_once(self.transport_stream)

    @property
    def unused_data(self) -> bytes:
        """The bytes that were read from the transport past the decoder's `eof`."""
        if self._stepper is None:
            return self._unused_at_close
        return self._stepper.unused_data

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
