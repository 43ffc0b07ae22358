"""Send a file through a compressed socket, and check that it arrived whole.

Usage: python examples/send_file.py [FILE]
"""

import argparse
import hashlib
import math
import sys
import tempfile
import time
from pathlib import Path

import anyio
from anyio.abc import ByteStream, SocketAttribute
from anyio.streams.file import FileReadStream

import rlestream

PIECE_SIZE = 1 << 20


class CountingStream(ByteStream):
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
    """Serve one client: receive all its data, and reply with the SHA-256 of that."""
    try:
        async with stream:
            digest = hashlib.sha256()
            async for piece in stream:
                digest.update(piece)
            await stream.send(digest.digest())
    except (rlestream.DecodeError, anyio.BrokenResourceError, OSError) as error:
        # An exception that escaped from this handler would stop the whole server.
        print(f"a client broke off: {error!r}", file=sys.stderr)


async def send(path: Path, port: int) -> tuple[int, int]:
    """Send a file, and check the server's digest. Return the file's size and the bytes sent."""
    size = 0
    digest = hashlib.sha256()
    async with await FileReadStream.from_path(path) as file:
        socket = CountingStream(await anyio.connect_tcp("127.0.0.1", port))
        async with rlestream.RLEStream(socket, autoflush=False) as stream:
            while True:
                try:
                    piece = await file.receive(PIECE_SIZE)
                except anyio.EndOfStream:
                    break
                await stream.send(piece)
                digest.update(piece)
                size += len(piece)
            await stream.send_eof()  # ends our direction; the server can still reply
            answer = b"".join([piece async for piece in stream])
    if answer != digest.digest():
        raise ValueError("the server received different bytes from those that were sent")
    return size, socket.sent


async def main(path: Path) -> None:
    """Run a server and a client in this process, and report on the transfer."""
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
    """Write sample data: `count` slices through a ball of label 1, which has a core of label 2."""
    middle = side // 2
    with path.open("wb") as file:
        for depth in range(count):
            z = 2 * depth / count - 1  # z, y and the radii are on a scale from -1 to 1
            for line in range(side):
                y = 2 * line / side - 1
                row = bytearray(side)
                for label, radius in (1, 0.9), (2, 0.4):
                    x = math.sqrt(max(0, radius**2 - z**2 - y**2))
                    half_width = round(x * middle)
                    row[middle - half_width : middle + half_width] = bytes([label]) * 2 * half_width
                file.write(row)


def run(path: Path) -> int:
    """Transfer the file, and return the exit status."""
    status = 0
    try:
        anyio.run(main, path)
    except* OSError as failures:  # a task group wraps its errors in an ExceptionGroup
        print(f"cannot send {path}: {failures.exceptions[0]}", file=sys.stderr)
        status = 1
    return status


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Send a file through a compressed socket.")
    parser.add_argument("file", nargs="?", type=Path, help="default: generated label masks")
    path = parser.parse_args().file
    if path is not None:
        sys.exit(run(path))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "masks.raw")
        write_masks(path)
        sys.exit(run(path))
