from collections.abc import Callable, Mapping
from typing import Any, Unpack

from anyio import BrokenResourceError, ClosedResourceError, EndOfStream, ResourceGuard
from anyio.abc import AnyByteReceiveStream, ByteReceiveStream
from anyio.lowlevel import checkpoint

from ..._options import DecodeOptions, FormatName
from ..pipeline import Drain


class RLEReceiveStream(ByteReceiveStream):
    """Decodes what it receives from a byte stream, or from an object stream of bytes.

    A transport that ends early gives `TruncatedError`, never `EndOfStream`. A cancelled `receive()`
    loses nothing. The options are those of `Decoder`.
    """

    def __init__(
        self,
        transport_stream: AnyByteReceiveStream,
        format: FormatName = "frame",
        **options: Unpack[DecodeOptions],
    ) -> None:
        self.transport_stream = transport_stream
        self._drain = Drain(format, options, cooperative=True)
        self._guard = ResourceGuard("receiving from")
        self._closed = False
        #: What the transport raised, if it has given nothing since.
        self._failure: Exception | None = None

    async def receive(self, max_bytes: int = 65536) -> bytes:
        if max_bytes < 1:
            raise ValueError("max_bytes must be a positive integer")

        with self._guard:
            while True:
                # Nothing is awaited between taking output and returning it.
                await checkpoint()
                if self._drain.hungry and not self._closed:
                    await self._fetch()

                if self._closed:
                    raise ClosedResourceError
                if piece := self._drain.step(max_bytes):
                    return piece
                if self._drain.finished:
                    # A transport that has failed may go on to say that it has ended.
                    raise self._failure or EndOfStream

    async def _fetch(self) -> None:
        try:
            self._drain.put(bytes(await self.transport_stream.receive()))
            self._failure = None
        except EndOfStream:
            self._drain.end()
        except (BrokenResourceError, OSError) as error:
            self._failure = error
            raise

    async def aclose(self) -> None:
        self._closed = True
        await self.transport_stream.aclose()

    @property
    def unused_data(self) -> bytes:
        """The bytes that were read from the transport past the decoder's `eof`."""
        return self._drain.unused_data

    @property
    def extra_attributes(self) -> Mapping[Any, Callable[[], Any]]:
        return self.transport_stream.extra_attributes
