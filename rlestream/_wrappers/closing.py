"""The rules of closing, for every async wrapper."""

import errno
import sys
from abc import ABC, abstractmethod
from enum import Enum, auto

# Closing a socket with unread input resets it, which destroys output that is still on its way. So
# a close first takes in what the peer sends, until the peer ends or this many seconds pass.
_LINGER = 0.5
# Without a half-close the peer does not know that we are waiting, so the wait always runs out.
# TLS, the usual case, goes on to wait for the peer in its own closing handshake.
_LINGER_UNANNOUNCED = 0.05


class State(Enum):
    """How far a writer is on its way from open to closed."""

    #: All that it was given has been passed on.
    OPEN = auto()
    #: The encoder holds some back.
    HOLDING = auto()
    #: A write is under way, or has failed: what went out is not known.
    WRITING = auto()
    #: The end mark is written.
    ENDED = auto()
    #: The transport has told the peer so, too.
    HALF_CLOSED = auto()
    #: A close has begun, or is over.
    CLOSED = auto()
    #: The same, with no end mark.
    ABORTED = auto()


OPEN, HOLDING, WRITING, ENDED, HALF_CLOSED, CLOSED, ABORTED = State


class AbortsOnError(ABC):
    """Leaving `async with` by an exception or a cancellation writes no end mark."""

    @abstractmethod
    async def aclose(self) -> None: ...

    @abstractmethod
    async def abort(self) -> None: ...

    async def __aexit__(self, exc_type: type[BaseException] | None, *rest: object) -> None:
        await (self.aclose() if exc_type is None else self.abort())


def linger_time(half_closed: bool) -> float:
    return _LINGER if half_closed else _LINGER_UNANNOUNCED


def is_peer_gone(error: BaseException | None) -> bool:
    """Tell a peer that has left from a failure at this end, such as a full disk."""
    if type(error) is RuntimeError:  # uvloop's answer to any use of a lost connection
        return "the handler is closed" in str(error)
    while error is not None and not isinstance(error, OSError):
        error = error.__cause__
    ssl = sys.modules.get("ssl")  # if nobody has imported it, this is no error of its own
    return (
        error is None
        or isinstance(error, ConnectionError)
        or (ssl is not None and isinstance(error, ssl.SSLError))
        or error.errno == errno.ENOTCONN
    )
