"""Closing a transport, and telling why it failed."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from anyio import BrokenResourceError, ClosedResourceError, aclose_forcefully, move_on_after
from anyio.abc import AsyncResource
from anyio.streams.buffered import BufferedByteReceiveStream
from anyio.streams.stapled import StapledByteStream, StapledObjectStream
from anyio.streams.tls import TLSStream

from ..closing import is_peer_gone, linger_time


async def close_at_once(stream: AsyncResource) -> None:
    """Close `stream` and the streams beneath it, without waiting for the peer.

    anyio closes by force by cancelling `aclose()`. A stream that wraps others may then stop before
    it has closed them all, so they are closed here.
    """
    try:
        with ignoring_gone_peer():
            await aclose_forcefully(stream)
    finally:
        if isinstance(stream, TLSStream):
            await close_at_once(stream.transport_stream)
        elif isinstance(
            stream, StapledByteStream | StapledObjectStream | BufferedByteReceiveStream
        ):
            await close_at_once(stream.receive_stream)


async def close_after_receiving(stream: AsyncResource) -> None:
    """Close a transport that we have only received from, so that closing can lose no output.

    TLS tells the peer that it is closing, and then waits for the answer. A peer that only sends
    gives none until it has finished, and any data that comes first is an error. Neither matters
    here, so the wait is limited and the error is ignored.
    """
    if not _is_tls(stream):
        await stream.aclose()
        return
    with (
        move_on_after(linger_time(half_closed=True)),
        ignoring_gone_peer(),
        suppress(ClosedResourceError),  # an earlier close gave up on the handshake
    ):
        await stream.aclose()
        return
    await close_at_once(stream)


def _is_tls(stream: AsyncResource) -> bool:
    """Return whether `stream` is a TLS stream, or only buffers one."""
    if isinstance(stream, BufferedByteReceiveStream):
        return _is_tls(stream.receive_stream)
    return isinstance(stream, TLSStream)


def is_from_gone_peer(error: BaseException) -> bool:
    """Return whether `error` comes from a transport, and means only that the peer has left."""
    is_failure = isinstance(error, BrokenResourceError | OSError) or type(error) is RuntimeError
    return is_failure and is_peer_gone(error)


@contextmanager
def ignoring_gone_peer() -> Iterator[None]:
    """Suppress an error that means only that the peer has left."""
    try:
        yield
    except Exception as error:
        if not is_from_gone_peer(error):
            raise
