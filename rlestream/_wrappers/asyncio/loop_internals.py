"""The one place that looks inside asyncio and uvloop. Where they differ, each look fails softly."""

import asyncio
import gc
from contextlib import suppress
from typing import Any

_DEFAULT_LIMIT = 1 << 16


def limit_of(reader: asyncio.StreamReader) -> int:
    return getattr(reader, "_limit", _DEFAULT_LIMIT)


def layers_of(transport: asyncio.WriteTransport) -> list[asyncio.WriteTransport]:
    """A TLS transport does not count what waits in the socket's transport beneath it."""
    beneath: list[Any] = []
    with suppress(Exception):  # an audit hook may forbid it
        if protocol := transport.get_extra_info("uvloop.sslproto"):
            beneath = gc.get_referents(protocol)  # its fields are in C, and show only here
        else:
            beneath = [transport._ssl_protocol._transport]  # type: ignore[attr-defined]
    found = (each for each in beneath if hasattr(each, "get_write_buffer_size"))
    return [transport, *(each for each in found if each is not transport)]
