from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, Unpack

from anyio import (
    BrokenResourceError,
    BusyResourceError,
    ClosedResourceError,
    EndOfStream,
    create_task_group,
    current_time,
)
from anyio.abc import AnyByteStream, ByteStream, Listener, TaskGroup
from anyio.lowlevel import checkpoint

from ..._buffers import Buffer
from ..._formats import find_format
from ..._options import FormatName, Options
from ..closing import AbortsOnError, linger_time
from .receive import RLEReceiveStream
from .send import Finish, RLESendStream, ignoring_gone_peer

_TRANSPORT_FAILURES = (BrokenResourceError, BusyResourceError, ClosedResourceError, OSError)


class RLEStream(AbortsOnError, ByteStream):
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
        self.transport_stream = transport_stream
        self._sender = RLESendStream(transport_stream, format, autoflush=autoflush, **encoding)
        self._receiver = RLEReceiveStream(transport_stream, format, **decoding)
        self._half_closed = False

    async def receive(self, max_bytes: int = 65536) -> bytes:
        return await self._receiver.receive(max_bytes)

    async def send(self, item: Buffer) -> None:
        """Send any buffer. If this fails or is cancelled part-way, the stream is broken."""
        await self._sender.send(item)

    async def flush(self) -> None:
        """Send what is held back, so that the peer can decode all that was sent."""
        await self._sender.flush()

    async def send_eof(self) -> None:
        """Write the end mark and half-close the transport, which raises if it cannot (TLS)."""
        await self._sender._send_end_mark()
        await self._half_close()

    async def aclose(self) -> None:
        """Write the end mark, take in what the peer sends for at most half a second, and close."""
        self._receiver._closed = True
        await self._sender._close(self._linger)

    async def abort(self) -> None:
        """Close at once with no end mark, so that the peer sees that the transfer failed."""
        self._receiver._closed = True
        await self._sender.abort()

    @property
    def unused_data(self) -> bytes:
        """The bytes that were read from the transport past the decoder's `eof`."""
        return self._receiver.unused_data

    @property
    def extra_attributes(self) -> Mapping[Any, Callable[[], Any]]:
        return self.transport_stream.extra_attributes

    async def _half_close(self) -> None:
        if not self._half_closed:
            with ignoring_gone_peer():  # our own end mark may have drawn its reset
                await self.transport_stream.send_eof()
            self._half_closed = True

    async def _linger(self, finish: Finish) -> None:
        if self._receiver._drain.ended:
            await finish()
            return

        # Both at once, or two peers that close together could each wait to write an end mark.
        failure = None
        async with create_task_group() as tasks:
            tasks.start_soon(self._discard_input)
            try:
                await finish()
                with suppress(NotImplementedError, *_TRANSPORT_FAILURES):
                    await self._half_close()
                tasks.cancel_scope.deadline = current_time() + linger_time(self._half_closed)
            except Exception as error:  # raised below, so that it is in no ExceptionGroup
                failure = error
                tasks.cancel_scope.cancel()
        if failure:
            raise failure

    async def _discard_input(self) -> None:
        with suppress(EndOfStream, *_TRANSPORT_FAILURES):
            while True:
                await self.transport_stream.receive()
                await checkpoint()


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
