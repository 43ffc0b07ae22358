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
    """The rules of receiving, for bytes and for arrays."""

    def __init__(self, transport_stream: AnyByteReceiveStream, stepper: Stepper[_Piece]) -> None:
        self.transport_stream = transport_stream
        self._stepper = stepper
        self._guard = ResourceGuard("receiving from")
        self._is_on_socket = isinstance(transport_stream, SocketStream)
        self._closed = False
        #: What the transport raised, if it has given nothing since.
        self._failure: Exception | None = None

    async def _receive(self, max_bytes: int) -> _Piece:
        if max_bytes < 1:
            raise ValueError("max_bytes must be a positive integer")

        if self._closed:  # or a close that is taking input in would make this seem busy
            await checkpoint()
            raise ClosedResourceError

        stepper = self._stepper
        with self._guard:
            while True:
                # Nothing is awaited between taking output and returning it.
                if stepper.claim_checkpoint():
                    await checkpoint()
                elif not self._is_on_socket:  # which is sure to look for itself
                    await checkpoint_if_cancelled()
                piece = None
                if stepper.needs_input and not self._closed:
                    try:
                        piece = stepper.take(bytes(await self._fetch()), max_bytes)
                        self._failure = None
                    except EndOfStream:
                        stepper.end()
                    except (BrokenResourceError, OSError) as error:
                        if self._closed:
                            raise ClosedResourceError from error
                        self._failure = error
                        raise

                if self._closed:
                    raise ClosedResourceError
                if piece := piece or stepper.step(max_bytes):
                    return piece
                if stepper.finished:
                    # A transport that has failed may go on to say that it has ended.
                    raise self._failure or EndOfStream

    def _fetch(self) -> Awaitable[bytes]:
        return self.transport_stream.receive()

    async def aclose(self) -> None:
        self._closed = True
        try:
            await self.transport_stream.aclose()
        except BusyResourceError:  # TLS cannot take its leave while a task waits to receive
            await close_at_once(self.transport_stream)
        except BaseException:
            await close_at_once(self.transport_stream)
            raise

    @property
    def extra_attributes(self) -> Mapping[Any, Callable[[], Any]]:
        return self.transport_stream.extra_attributes


class RLEReceiveStream(Receiver[bytes], ByteReceiveStream):
    """Decodes what it receives from a byte stream, or from an object stream of bytes.

    A transport that ends early gives `TruncatedError`, never `EndOfStream`. A cancelled `receive()`
    loses nothing. The options are those of `Decoder`.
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
        return await self._receive(max_bytes)

    @property
    def unused_data(self) -> bytes:
        """The bytes that were read from the transport past the decoder's `eof`."""
        return self._stepper.unused_data
