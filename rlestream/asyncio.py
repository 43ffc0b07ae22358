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
    """Add compression to a connection that is already open. Call this in its event loop.

    Args:
        reader: The connection's own reader. Do not use it afterwards.
        writer: The connection's own writer. Do not use it afterwards.
        format: The name of the format in both directions, as for `Encoder`.
        **options: Those of `Encoder` and `Decoder`, such as `method` and `max_size`.

    Returns:
        A `StreamReader` that decodes, and a `StreamWriter` that encodes.

    Raises:
        ValueError: The format is unknown, or an option has a bad value.
        TypeError: An option is missing, or does not apply to the format.
    """
    encoding, decoding = find_format(format).split_options(options)
    incoming = Incoming(reader, ByteStepper(format, decoding, cooperative=True))
    return StreamReader(incoming), StreamWriter(writer, EncodingMachine(format, encoding), incoming)


async def open_connection(
    host: str | None = None,
    port: int | str | None = None,
    format: FormatName = "frame",
    **options: Unpack[_ClientOptions],
) -> tuple[StreamReader, StreamWriter]:
    """Open a compressed TCP connection, as `asyncio.open_connection` opens a plain one.

    Args:
        host: The name or address to connect to.
        port: The port to connect to.
        format: The name of the format in both directions, as for `Encoder`.
        **options: Those of `Encoder` and `Decoder`, such as `method` and `max_size`. Any others,
            such as `ssl` and `limit`, go to `asyncio.open_connection`.

    Returns:
        A `StreamReader` that decodes, and a `StreamWriter` that encodes.

    Raises:
        ValueError: The format is unknown, or an option has a bad value.
        TypeError: An option is missing, or does not apply to the format.
        OSError: The connection could not be made.
    """
    ours, theirs = _split_options(format, options)
    reader, writer = await asyncio.open_connection(host, port, **theirs)
    return wrap(reader, writer, format, **ours)


async def open_unix_connection(
    path: str | os.PathLike[str] | None = None,
    format: FormatName = "frame",
    **options: Unpack[_UnixClientOptions],
) -> tuple[StreamReader, StreamWriter]:
    """Open a compressed connection to a Unix socket.

    Args:
        path: The socket's path.
        format: The name of the format in both directions, as for `Encoder`.
        **options: Those of `Encoder` and `Decoder`, such as `method` and `max_size`. Any others,
            such as `ssl` and `limit`, go to `asyncio.open_unix_connection`.

    Returns:
        A `StreamReader` that decodes, and a `StreamWriter` that encodes.

    Raises:
        ValueError: The format is unknown, or an option has a bad value.
        TypeError: An option is missing, or does not apply to the format.
        OSError: The connection could not be made.
    """
    ours, theirs = _split_options(format, options)
    reader, writer = await asyncio.open_unix_connection(path, **theirs)
    return wrap(reader, writer, format, **ours)


async def start_server(
    handler: Callable[[Any, Any], object],
    host: str | list[str] | None = None,
    port: int | str | None = None,
    format: FormatName = "frame",
    **options: Unpack[_ServerOptions],
) -> asyncio.Server:
    """Serve compressed TCP connections, as `asyncio.start_server` serves plain ones.

    Args:
        handler: A function or an async function that is called with a `StreamReader` and a
            `StreamWriter` for each connection. If it raises, that connection is aborted.
        host: The address or addresses to listen on. None means all.
        port: The port to listen on. 0 means any free one.
        format: The name of the format in both directions, as for `Encoder`.
        **options: Those of `Encoder` and `Decoder`, such as `method` and `max_size`. Any others,
            such as `ssl` and `limit`, go to `asyncio.start_server`.

    Returns:
        An ordinary `asyncio.Server`.

    Raises:
        ValueError: The format is unknown, or an option has a bad value.
        TypeError: An option is missing, or does not apply to the format.
        OSError: The address could not be bound.
    """
    ours, theirs = _split_options(format, options)
    return await asyncio.start_server(_wrap_handler(handler, format, ours), host, port, **theirs)


async def start_unix_server(
    handler: Callable[[Any, Any], object],
    path: str | os.PathLike[str] | None = None,
    format: FormatName = "frame",
    **options: Unpack[_UnixServerOptions],
) -> asyncio.Server:
    """Serve compressed connections on a Unix socket.

    Args:
        handler: A function or an async function that is called with a `StreamReader` and a
            `StreamWriter` for each connection. If it raises, that connection is aborted.
        path: The socket's path.
        format: The name of the format in both directions, as for `Encoder`.
        **options: Those of `Encoder` and `Decoder`, such as `method` and `max_size`. Any others,
            such as `ssl` and `limit`, go to `asyncio.start_unix_server`.

    Returns:
        An ordinary `asyncio.Server`.

    Raises:
        ValueError: The format is unknown, or an option has a bad value.
        TypeError: An option is missing, or does not apply to the format.
        OSError: The path could not be bound.
    """
    ours, theirs = _split_options(format, options)
    return await asyncio.start_unix_server(_wrap_handler(handler, format, ours), path, **theirs)


def _wrap_handler(
    handler: Callable[[Any, Any], object], format: FormatName, ours: Options
) -> Callable[[asyncio.StreamReader, asyncio.StreamWriter], Awaitable[None]]:
    async def handle(
        plain_reader: asyncio.StreamReader, plain_writer: asyncio.StreamWriter
    ) -> None:
        reader, writer = wrap(plain_reader, plain_writer, format, **ours)
        try:
            result = handler(reader, writer)
            if inspect.isawaitable(result):
                await result
        except BaseException:
            writer.abort()
            raise

    return handle


def _split_options(format: FormatName, options: Mapping[str, object]) -> tuple[Any, Any]:
    """Return rlestream's options and asyncio's. Ours are checked now, before any socket opens."""
    ours = {name: value for name, value in options.items() if name in OPTION_NAMES}
    find_format(format).split_options(ours)
    theirs = {name: value for name, value in options.items() if name not in ours}
    return ours, theirs
