import hashlib
import json
import runpy

import anyio
import numpy as np
import pytest
from anyio.abc import SocketAttribute
from PIL import Image
from pydicom.encaps import encapsulate
from pydicom.pixels import get_decoder
from pydicom.uid import RLELossless

import rlestream

from .samples import runny
from .support import ROOT, SHARED, needs_native, needs_shared, needs_zarr, run_python, wine_lacks

EXAMPLES = ROOT / "examples"


@needs_native
def test_send_file(tmp_path):
    output = run_python(EXAMPLES / "send_file.py").stdout
    assert "arrived whole: 33,554,432 bytes" in output and rlestream.backend in output
    result = run_python(EXAMPLES / "send_file.py", tmp_path / "missing", check=False)
    assert (result.returncode, len(result.stderr.splitlines())) == (1, 1)


@pytest.mark.anyio
@pytest.mark.parametrize("sent", [b"\x89RLE", b"garbage"], ids=["a cut header", "garbage"])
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
    area = (2 * np.sqrt(100**2 - np.arange(-100, 101) ** 2).astype(int) + 1).sum()
    assert (result.stdout.splitlines()[-1], result.stderr) == (
        f"(201, 201): {area} pixels labelled",
        "",
    )


def test_follow_scan():
    result = run_python("-W", "error", EXAMPLES / "follow_scan.py")
    scan_slice = runpy.run_path(str(EXAMPLES / "follow_scan.py"))["scan_slice"]
    expected = [f"a slice with {scan_slice(depth).sum()} labelled pixels" for depth in range(10)]
    expected.append("the finished volume has the shape (10, 256, 256)")
    assert (result.stdout.splitlines(), result.stderr) == (expected, "")


@wine_lacks("the coarse clock that Dask waits for on Windows")
@needs_zarr
def test_zarr_volume():
    shells = np.sqrt(((np.indices((128,) * 3) - 64) ** 2).sum(0)) // 16
    output = run_python(EXAMPLES / "zarr_volume.py").stdout
    assert f"sum: {int(shells.sum())}" in output
    assert (
        int(output.split()[4].replace(",", ""))
        < len(rlestream.encode(shells.astype("u2"), method="best", row_bytes=0)) / 2
    )


@pytest.fixture
def dicom():
    return runpy.run_path(str(EXAMPLES / "dicom_frames.py"))


@pytest.mark.parametrize("dtype", ["u1", "<i2", ">u2", "<u4"])
@pytest.mark.parametrize("samples", [1, 3], ids=["grey", "RGB"])
def test_pydicom_reads_the_frames_that_are_written(dicom, dtype, samples):
    width = np.dtype(dtype).itemsize
    pixels = np.frombuffer(runny(31 * 45 * samples * width), dtype).reshape(31, 45, samples)
    frame = dicom["write_frame"](pixels)
    theirs, _ = get_decoder(RLELossless).as_array(
        encapsulate([frame]),
        decoding_plugin="pydicom",
        rows=31,
        columns=45,
        number_of_frames=1,
        samples_per_pixel=samples,
        bits_allocated=8 * width,
        bits_stored=8 * width,
        pixel_representation=int("i" in dtype),
        planar_configuration=0,
        photometric_interpretation="RGB" if samples == 3 else "MONOCHROME2",
    )
    assert len(frame) % 2 == 0 and np.array_equal(theirs, pixels.squeeze())
    assert np.array_equal(dicom["read_frame"](frame, 31, 45, samples, dtype), pixels)
    for size in 10, len(frame) - 5:
        with pytest.raises(ValueError):
            dicom["read_frame"](frame[:size], 31, 45, samples, dtype)


@needs_shared
def test_real_dicom_frames(dicom):
    cases = json.loads((SHARED / "dicom/manifest.json").read_text())
    assert cases
    for case in cases:
        shape = case["rows"], case["columns"], case["samples"], f"<u{case['bits_allocated'] // 8}"
        pixels = dicom["read_frame"]((SHARED / "dicom" / case["file"]).read_bytes(), *shape)
        assert hashlib.sha256(pixels).hexdigest() == case["decoded_sha256"]


def test_dicom_frames():
    assert run_python(EXAMPLES / "dicom_frames.py").stdout.endswith("the same: True\n")
