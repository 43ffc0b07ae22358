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
from ..closing import ENDED, HALF_CLOSED, WRITING, State, linger_time
from .receive import Receiver
from .send import Sender
from .transports import ignoring_gone_peer

_Piece = TypeVar("_Piece", bound=Sized)
_TRANSPORT_FAILURES = (BrokenResourceError, ClosedResourceError, OSError)


class ReceivingHalf(Receiver[_Piece]):
    _waiting: CancelScope | None = None

    receive = Receiver._receive

    @property
    def peer_has_ended(self) -> bool:
        return self._stepper.ended

    def stop(self) -> None:
        """Refuse to receive any more, and leave the transport open."""
        self._closed = True
        if self._waiting:
            self._waiting.cancel()

    async def discard_input(self) -> None:
        with suppress(EndOfStream, *_TRANSPORT_FAILURES):
            while not self._stepper.ended:
                try:
                    with self._guard:
                        await self.transport_stream.receive()
                    await checkpoint()
                except BusyResourceError:  # a task that waits takes the first input, and leaves
                    await sleep(0.002)

    def _fetch(self) -> Awaitable[bytes]:
        # Closing a socket wakes a task that waits on it. TLS cannot even close while one does.
        return self.transport_stream.receive() if self._is_on_socket else self._fetch_wakeably()

    async def _fetch_wakeably(self) -> bytes:
        with CancelScope() as self._waiting:
            return await self.transport_stream.receive()
        return b""


class SendingHalf(Sender):
    transport_stream: AnyByteStream

    send = Sender._send

    def __init__(
        self,
        transport_stream: AnyByteStream,
        encoder: EncodingMachine,
        receiver: ReceivingHalf[Any],
    ) -> None:
        super().__init__(transport_stream, encoder)
        self._receiver = receiver

    async def send_eof(self) -> None:
        with self._guard:
            await checkpoint_if_cancelled()
            if self._state not in (ENDED, HALF_CLOSED):
                self._check_usable()
                last = self._encoder.finish()
                self._state = WRITING
                await wait_for_cancellation()
                self._check_still(WRITING)
                await self._send_last(last)
                self._check_still(WRITING)
                self._state = ENDED
            if self._state is ENDED:
                await self._half_close()
                if self._state is ENDED:
                    self._state = HALF_CLOSED

    async def _half_close(self) -> None:
        try:
            with ignoring_gone_peer():  # our own end mark may have drawn its reset
                await self.transport_stream.send_eof()
        except AttributeError as error:  # how TLSStream refuses on a connection that uvloop lost
            raise NotImplementedError("the transport cannot half-close") from error

    async def _finish_sending(self, state: State) -> None:
        if self._receiver.peer_has_ended:
            await super()._finish_sending(state)
            return

        # Both at once, or two peers that close together could each wait to write an end mark.
        failure = None
        async with create_task_group() as tasks:
            tasks.start_soon(self._receiver.discard_input)
            try:
                await super()._finish_sending(state)
                if state is not HALF_CLOSED:
                    with suppress(NotImplementedError, ClosedResourceError, BusyResourceError):
                        await self._half_close()
                        state = HALF_CLOSED
                tasks.cancel_scope.deadline = current_time() + linger_time(state is HALF_CLOSED)
            except Exception as error:  # raised below, so that it is in no ExceptionGroup
                failure = error
                tasks.cancel_scope.cancel()
        if failure:
            raise failure
