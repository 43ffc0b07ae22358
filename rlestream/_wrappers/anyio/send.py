from collections.abc import Awaitable, Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Unpack

from anyio import BrokenResourceError, ClosedResourceError, ResourceGuard, aclose_forcefully
from anyio.abc import AnyByteSendStream, ByteSendStream
from anyio.lowlevel import cancel_shielded_checkpoint, checkpoint, checkpoint_if_cancelled

from ..._buffers import Buffer
from ..._encoder import Encoder
from ..._options import EncodeOptions, FormatName
from ..closing import AbortsOnError, is_peer_gone
from ..pipeline import encode_steps

Finish = Callable[[], Awaitable[None]]


class RLESendStream(AbortsOnError, ByteSendStream):
    """Encodes what it sends to a byte stream, or to an object stream of bytes.

    With `autoflush`, the peer can decode all that was sent once `send()` returns. `aclose()` writes
    the end mark; `abort()`, or leaving `async with` by an exception, writes none. The options are
    those of `Encoder`.
    """

    def __init__(
        self,
        transport_stream: AnyByteSendStream,
        format: FormatName = "frame",
        *,
        autoflush: bool = True,
        **options: Unpack[EncodeOptions],
    ) -> None:
        self.transport_stream = transport_stream
        self._encoder = Encoder(format, **options)
        self._autoflush = autoflush
        self._guard = ResourceGuard("sending to")
        self._unflushed = False
        #: No send is under way, and none has failed: what went out is known.
        self._intact = True
        self._ended = False
        self._closed = False

    async def send(self, item: Buffer) -> None:
        """Send any buffer. If this fails or is cancelled part-way, the stream is broken."""
        await self._send(item, self._autoflush)

    async def flush(self) -> None:
        """Send what is held back, so that the peer can decode all that was sent."""
        await self._send(b"", True)

    async def aclose(self) -> None:
        """Write the end mark, unless the stream is broken or the task cancelled, and close."""
        await self._close(lambda finish: finish())

    async def abort(self) -> None:
        """Close at once with no end mark, so that the peer sees that the transfer failed."""
        self._closed = True
        with ignoring_gone_peer():
            await aclose_forcefully(self.transport_stream)

    @property
    def extra_attributes(self) -> Mapping[Any, Callable[[], Any]]:
        return self.transport_stream.extra_attributes

    async def _send(self, item: Buffer, flush: bool) -> None:
        with self._guard:
            await checkpoint_if_cancelled()
            self._check_usable()
            steps = encode_steps(self._encoder, item, flush)
            self._intact = False
            for number, piece in enumerate(steps):
                if number:
                    await checkpoint()
                    if self._closed:
                        raise ClosedResourceError
                if piece:
                    await self.transport_stream.send(piece)
                else:
                    await cancel_shielded_checkpoint()
            self._intact, self._unflushed = True, not flush

    def _check_usable(self) -> None:
        if self._closed or self._ended:
            raise ClosedResourceError
        if not self._intact:
            raise BrokenResourceError("an earlier send failed part-way")

    async def _send_end_mark(self) -> None:
        """Write the end mark if it is not written yet, and leave the transport open."""
        with self._guard:
            await checkpoint_if_cancelled()
            if self._closed or not self._ended:
                self._check_usable()
                await self._finish()

    async def _finish(self) -> None:
        if self._ended:
            return
        last = self._encoder.flush()
        self._intact = False
        if last:
            await self.transport_stream.send(last)
        self._intact, self._unflushed, self._ended = True, False, True

    async def _close(self, around: Callable[[Finish], Awaitable[None]]) -> None:
        """`around` is given what writes the end mark, to call along with work of its own."""

        if self._closed or not self._intact:
            if not self._closed:
                await self.abort()
            await checkpoint()
            return

        self._closed = True
        try:
            await checkpoint_if_cancelled()
            with ignoring_gone_peer(unless=self._unflushed):
                await around(self._finish)
        except BaseException:
            await self.abort()
            raise

        if not self._ended:  # the peer is gone, so there is nobody to take leave of
            await self.abort()
            return
        with ignoring_gone_peer():
            await self.transport_stream.aclose()


@contextmanager
def ignoring_gone_peer(unless: bool = False) -> Iterator[None]:
    try:
        yield
    except (BrokenResourceError, OSError) as error:
        if unless or not is_peer_gone(error):
            raise
