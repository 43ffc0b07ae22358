"""A live feed of masks from a plain asyncio server to an anyio client.

Usage: python examples/live_masks.py
"""

import asyncio
import math

import anyio
from anyio.streams.buffered import BufferedByteReceiveStream

import rlestream
import rlestream.asyncio

SIDE = 256
FRAMES = 10


def growing_disc(frame: int) -> bytes:
    radius = 10 * (frame + 1)
    widths = (2 * math.isqrt(max(0, radius**2 - (y - SIDE // 2) ** 2)) for y in range(SIDE))
    return b"".join((b"\1" * width).center(SIDE, b"\0") for width in widths)


async def feed(reader, writer) -> None:
    for frame in range(FRAMES):
        writer.write(growing_disc(frame))  # the client can decode it as soon as it arrives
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
    # Each mask is a block of its own, in which "best" finds the rows and follows the edges.
    async with await rlestream.asyncio.start_server(feed, "127.0.0.1", 0, method="best") as server:
        await watch(server.sockets[0].getsockname()[1])


if __name__ == "__main__":
    asyncio.run(main())
