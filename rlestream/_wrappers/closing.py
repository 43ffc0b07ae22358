"""The rules of closing, which the anyio, asyncio and file writers follow.

Theory of operation
-------------------

A reader takes a stream for complete if it ends with an end mark. So a writer may write the end mark
only if the caller closes it normally, and only if all earlier output was passed on whole.

Each writer holds a `State`, and changes it only through the table below. It enters WRITING before
it passes on any output, and leaves WRITING only after the last byte. If an error, a cancellation or
Ctrl-C cuts the write short, no handler has to run: the writer simply stays in WRITING. It is then
broken (see "Broken objects" in docs/architecture.md), because the table lets no write start from
there, and turns a close into an abort.

    state       | START_WRITE  FINISH_WRITE  HOLD_BACK  END      HALF_CLOSE   CLOSE    ABORT
    ------------+-----------------------------------------------------------------------------
    OPEN        | WRITING      -             -          -        -            CLOSED   ABORTED
    HOLDING     | WRITING      -             -          -        -            CLOSED   ABORTED
    WRITING     | -            OPEN          HOLDING    ENDED    -            ABORTED  ABORTED
    ENDED       | -            -             -          -        HALF_CLOSED  CLOSED   ABORTED
    HALF_CLOSED | -            -             -          -        -            CLOSED   ABORTED
    CLOSED      | -            CLOSED        CLOSED     CLOSED   CLOSED       CLOSED   ABORTED
    ABORTED     | -            ABORTED       ABORTED    ABORTED  ABORTED      ABORTED  ABORTED

A dash means that the event is not allowed. Where a caller can cause that, the writer checks first,
and raises the error that is usual for its kind of I/O. The last two rows let a close overtake a
call in another task: when that call finishes, it does not reopen the writer.

A close from OPEN or HOLDING writes the end mark. The asyncio and file writers write it first, and
so pass through ENDED. An anyio writer enters CLOSED first, since other tasks run while it writes.

Only the anyio writers use HOLDING. Their close ignores a peer that has gone, unless that peer
missed some data, so they must know whether the encoder still held any.
"""

import errno
import sys
from abc import ABC, abstractmethod
from enum import Enum, auto

# Closing a socket with unread input resets it, which destroys output that is still on its way. So
# a close first reads what the peer sends, until the peer ends or this many seconds pass.
_LINGER = 0.5
# Without a half-close the peer does not know that we are waiting, so the wait always runs out.
# TLS, the usual case, goes on to wait for the peer in its own closing handshake.
_LINGER_UNANNOUNCED = 0.05


class _QuickEnum(Enum):
    """An enum whose members hash by identity, for speed."""

    # Each write looks members up in the table, and Enum's own hash is a function in Python.
    __hash__ = object.__hash__


class State(_QuickEnum):
    """How far a writer is on its way from open to closed."""

    #: The writer is ready for a write.
    OPEN = auto()
    #: The same, but the encoder may hold data that has not been flushed.
    HOLDING = auto()
    #: A write is under way, or was cut short and has left the writer broken.
    WRITING = auto()
    #: The end mark is written.
    ENDED = auto()
    #: The end mark is written, and the transport's sending side is closed.
    HALF_CLOSED = auto()
    #: A normal close has begun, or is over.
    CLOSED = auto()
    #: The writer was closed without waiting, and writes nothing more.
    ABORTED = auto()


class Event(_QuickEnum):
    """Something that happens to a writer."""

    #: Output, which may be the end mark, is about to be passed on.
    START_WRITE = auto()
    #: That write has succeeded.
    FINISH_WRITE = auto()
    #: That write has succeeded, but did not flush the encoder.
    HOLD_BACK = auto()
    #: That write has succeeded, and was the end mark.
    END = auto()
    #: The transport's sending side has been closed.
    HALF_CLOSE = auto()
    #: The caller closes the writer normally.
    CLOSE = auto()
    #: The caller aborts, or leaves `with` by an exception, or a close fails.
    ABORT = auto()


OPEN, HOLDING, WRITING, ENDED, HALF_CLOSED, CLOSED, ABORTED = State
START_WRITE, FINISH_WRITE, HOLD_BACK, END, HALF_CLOSE, CLOSE, ABORT = Event

_COMPLETIONS = (FINISH_WRITE, HOLD_BACK, END, HALF_CLOSE)

#: `TRANSITIONS[state][event]` is the next state. An event that is not allowed is missing.
TRANSITIONS: dict[State, dict[Event, State]] = {
    OPEN: {START_WRITE: WRITING, CLOSE: CLOSED, ABORT: ABORTED},
    HOLDING: {START_WRITE: WRITING, CLOSE: CLOSED, ABORT: ABORTED},
    WRITING: {FINISH_WRITE: OPEN, HOLD_BACK: HOLDING, END: ENDED, CLOSE: ABORTED, ABORT: ABORTED},
    ENDED: {HALF_CLOSE: HALF_CLOSED, CLOSE: CLOSED, ABORT: ABORTED},
    HALF_CLOSED: {CLOSE: CLOSED, ABORT: ABORTED},
    CLOSED: {**dict.fromkeys(_COMPLETIONS, CLOSED), CLOSE: CLOSED, ABORT: ABORTED},
    ABORTED: {**dict.fromkeys(_COMPLETIONS, ABORTED), CLOSE: ABORTED, ABORT: ABORTED},
}


class WriterState:
    """A base class for writers, which holds the state and moves it through `TRANSITIONS`.

    The code that sends a message uses the table directly, since calls to these methods would add
    10% or more to the cost of a short one.
    """

    _state = OPEN

    def _allows(self, event: Event) -> bool:
        return event in TRANSITIONS[self._state]

    def _record(self, event: Event) -> None:
        self._state = TRANSITIONS[self._state][event]


class AbortsOnError(ABC):
    """Leaving `async with` by an exception or a cancellation writes no end mark."""

    @abstractmethod
    async def aclose(self) -> None: ...

    @abstractmethod
    async def abort(self) -> None: ...

    async def __aexit__(self, exc_type: type[BaseException] | None, *rest: object) -> None:
        if exc_type is None:
            await self.aclose()
        else:
            await self.abort()


def linger_time(half_closed: bool) -> float:
    """Return the most seconds that a close waits for the peer to end, while reading its input."""
    return _LINGER if half_closed else _LINGER_UNANNOUNCED


def is_peer_gone(error: BaseException | None) -> bool:
    """Return whether `error` means that the peer has left, and not that this end has failed.

    `error` must come from a transport: most errors with no OSError among their causes give True.
    """
    if type(error) is RuntimeError:  # uvloop's answer to any use of a lost connection
        return "the handler is closed" in str(error)
    # anyio raises BrokenResourceError for every failure, and gives the OSError as its cause.
    while error is not None and not isinstance(error, OSError):
        error = error.__cause__
    if error is None:  # as from a memory stream whose other end is closed
        return True
    ssl = sys.modules.get("ssl")  # if nobody has imported it, the error cannot be an SSLError
    if ssl is not None and isinstance(error, ssl.SSLError):
        return True
    return isinstance(error, ConnectionError) or error.errno == errno.ENOTCONN
