"""examples/many_viewers.py."""

import runpy

import anyio
import numpy as np
import pytest
from anyio.abc import SocketAttribute

from rlestream.arrays import ArrayStream

from ..support import ROOT, TIMEOUT, needs_native, run_python

pytestmark = needs_native

EXAMPLE = ROOT / "examples" / "many_viewers.py"


def test_every_viewer_ends_with_the_last_map():
    result = run_python("-W", "error", EXAMPLE)
    assert [line.split()[-1] for line in result.stdout.splitlines()] == ["99"] * 3
    assert result.stderr == ""


@pytest.mark.anyio
async def test_a_stalled_viewer_skips_slices_and_one_that_leaves_stops_nobody():
    example = runpy.run_path(str(EXAMPLE))
    source = example["Source"]()
    listener = await anyio.create_tcp_listener(local_host="127.0.0.1")
    port = listener.extra(SocketAttribute.local_port)
    with anyio.fail_after(TIMEOUT):
        async with listener, anyio.create_task_group() as tasks:
            tasks.start_soon(listener.serve, source.serve_viewer)
            stalled = ArrayStream(await anyio.connect_tcp("127.0.0.1", port))
            await (await anyio.connect_tcp("127.0.0.1", port)).aclose()
            tasks.start_soon(source.run)
            await example["view"]("quick", port, 0, 0)

            frames = []
            async with stalled:
                async for frame in stalled:
                    frames.append(frame)
                    await stalled.send(frame["number"])
            tasks.cancel_scope.cancel()
    assert len(frames) <= 2 and np.array_equal(frames[-1]["map"], example["draw_map"](99))
