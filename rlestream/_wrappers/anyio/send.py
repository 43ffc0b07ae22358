from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Unpack

from anyio import BrokenResourceError, ClosedResourceError, ResourceGuard, aclose_forcefully
from anyio.abc import AnyByteSendStream, ByteSendStream
from anyio.lowlevel import cancel_shielded_checkpoint, checkpoint, checkpoint_if_cancelled

from ..._buffers import Buffer
from ..._options import EncodeOptions, FormatName
from ..closing import (
    ABORTED,
    CLOSED,
    ENDED,
    HALF_CLOSED,
    HOLDING,
    OPEN,
    WRITING,
    AbortsOnError,
    State,
    is_peer_gone,
)
from ..pipeline import Pump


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
        self._encoder = Pump(format, **options)
        self._autoflush = autoflush
        self._guard = ResourceGuard("sending to")
        self._state = OPEN

    async def send(self, item: Buffer) -> None:
        """Send any buffer. If this fails or is cancelled part-way, the stream is broken."""
        await self._send(item, self._autoflush)

    async def flush(self) -> None:
        """Send what is held back, so that the peer can decode all that was sent."""
        await self._send(b"", True)

    async def aclose(self) -> None:
        """Write the end mark, unless the stream is broken or the task cancelled, and close."""
        state = self._state
        if state in (WRITING, CLOSED, ABORTED):
            if state is WRITING:
                await self.abort()
            await checkpoint()
            return

        self._state = CLOSED
        try:
            await checkpoint_if_cancelled()
            await self._take_leave(state)
            state = ENDED
            await self.transport_stream.aclose()
        except BaseException as error:
            await self.abort()
            if state is HOLDING or not _is_from_gone_peer(error):
                raise

    async def abort(self) -> None:
        """Close at once with no end mark, so that the peer sees that the transfer failed."""
        self._state = ABORTED
        with ignoring_gone_peer():
            await aclose_forcefully(self.transport_stream)

    @property
    def extra_attributes(self) -> Mapping[Any, Callable[[], Any]]:
        return self.transport_stream.extra_attributes

    async def _send(self, item: Buffer, flush: bool) -> None:
        with self._guard:
            await checkpoint_if_cancelled()
            if self._state is not OPEN:
                self._check_usable()
            steps = self._encoder.steps(item, flush)
            self._state, is_first = WRITING, True
            for piece in steps:
                if not is_first:
                    await checkpoint()
                    if self._state is not WRITING:
                        raise ClosedResourceError
                is_first = False
                await (self.transport_stream.send(piece) if piece else cancel_shielded_checkpoint())
            self._move(WRITING, OPEN if flush else HOLDING)

    def _check_usable(self) -> None:
        if self._state is WRITING:
            raise BrokenResourceError("an earlier send failed part-way")
        if self._state is not OPEN and self._state is not HOLDING:
            raise ClosedResourceError

    def _move(self, old: State, new: State) -> None:
        """Take a step, unless another task has closed the stream meanwhile."""
        if self._state is old:
            self._state = new

    async def _take_leave(self, state: State) -> None:
        """Do what comes before the transport's own close, for a stream that was in `state`."""
        if state not in (ENDED, HALF_CLOSED):
            await self._send_last(self._encoder.flush())

    async def _send_last(self, last: bytes) -> None:
        if last:
            await self.transport_stream.send(last)


def _is_from_gone_peer(error: BaseException) -> bool:
    is_failure = isinstance(error, BrokenResourceError | OSError) or type(error) is RuntimeError
    return is_failure and is_peer_gone(error)


@contextmanager
def ignoring_gone_peer() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if not _is_from_gone_peer(error):
            raise
