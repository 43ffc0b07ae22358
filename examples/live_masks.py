"""A live feed of masks from a plain asyncio server to an anyio client, which knows no shape.

Usage: python examples/live_masks.py
"""

import asyncio

import anyio
import numpy as np

from rlestream import arrays


def growing_disc(radius: int) -> np.ndarray:
    y, x = np.ogrid[-radius : radius + 1, -radius : radius + 1]
    return x * x + y * y <= radius * radius


async def feed(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    encoder = arrays.ArrayEncoder(method="best")
    for radius in range(10, 101, 10):
        writer.write(encoder.feed(growing_disc(radius)))  # it can be decoded as soon as it arrives
        await writer.drain()
        await asyncio.sleep(0.01)
    writer.write(encoder.flush())  # without this, the client would see a broken feed
    writer.close()
    await writer.wait_closed()


async def watch(port: int) -> None:
    async with arrays.ArrayReceiveStream(await anyio.connect_tcp("127.0.0.1", port)) as masks:
        async for mask in masks:
            print(f"{mask.shape}: {mask.sum()} pixels labelled")


async def main() -> None:
    async with await asyncio.start_server(feed, "127.0.0.1", 0) as server:
        await watch(server.sockets[0].getsockname()[1])


if __name__ == "__main__":
    asyncio.run(main())
