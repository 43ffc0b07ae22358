"""Send a file through a compressed socket, and check that it arrived whole.

Usage: python examples/send_file.py [FILE]
"""

import argparse
import hashlib
import math
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import anyio
from anyio.abc import ByteStream, SocketAttribute
from anyio.streams.file import FileReadStream

import rlestream

PIECE = 1 << 20


class Counting(ByteStream):
    """A transport that counts the bytes sent through it."""

    def __init__(self, transport: ByteStream) -> None:
        self.transport = transport
        self.sent = 0

    async def send(self, item: bytes) -> None:
        await self.transport.send(item)
        self.sent += len(item)

    async def receive(self, max_bytes: int = 65536) -> bytes:
        return await self.transport.receive(max_bytes)

    async def send_eof(self) -> None:
        await self.transport.send_eof()

    async def aclose(self) -> None:
        await self.transport.aclose()


async def answer_with_digest(stream: rlestream.RLEStream) -> None:
    try:
        async with stream:
            digest = hashlib.sha256()
            async for piece in stream:
                digest.update(piece)
            await stream.send(digest.digest())
    except (rlestream.DecodeError, anyio.BrokenResourceError, OSError) as error:
        # An exception that left a handler would stop the whole server.
        print(f"a client broke off: {error!r}", file=sys.stderr)


async def send(path: Path, port: int) -> tuple[int, int]:
    """Return the file's size, and the bytes that crossed the socket."""
    size, digest = 0, hashlib.sha256()
    async with await FileReadStream.from_path(path) as file:
        socket = Counting(await anyio.connect_tcp("127.0.0.1", port))
        async with rlestream.RLEStream(socket, autoflush=False) as stream:
            while True:
                try:
                    piece = await file.receive(PIECE)
                except anyio.EndOfStream:
                    break
                await stream.send(piece)
                digest.update(piece)
                size += len(piece)
            await stream.send_eof()
            answer = b"".join([piece async for piece in stream])
    if answer != digest.digest():
        raise ValueError("the server got other bytes than were sent")
    return size, socket.sent


async def main(path: Path) -> None:
    listener = rlestream.RLEListener(await anyio.create_tcp_listener(local_host="127.0.0.1"))
    async with listener, anyio.create_task_group() as tasks:
        tasks.start_soon(listener.serve, answer_with_digest)
        start = time.perf_counter()
        size, sent = await send(path, listener.extra(SocketAttribute.local_port))
        seconds = time.perf_counter() - start
        tasks.cancel_scope.cancel()

    share = f" ({sent / size:.2%})" if size else ""
    print(f"{path.name} arrived whole: {size:,} bytes, sent as {sent:,}{share}")
    print(f"speed: {size / seconds / 1e6:,.0f} MB/s, with SHA-256 at both ends")
    print(f"backend: {rlestream.backend}")


def write_masks(path: Path, count: int = 128, side: int = 512) -> None:
    """Write slices through a ball with a core: label 1 around label 2."""
    with path.open("wb") as file:
        for z in range(count):
            for y in range(side):
                row = bytearray(side)
                for label, radius in (1, 0.9), (2, 0.4):
                    left = radius**2 - (2 * z / count - 1) ** 2 - (2 * y / side - 1) ** 2
                    half = round(math.sqrt(max(0, left)) * side / 2)
                    row[side // 2 - half : side // 2 + half] = bytes([label]) * 2 * half
                file.write(row)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Send a file through a compressed socket.")
    parser.add_argument("file", nargs="?", type=Path, help="default: generated label masks")
    path = parser.parse_args().file
    with ExitStack() as stack:
        if path is None:
            path = Path(stack.enter_context(tempfile.TemporaryDirectory()), "masks.raw")
            write_masks(path)
        try:
            anyio.run(main, path)
        except* OSError as failures:
            print(f"cannot send {path}: {failures.exceptions[0]}", file=sys.stderr)
            stack.callback(sys.exit, 1)
