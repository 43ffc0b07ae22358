"""How a connection is closed, on anyio and on asyncio alike."""

import errno
import sys

# Closing a socket with unread input resets it, which destroys output that is still on its way. So
# a close first takes in what the peer sends, until the peer ends or this many seconds pass.
_LINGER = 0.5
# Without a half-close the peer does not know that we are waiting, so the wait always runs out.
# TLS, the usual case, goes on to wait for the peer in its own closing handshake.
_LINGER_UNANNOUNCED = 0.05


def linger_time(half_closed: bool) -> float:
    return _LINGER if half_closed else _LINGER_UNANNOUNCED


def is_peer_gone(error: BaseException | None) -> bool:
    """Tell a peer that has left from a failure at this end, such as a full disk."""
    while error is not None and not isinstance(error, OSError):
        error = error.__cause__
    ssl = sys.modules.get("ssl")  # if nobody has imported it, this is no error of its own
    return (
        error is None
        or isinstance(error, ConnectionError)
        or (ssl is not None and isinstance(error, ssl.SSLError))
        or error.errno == errno.ENOTCONN
    )
