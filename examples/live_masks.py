"""A live feed of masks from a plain asyncio server to an anyio client.

Usage: python examples/live_masks.py
"""

import asyncio

import anyio
from anyio.streams.buffered import BufferedByteReceiveStream

import rlestream
import rlestream.asyncio

SIDE = 256
FRAMES = 10


def growing_square(frame: int) -> bytes:
    size = 10 * (frame + 1)
    return ((b"\1" * size).ljust(SIDE, b"\0") * size).ljust(SIDE * SIDE, b"\0")


async def feed(reader, writer) -> None:
    for frame in range(FRAMES):
        writer.write(growing_square(frame))  # the client can decode it as soon as it arrives
        await writer.drain()
        await asyncio.sleep(0.01)
    writer.close()
    await writer.wait_closed()


async def watch(port: int) -> None:
    async with rlestream.RLEStream(await anyio.connect_tcp("127.0.0.1", port)) as stream:
        masks = BufferedByteReceiveStream(stream)
        for frame in range(FRAMES):
            mask = await masks.receive_exactly(SIDE * SIDE)
            print(f"frame {frame}: {mask.count(1)} pixels labelled")


async def main() -> None:
    async with await rlestream.asyncio.start_server(feed, "127.0.0.1", 0) as server:
        await watch(server.sockets[0].getsockname()[1])


if __name__ == "__main__":
    asyncio.run(main())
