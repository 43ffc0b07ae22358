"""Compress a file, coding in one task while another writes.

Usage: python examples/file_pipeline.py INPUT OUTPUT.rle
"""

import sys

import anyio
from anyio.abc import ObjectReceiveStream, ObjectSendStream
from anyio.streams.file import FileWriteStream

import rlestream


async def code(path: str, queue: ObjectSendStream[bytes]) -> None:
    # If reading fails, the stream is left with no end mark, and the output cannot pass for whole.
    async with (
        rlestream.RLESendStream(queue, autoflush=False) as stream,
        await anyio.open_file(path, "rb") as file,
    ):
        while piece := await file.read(1 << 20):
            await stream.send(piece)


async def write(path: str, queue: ObjectReceiveStream[bytes]) -> None:
    async with queue, await FileWriteStream.from_path(path) as file:
        async for piece in queue:
            await file.send(piece)


async def main(source: str, target: str) -> None:
    # A short queue makes a slow disk stall the coder, and so keeps memory flat.
    coded, to_write = anyio.create_memory_object_stream[bytes](4)
    async with anyio.create_task_group() as tasks:
        tasks.start_soon(code, source, coded)
        tasks.start_soon(write, target, to_write)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    anyio.run(main, *sys.argv[1:])
