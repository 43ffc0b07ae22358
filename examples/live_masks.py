"""A live feed of masks, from a plain asyncio server to an anyio client.

All masks have one shape, so they are sent as a stack. The client learns the shape from the feed.

Usage: python examples/live_masks.py
"""

import asyncio

import anyio
import numpy as np

from rlestream import arrays


def disc(radius: int) -> np.ndarray:
    y, x = np.ogrid[-100:101, -100:101]
    return x * x + y * y <= radius * radius


async def feed(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    encoder = arrays.ArrayEncoder(stack=True)
    for radius in range(10, 101, 10):
        writer.write(encoder.feed(disc(radius)))  # the client can decode this as soon as it arrives
        await writer.drain()
        await asyncio.sleep(0.01)
    writer.write(encoder.flush())  # without the end mark, the client raises TruncatedError
    writer.close()
    await writer.wait_closed()


async def watch(port: int) -> None:
    socket = await anyio.connect_tcp("127.0.0.1", port)
    async with arrays.ArrayReceiveStream(socket) as masks:
        async for mask in masks:
            print(f"{mask.shape}: {mask.sum()} pixels labelled")


async def main() -> None:
    async with await asyncio.start_server(feed, "127.0.0.1", 0) as server:
        await watch(server.sockets[0].getsockname()[1])


if __name__ == "__main__":
    asyncio.run(main())
