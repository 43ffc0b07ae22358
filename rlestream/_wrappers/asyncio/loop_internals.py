"""The only code that reads private fields of asyncio and uvloop. Each read has a fallback."""

import asyncio
import gc
from contextlib import suppress
from typing import Any

_DEFAULT_LIMIT = 1 << 16


def limit_of(reader: asyncio.StreamReader) -> int:
    """Return the `limit` that `reader` was created with."""
    return getattr(reader, "_limit", _DEFAULT_LIMIT)


def layers_of(transport: asyncio.WriteTransport) -> list[asyncio.WriteTransport]:
    """Return `transport` and, if it does TLS, the socket's transport beneath it.

    Each has a write buffer, and the size that the first reports does not include the second's.
    """
    beneath: list[Any] = []
    with suppress(Exception):  # the fields may be missing, or an audit hook may forbid this
        beneath = _tls_fields(transport)
    layers = [transport]
    for candidate in beneath:
        if candidate is not transport and hasattr(candidate, "get_write_buffer_size"):
            layers.append(candidate)
    return layers


def _tls_fields(transport: Any) -> list[Any]:
    """Return a list of objects that includes the socket's transport. Raise if there is no TLS."""
    uvloop_protocol = transport.get_extra_info("uvloop.sslproto")
    if uvloop_protocol:
        # Its fields are in C, and only the garbage collector can list them.
        return gc.get_referents(uvloop_protocol)
    return [transport._ssl_protocol._transport]
