from collections.abc import Callable, Mapping
from typing import Any, Unpack

from anyio import BrokenResourceError, ClosedResourceError, Event, ResourceGuard
from anyio.abc import AnyByteSendStream, ByteSendStream
from anyio.lowlevel import cancel_shielded_checkpoint, checkpoint, checkpoint_if_cancelled

from ..._common.buffers import Buffer
from ..._common.options import EncodeOptions, FormatName
from ..._machines.encoding import EncodingMachine
from ..cancellation import wait_for_cancellation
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
)
from .transports import close_at_once, is_from_gone_peer


class Sender(AbortsOnError):
    """The rules of sending and of closing, for bytes and for arrays."""

    def __init__(self, transport_stream: AnyByteSendStream, encoder: EncodingMachine) -> None:
        self.transport_stream = transport_stream
        self._encoder = encoder
        self._guard = ResourceGuard("sending to")
        self._state = OPEN
        #: Set once the first `aclose()` is over.
        self._close_is_over: Event | None = None

    async def aclose(self) -> None:
        """Write the end mark, unless the stream is broken or the task cancelled, and close."""
        state = self._state
        if state in (WRITING, ABORTED):  # a write that is under way raises in its own task
            await self.abort()
            await checkpoint()
        elif self._close_is_over:
            await self._wait_for_close(self._close_is_over)
        else:
            self._state, self._close_is_over = CLOSED, Event()
            try:
                await self._close(state)
            finally:
                self._close_is_over.set()

    async def abort(self) -> None:
        """Close at once with no end mark, so that the peer sees that the transfer failed."""
        self._state = ABORTED
        await close_at_once(self.transport_stream)

    @property
    def extra_attributes(self) -> Mapping[Any, Callable[[], Any]]:
        return self.transport_stream.extra_attributes

    async def _send(self, item: Any, flush: bool) -> None:
        with self._guard:
            await checkpoint_if_cancelled()
            if self._state is not OPEN:
                self._check_usable()
            steps = self._encoder.steps(item, flush)
            self._state, is_first = WRITING, True
            for piece in steps:
                if not is_first:
                    await checkpoint()
                    self._check_still(WRITING)
                is_first = False
                await (self.transport_stream.send(piece) if piece else cancel_shielded_checkpoint())
            self._check_still(WRITING)
            self._state = OPEN if flush else HOLDING

    def _check_usable(self) -> None:
        if self._state is WRITING:
            raise BrokenResourceError("an earlier send failed part-way")
        if self._state is not OPEN and self._state is not HOLDING:
            raise ClosedResourceError

    def _check_still(self, state: State) -> None:
        """Raise if another task has cut the stream off meanwhile."""
        if self._state is not state:
            raise ClosedResourceError

    async def _close(self, state: State) -> None:
        try:
            if state in (ENDED, HALF_CLOSED):
                await checkpoint_if_cancelled()
            else:
                await wait_for_cancellation()
                self._check_still(CLOSED)
            await self._finish_sending(state)
            state = ENDED
            if self._state is CLOSED:
                await self.transport_stream.aclose()
        except BaseException as error:
            was_aborted = self._state is ABORTED
            await self.abort()
            if was_aborted and isinstance(error, Exception):
                raise ClosedResourceError from error
            if state is HOLDING or not is_from_gone_peer(error):
                raise

    async def _wait_for_close(self, is_over: Event) -> None:
        try:
            await is_over.wait()
        except BaseException:
            if not is_over.is_set():
                await self.abort()
            raise

    async def _finish_sending(self, state: State) -> None:
        """Do what comes before the transport's own close, for a stream that was in `state`."""
        if state not in (ENDED, HALF_CLOSED):
            await self._send_last(self._encoder.finish())
            self._check_still(CLOSED)

    async def _send_last(self, last: bytes) -> None:
        if last:
            await self.transport_stream.send(last)


class RLESendStream(Sender, ByteSendStream):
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
        super().__init__(transport_stream, EncodingMachine(format, options))
        self._autoflush = autoflush

    async def send(self, item: Buffer) -> None:
        """Send any buffer. If this fails or is cancelled part-way, the stream is broken."""
        await self._send(item, self._autoflush)

    async def flush(self) -> None:
        """Send what is held back, so that the peer can decode all that was sent."""
        await self._send(b"", True)
