"""Compress a file in one task, while another task writes the output.

Usage: python examples/file_pipeline.py INPUT OUTPUT.rle
"""

import sys

import anyio
from anyio.abc import ObjectReceiveStream, ObjectSendStream
from anyio.streams.file import FileWriteStream

import rlestream


async def compress(path: str, queue: ObjectSendStream[bytes]) -> None:
    """Read the file, and put its compressed bytes in the queue."""
    # If reading fails, the stream gets no end mark, so the output is never taken for complete.
    # Nobody is waiting for each piece, so autoflush is off, which lets the encoder fill its blocks.
    async with (
        rlestream.RLESendStream(queue, autoflush=False) as stream,
        await anyio.open_file(path, "rb") as file,
    ):
        while piece := await file.read(1 << 20):
            await stream.send(piece)


async def write(path: str, queue: ObjectReceiveStream[bytes]) -> None:
    """Write everything from the queue to the file."""
    async with queue, await FileWriteStream.from_path(path) as file:
        async for piece in queue:
            await file.send(piece)


async def main(source: str, target: str) -> None:
    # The queue is short, so a slow disk makes the encoder wait, and memory stays bounded.
    send_end, receive_end = anyio.create_memory_object_stream[bytes](4)
    async with anyio.create_task_group() as tasks:
        tasks.start_soon(compress, source, send_end)
        tasks.start_soon(write, target, receive_end)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    anyio.run(main, *sys.argv[1:])
