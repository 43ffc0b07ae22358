"""One source feeds a changing map to several viewers, and sends each only what has changed.

Each connection has its own encoder, whose patches refer to the last slice that this viewer got. So
a viewer can join late, and a slow one skips slices without holding up the others.

Usage: python examples/many_viewers.py
"""

import anyio
import numpy as np
from anyio.abc import SocketAttribute, SocketStream

from rlestream import DecodeError
from rlestream.arrays import ArrayStream

COUNT = 100
SIDE = 256
FRAME = np.dtype([("number", "uint32"), ("map", "uint8", (SIDE, SIDE))])


def draw_map(number: int) -> np.ndarray:
    """Return a chequered floor, with a robot that moves across it."""
    y, x = np.ogrid[:SIDE, :SIDE]
    floor = (y // 16 + x // 16) % 3
    is_robot = (y - 2 * number) ** 2 + (x - 2 * number) ** 2 < 100
    return np.where(is_robot, 9, floor).astype("uint8")


class Source:
    """Holds only the newest frame, so that no queue grows behind a slow viewer."""

    def __init__(self) -> None:
        self.frame: np.ndarray | None = None
        self.has_ended = False
        self.changed = anyio.Condition()

    async def run(self) -> None:
        for number in range(COUNT):
            async with self.changed:
                # This is a new array, because a viewer's task may still be sending the last one.
                self.frame = np.array((number, draw_map(number)), FRAME)
                self.has_ended = number == COUNT - 1
                self.changed.notify_all()
            await anyio.sleep(0.005)

    async def frame_after(self, last: np.ndarray | None) -> np.ndarray | None:
        """Wait for a newer frame than `last`, and return it. Return None if there will be none."""
        async with self.changed:
            while self.frame is last and not self.has_ended:
                await self.changed.wait()
            return None if self.frame is last else self.frame

    async def serve_viewer(self, socket: SocketStream) -> None:
        frame = None
        try:
            async with ArrayStream(socket, delta=True, max_size=8) as stream:
                while (frame := await self.frame_after(frame)) is not None:
                    await stream.send(frame)
                    await stream.receive()  # the acknowledgement
        except (anyio.BrokenResourceError, anyio.EndOfStream, DecodeError):
            print("a viewer has left")  # which must not stop the others


async def view(name: str, port: int, joins_after: float, seconds_per_frame: float) -> None:
    await anyio.sleep(joins_after)
    numbers = []
    socket = await anyio.connect_tcp("127.0.0.1", port)
    async with ArrayStream(socket, stack=True) as stream:
        async for frame in stream:
            number = int(frame["number"])
            if not np.array_equal(frame["map"], draw_map(number)):
                raise SystemExit(f"the {name} viewer got a wrong map")
            numbers.append(number)
            await anyio.sleep(seconds_per_frame)
            await stream.send(frame["number"])
    print(f"the {name} viewer saw {len(numbers)} maps, from number {numbers[0]} to {numbers[-1]}")


async def main() -> None:
    source = Source()
    listener = await anyio.create_tcp_listener(local_host="127.0.0.1")
    port = listener.extra(SocketAttribute.local_port)
    async with listener, anyio.create_task_group() as server:
        server.start_soon(listener.serve, source.serve_viewer)
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(source.run)
            tasks.start_soon(view, "quick", port, 0, 0)
            tasks.start_soon(view, "slow", port, 0, 0.1)
            tasks.start_soon(view, "late", port, 0.3, 0)
        server.cancel_scope.cancel()


if __name__ == "__main__":
    anyio.run(main)
