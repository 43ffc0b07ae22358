"""One process acquires the slices of a volume, and another follows them as they are written.

The scanner crashes half-way and is restarted. The follower still gets each slice exactly once.

Usage: python examples/follow_scan.py
"""

import os
import tempfile
import time
from multiprocessing import get_context
from pathlib import Path

import anyio
import numpy as np

from rlestream import arrays

SLICE_COUNT = 10


def scan_slice(depth: int) -> np.ndarray:
    """Return one slice through a cone, as a scanner might."""
    y, x = np.ogrid[-128:128, -128:128]
    return x * x + y * y <= (10 * depth) ** 2


def acquire(path: Path, crash_at: int | None) -> None:
    """Append the slices that the file still lacks."""
    with arrays.StackWriter(path, "a") as writer:
        for depth in range(len(writer), SLICE_COUNT):
            if depth == crash_at:
                os._exit(1)  # like being killed: nothing is flushed or closed
            writer.append(scan_slice(depth))
            time.sleep(0.02)


def run_scanner(path: Path) -> None:
    """Run `acquire` in a process that crashes, and then in one that finishes."""
    for crash_at in (SLICE_COUNT // 2, None):
        scanner = get_context("spawn").Process(target=acquire, args=(path, crash_at))
        scanner.start()
        scanner.join()
    if scanner.exitcode:
        raise RuntimeError("the scanner has failed")


async def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "scan.npy.rle")
        path.touch()  # a follower needs the file to exist, though it may be empty

        async with anyio.create_task_group() as tasks:
            tasks.start_soon(anyio.to_thread.run_sync, run_scanner, path)
            async for plane in arrays.follow(path, interval=0.01):
                print(f"a slice with {plane.sum()} labelled pixels")

        print(f"the finished volume has the shape {arrays.load(path).shape}")


if __name__ == "__main__":
    anyio.run(main)
