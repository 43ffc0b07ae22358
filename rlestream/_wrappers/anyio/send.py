"""Sending to an anyio stream, and closing it by the rules in closing.py."""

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
    ABORT,
    ABORTED,
    CLOSE,
    CLOSED,
    ENDED,
    FINISH_WRITE,
    HALF_CLOSED,
    HOLD_BACK,
    HOLDING,
    OPEN,
    START_WRITE,
    TRANSITIONS,
    WRITING,
    AbortsOnError,
    State,
    WriterState,
)
from .transports import close_at_once, is_from_gone_peer


class Sender(WriterState, AbortsOnError):
    """What the streams that send bytes and those that send arrays have in common."""

    def __init__(self, transport_stream: AnyByteSendStream, encoder: EncodingMachine) -> None:
        self.transport_stream = transport_stream
        self._encoder = encoder
        self._guard = ResourceGuard("sending to")
        #: The first `aclose()` creates this, and sets it when it is done.
        self._close_is_over: Event | None = None

    async def aclose(self) -> None:
        """Send what is held back and the end mark, and close the transport.

        If the stream is broken or the task is cancelled, this aborts instead. The transport is
        closed in every case. A second call waits for the first.

        Raises:
            anyio.BrokenResourceError: The peer left before data that was held back could be sent,
                or the transport failed at this end.
            anyio.ClosedResourceError: Another task called `abort()` in the meantime.
            ValueError: The format needs whole items, and the data ends inside one.
        """
        previous = self._state
        self._record(CLOSE)
        if self._state is ABORTED:  # a send that is under way raises in its own task
            await self.abort()
            await checkpoint()
        elif self._close_is_over:
            await self._wait_for_close(self._close_is_over)
        else:
            self._close_is_over = Event()
            try:
                await self._close(previous)
            finally:
                self._close_is_over.set()
                self._free_encoder()

    async def abort(self) -> None:
        """Close at once with no end mark, so that the peer sees that the transfer failed."""
        self._record(ABORT)
        self._free_encoder()
        await close_at_once(self.transport_stream)

    @property
    def extra_attributes(self) -> Mapping[Any, Callable[[], Any]]:
        """The transport's typed attributes, which `extra()` looks up."""
        return self.transport_stream.extra_attributes

    async def _send(self, item: Any, flush: bool) -> None:
        """Encode and send `item`. If this is cut short part-way, the stream is left broken."""
        with self._guard:
            await checkpoint_if_cancelled()
            if self._state is not OPEN:
                self._check_can_write()
            # This refuses an unsuitable item before the write starts, so the stream stays usable.
            steps = self._encoder.steps(item, flush)
            self._state = TRANSITIONS[self._state][START_WRITE]
            # Other tasks get a turn with each piece, and may cancel between two pieces.
            is_first = True
            for piece in steps:
                if not is_first:
                    await checkpoint()
                    self._check_still(WRITING)
                is_first = False
                if piece:
                    await self.transport_stream.send(piece)
                else:
                    # The encoder has held the data back. A cancellation here would break the
                    # stream for no reason, so this only lets other tasks run.
                    await cancel_shielded_checkpoint()
            self._check_still(WRITING)
            self._state = TRANSITIONS[self._state][FINISH_WRITE if flush else HOLD_BACK]

    def _free_encoder(self) -> None:
        """Drop all that the encoder holds. Another task may still be using it, so replace it."""
        self._encoder = self._encoder.replacement()

    def _check_can_write(self) -> None:
        """Raise if the stream is broken, has ended or is closed."""
        if self._allows(START_WRITE):
            return
        # The caller holds the guard, so no other write is under way.
        if self._state is WRITING:
            raise BrokenResourceError("an earlier send failed part-way")
        raise ClosedResourceError

    def _check_still(self, state: State) -> None:
        """Raise unless the state is still `state`. Another task may close during an `await`."""
        if self._state is not state:
            raise ClosedResourceError

    async def _close(self, previous: State) -> None:
        """Carry out the first close of a stream that was in the state `previous`."""
        has_unsent_data = previous is HOLDING
        try:
            if previous in (ENDED, HALF_CLOSED):
                await checkpoint_if_cancelled()
            else:
                await wait_for_cancellation()
                self._check_still(CLOSED)
            await self._finish_sending(previous)
            has_unsent_data = False
            if self._state is CLOSED:
                await self.transport_stream.aclose()
        except BaseException as error:
            was_aborted = self._state is ABORTED
            await self.abort()
            if was_aborted and isinstance(error, Exception):
                raise ClosedResourceError from error
            # A peer may leave once it has all of the data, without waiting for the end mark.
            if has_unsent_data or not is_from_gone_peer(error):
                raise

    async def _wait_for_close(self, is_over: Event) -> None:
        """Wait for the `aclose()` that another task has begun. If cancelled first, abort."""
        try:
            await is_over.wait()
        except BaseException:
            # By anyio's convention, a cancelled `aclose()` closes by force.
            if not is_over.is_set():
                await self.abort()
            raise

    async def _finish_sending(self, previous: State) -> None:
        """Send what is held back and the end mark, unless that was done before the close.

        `previous` is the state in which the close began.
        """
        if previous not in (ENDED, HALF_CLOSED):
            await self._send_last(self._encoder.finish())
            self._check_still(CLOSED)

    async def _send_last(self, last: bytes) -> None:
        """Send the encoder's final output, if there is any."""
        if last:  # most formats have no end mark
            await self.transport_stream.send(last)


class RLESendStream(Sender, ByteSendStream):
    """An anyio byte stream that encodes what it sends.

    `aclose()` writes the end mark. `abort()`, or leaving `async with` by an exception, writes none,
    so that the peer sees that the transfer failed. Use `RLEStream` if the peer sends data too.

    Args:
        transport_stream: A byte stream, or an object stream of bytes, to send to. It is closed when
            this one is.
        format: The name of the format, as for `Encoder`.
        autoflush: Whether each `send()` flushes, so that the peer can decode it at once. If false,
            small sends share a block, which is smaller and faster.
        **options: Those of `Encoder`, such as `method`.

    Raises:
        ValueError: The format is unknown, or an option has a bad value.
        TypeError: An option is missing, or does not apply to the format.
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
        """Encode and send `item`. If this fails or is cancelled part-way, the stream is broken.

        Args:
            item: Any buffer. It may be reused once the call returns.

        Raises:
            TypeError: `item` is not a buffer. The stream stays usable.
            anyio.BrokenResourceError: The peer has gone, or the stream is broken.
            anyio.ClosedResourceError: The stream is closed.
            anyio.BusyResourceError: Another task is sending.
        """
        await self._send(item, self._autoflush)

    async def flush(self) -> None:
        """Send what is held back, so that the peer can decode all that was sent.

        This is needed only with `autoflush=False`. It raises the same errors as `send`.
        """
        await self._send(b"", True)
