"""The one-way streams, with what they need to share a transport."""

from collections.abc import Awaitable, Sized
from contextlib import suppress
from typing import Any, TypeVar

from anyio import (
    BrokenResourceError,
    BusyResourceError,
    CancelScope,
    ClosedResourceError,
    EndOfStream,
    create_task_group,
    current_time,
    sleep,
)
from anyio.abc import AnyByteStream
from anyio.lowlevel import checkpoint, checkpoint_if_cancelled

from ..._machines.encoding import EncodingMachine
from ..cancellation import wait_for_cancellation
from ..closing import END, ENDED, HALF_CLOSE, HALF_CLOSED, START_WRITE, WRITING, State, linger_time
from .receive import Receiver
from .send import Sender
from .transports import ignoring_gone_peer

_Piece = TypeVar("_Piece", bound=Sized)
_TRANSPORT_FAILURES = (BrokenResourceError, ClosedResourceError, OSError)
_RETRY_SECONDS = 0.002


class ReceivingHalf(Receiver[_Piece]):
    """A receiver that can stop while the sending half still needs the transport."""

    #: Cancelling this wakes the task that waits for input.
    _waiting: CancelScope | None = None

    def receive(self, max_bytes: int) -> Awaitable[_Piece]:
        """Return an awaitable for the next piece of output."""
        return self._receive(max_bytes)

    @property
    def peer_has_ended(self) -> bool:
        """Whether a receive has reached the end of the transport's input."""
        return self._input_has_ended

    def stop(self) -> None:
        """Refuse to receive any more, and leave the transport open."""
        self._stop()
        if self._waiting:
            self._waiting.cancel()

    async def discard_input(self) -> None:
        """Read and drop the peer's input until it ends, so that closing causes no reset."""
        with suppress(EndOfStream, *_TRANSPORT_FAILURES):
            while not self._input_has_ended:
                try:
                    with self._guard:
                        await self.transport_stream.receive()
                    await checkpoint()
                except BusyResourceError:
                    # A task that was already in `receive()` leaves once any input arrives.
                    await sleep(_RETRY_SECONDS)

    def _fetch(self) -> Awaitable[bytes]:
        # Closing a socket wakes a task that waits on it, which saves a cancel scope on each call.
        # Other transports may not do so, and TLS cannot even close while a task waits.
        if self._is_on_socket:
            return self.transport_stream.receive()
        return self._fetch_until_stopped()

    async def _fetch_until_stopped(self) -> bytes:
        """Return the transport's next chunk, or `b""` if `stop` is called during the wait."""
        with CancelScope() as self._waiting:
            return await self.transport_stream.receive()
        return b""


class SendingHalf(Sender):
    """A sender that can half-close, and that reads the peer's last input when it closes."""

    transport_stream: AnyByteStream

    def __init__(
        self,
        transport_stream: AnyByteStream,
        encoder: EncodingMachine,
        receiver: ReceivingHalf[Any],
    ) -> None:
        super().__init__(transport_stream, encoder)
        self._receiver = receiver

    def send(self, item: Any, flush: bool) -> Awaitable[None]:
        """Return an awaitable that encodes and sends `item`."""
        return self._send(item, flush)

    async def send_eof(self) -> None:
        """Write the end mark and half-close, skipping whatever an earlier call has done."""
        with self._guard:
            await checkpoint_if_cancelled()
            if self._state not in (ENDED, HALF_CLOSED):
                await self._send_end_mark()
            if self._state is ENDED:
                await self._half_close()
                self._record(HALF_CLOSE)

    async def _send_end_mark(self) -> None:
        """Send what is held back and the end mark. The caller holds the guard."""
        self._check_can_write()
        last = self._encoder.finish()
        self._record(START_WRITE)
        await wait_for_cancellation()
        self._check_still(WRITING)
        await self._send_last(last)
        self._check_still(WRITING)
        self._record(END)

    async def _half_close(self) -> None:
        """Close the transport's sending side, or raise NotImplementedError if it cannot do that."""
        try:
            with ignoring_gone_peer():  # a closed peer answers our end mark with a reset
                await self.transport_stream.send_eof()
        except AttributeError as error:  # how TLSStream refuses on a connection that uvloop lost
            raise NotImplementedError("the transport cannot half-close") from error

    async def _finish_sending(self, previous: State) -> None:
        """Send the end mark. Unless the peer has ended, also half-close and briefly wait for it."""
        if self._receiver.peer_has_ended:
            await super()._finish_sending(previous)
            return

        # Read while writing. Otherwise two peers that close together, with full buffers, would each
        # wait for the other to make room for its end mark.
        failure = None
        async with create_task_group() as tasks:
            tasks.start_soon(self._receiver.discard_input)
            try:
                await super()._finish_sending(previous)
                is_half_closed = previous is HALF_CLOSED
                if not is_half_closed:
                    with suppress(NotImplementedError, ClosedResourceError, BusyResourceError):
                        await self._half_close()
                        is_half_closed = True
                tasks.cancel_scope.deadline = current_time() + linger_time(is_half_closed)
            except Exception as error:  # raised below, so that no ExceptionGroup wraps it
                failure = error
                tasks.cancel_scope.cancel()
        if failure:
            raise failure
