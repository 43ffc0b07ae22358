"""Compressed connections for plain asyncio, in the shape of its own streams."""

import asyncio
import inspect
import os
import socket
from collections.abc import Awaitable, Callable, Mapping
from ssl import SSLContext
from typing import Any, Unpack

from ._common.options import FormatName, Options
from ._formats import OPTION_NAMES, find_format
from ._machines.encoding import EncodingMachine
from ._wrappers.asyncio.incoming import Incoming
from ._wrappers.asyncio.reader import StreamReader
from ._wrappers.asyncio.writer import StreamWriter
from ._wrappers.stepper import ByteStepper

__all__ = [
    "StreamReader",
    "StreamWriter",
    "open_connection",
    "open_unix_connection",
    "start_server",
    "start_unix_server",
    "wrap",
]

# Pickles and tracebacks name the public path, which will not move.
StreamReader.__module__ = StreamWriter.__module__ = __name__


class _SocketOptions(Options, total=False):
    limit: int
    ssl: SSLContext | bool | None
    ssl_handshake_timeout: float | None
    ssl_shutdown_timeout: float | None
    sock: socket.socket | None


class _UnixClientOptions(_SocketOptions, total=False):
    server_hostname: str | None


class _ClientOptions(_UnixClientOptions, total=False):
    family: int
    flags: int
    proto: int
    local_addr: tuple[str, int] | None
    happy_eyeballs_delay: float | None
    interleave: int | None
    all_errors: bool


class _ListeningOptions(_SocketOptions, total=False):
    backlog: int
    start_serving: bool


class _UnixServerOptions(_ListeningOptions, total=False):
    cleanup_socket: bool


class _ServerOptions(_ListeningOptions, total=False):
    family: int
    flags: int
    reuse_address: bool | None
    reuse_port: bool | None
    keep_alive: bool | None


def wrap(
    reader: asyncio.StreamReader,
    writer: asyncio.StreamWriter,
    format: FormatName = "frame",
    **options: Unpack[Options],
) -> tuple[StreamReader, StreamWriter]:
    """Return a pair that decodes from `reader` and encodes to `writer`, which it takes over."""
    encoding, decoding = find_format(format).split_options(options)
    incoming = Incoming(reader, ByteStepper(format, decoding, cooperative=True))
    return StreamReader(incoming), StreamWriter(writer, EncodingMachine(format, encoding), incoming)


async def open_connection(
    host: str | None = None,
    port: int | str | None = None,
    format: FormatName = "frame",
    **options: Unpack[_ClientOptions],
) -> tuple[StreamReader, StreamWriter]:
    """As `asyncio.open_connection`, which gets the keyword arguments that are not rlestream's."""
    ours, theirs = _separate(format, options)
    return wrap(*await asyncio.open_connection(host, port, **theirs), format, **ours)


async def open_unix_connection(
    path: str | os.PathLike[str] | None = None,
    format: FormatName = "frame",
    **options: Unpack[_UnixClientOptions],
) -> tuple[StreamReader, StreamWriter]:
    """The same as `open_connection`, for a Unix socket."""
    ours, theirs = _separate(format, options)
    return wrap(*await asyncio.open_unix_connection(path, **theirs), format, **ours)


async def start_server(
    handler: Callable[[Any, Any], object],
    host: str | list[str] | None = None,
    port: int | str | None = None,
    format: FormatName = "frame",
    **options: Unpack[_ServerOptions],
) -> asyncio.Server:
    """As `asyncio.start_server`. If `handler` raises, its connection is aborted."""
    ours, theirs = _separate(format, options)
    return await asyncio.start_server(_wrapping(handler, format, ours), host, port, **theirs)


async def start_unix_server(
    handler: Callable[[Any, Any], object],
    path: str | os.PathLike[str] | None = None,
    format: FormatName = "frame",
    **options: Unpack[_UnixServerOptions],
) -> asyncio.Server:
    """The same as `start_server`, for a Unix socket."""
    ours, theirs = _separate(format, options)
    return await asyncio.start_unix_server(_wrapping(handler, format, ours), path, **theirs)


def _wrapping(
    handler: Callable[[Any, Any], object], format: FormatName, ours: Options
) -> Callable[[asyncio.StreamReader, asyncio.StreamWriter], Awaitable[None]]:
    async def handle(
        plain_reader: asyncio.StreamReader, plain_writer: asyncio.StreamWriter
    ) -> None:
        reader, writer = wrap(plain_reader, plain_writer, format, **ours)
        try:
            if inspect.isawaitable(result := handler(reader, writer)):
                await result
        except BaseException:
            writer.abort()
            raise

    return handle


def _separate(format: FormatName, options: Mapping[str, object]) -> tuple[Any, Any]:
    ours = {name: value for name, value in options.items() if name in OPTION_NAMES}
    find_format(format).split_options(ours)
    return ours, {name: value for name, value in options.items() if name not in ours}
