import runpy

import anyio
import numpy as np
import pytest
from anyio.abc import SocketAttribute
from PIL import Image

import rlestream

from .samples import runny
from .support import ROOT, needs_native, run_python

EXAMPLES = ROOT / "examples"


@needs_native
def test_send_file(tmp_path):
    output = run_python(EXAMPLES / "send_file.py").stdout
    assert "arrived whole: 33,554,432 bytes" in output and rlestream.backend in output
    result = run_python(EXAMPLES / "send_file.py", tmp_path / "missing", check=False)
    assert (result.returncode, len(result.stderr.splitlines())) == (1, 1)


@pytest.mark.anyio
@pytest.mark.parametrize("sent", [b"\x89RLE", b"garbage"])
async def test_a_client_that_breaks_off_does_not_stop_the_server(tmp_path, sent):
    example = runpy.run_path(str(EXAMPLES / "send_file.py"))
    (tmp_path / "empty").touch()
    listener = rlestream.RLEListener(await anyio.create_tcp_listener(local_host="127.0.0.1"))
    port = listener.extra(SocketAttribute.local_port)
    async with listener, anyio.create_task_group() as tasks:
        tasks.start_soon(listener.serve, example["answer_with_digest"])
        async with await anyio.connect_tcp("127.0.0.1", port) as rude:
            await rude.send(sent)
        assert await example["send"](tmp_path / "empty", port) == (0, 16)
        tasks.cancel_scope.cancel()


def test_write_tiff(tmp_path):
    run_python(EXAMPLES / "write_tiff.py", tmp_path / "out.tiff")
    with Image.open(tmp_path / "out.tiff") as image:
        assert (image.size, image.info["compression"]) == ((320, 240), "packbits")
        assert [image.getpixel(at) for at in [(0, 0), (40, 0), (319, 239)]] == [0, 255, 0]


def test_read_pcx(tmp_path):
    pixels = runny(600 * 500)
    image = Image.frombytes("P", (600, 500), pixels)
    image.putpalette(b"\x12\x34\x56" * 256)
    image.save(tmp_path / "in.pcx")
    output = run_python(EXAMPLES / "read_pcx.py", tmp_path / "in.pcx", tmp_path / "out").stdout
    assert (tmp_path / "out").read_bytes() == pixels and "123456" in output


def test_file_pipeline(tmp_path):
    data = runny(1_500_000)
    (tmp_path / "in").write_bytes(data)
    run_python(EXAMPLES / "file_pipeline.py", tmp_path / "in", tmp_path / "out")
    assert (tmp_path / "out").read_bytes() == rlestream.encode(data)


def test_live_masks():
    result = run_python("-W", "error", EXAMPLES / "live_masks.py")
    area = 2 * np.sqrt(100**2 - np.arange(-100, 101) ** 2).astype(int).sum()
    assert (result.stdout.splitlines()[-1], result.stderr) == (
        f"frame 9: {area} pixels labelled",
        "",
    )


def test_zarr_volume():
    shells = np.sqrt(((np.indices((128,) * 3) - 64) ** 2).sum(0)) // 16
    output = run_python(EXAMPLES / "zarr_volume.py").stdout
    assert f"sum: {int(shells.sum())}" in output
    assert (
        int(output.split()[4].replace(",", ""))
        < len(rlestream.encode(shells.astype("u2"), method="best", row_bytes=0)) / 2
    )
