"""The method "smallest": what it saves, that it never costs, and its answers to bad payloads."""

import lzma
import random
from functools import partial

import numpy as np
import pytest

import rlestream
from rlestream import CorruptError, decode, encode

from .. import samples, spec_decoder
from ..support import (
    SHARED,
    blocks_of,
    decode_chunks,
    frame_of,
    needs_native,
    needs_shared,
    on_every_backend,
    run_python,
    section,
)
from .test_images import coloured, grid, kinds
from .worst_blocks import OUTLINES, outlines_payload

LABELS = samples.labels((50, 70), 12)
MANY = samples.labels((120, 140), 200).astype("u4") << 8 | samples.labels((120, 140), 20, seed=1)
SAMPLES = {
    **{
        f"items of {size}": b"head"[:size][1:] + coloured(LABELS, size) + b"!"
        for size in (1, 2, 3, 4, 8)
    },
    "ellipses": samples.masks(1, 250),
    "far apart": samples.masks(1, 128) + bytes(128 * 400) + samples.masks(1, 128, 1),
    "more values than slots": MANY.tobytes(),
    "ragged": np.array(
        [
            np.roll(row, shift)
            for row, shift in zip(LABELS, random.Random(0).choices(range(3), k=50), strict=True)
        ]
    ).tobytes(),
}


def smallest(data, **options):
    return encode(data, method="smallest", **options)


@pytest.mark.parametrize("name", SAMPLES)
def test_every_backend_and_the_specification_agree(name):
    frame = on_every_backend(partial(smallest, SAMPLES[name]))
    assert kinds(frame) == {OUTLINES} and len(frame) < len(encode(SAMPLES[name], method="best"))
    assert on_every_backend(partial(decode, frame)) == spec_decoder.decode(frame) == SAMPLES[name]


@pytest.mark.parametrize("name", ["items of 1", "items of 3", "ragged"])
def test_damage_behind_a_right_checksum_ends_the_same_everywhere(name):
    rng, payload = random.Random(name), blocks_of(smallest(SAMPLES[name]))[0][6:-4]
    refused = 0
    for _ in range(60):
        damaged, at = bytearray(payload), rng.randrange(len(payload))
        damaged[at : at + rng.choice([0, 1, 1, 999])] = rng.randbytes(rng.choice([1, 1, 2]))
        frame = frame_of(section(OUTLINES, len(SAMPLES[name]), damaged))
        output, error, _ = on_every_backend(partial(decode_chunks, [frame]))
        if error:
            refused += 1
            assert error[0] is CorruptError
            with pytest.raises(ValueError):
                spec_decoder.decode(frame)
        else:
            assert spec_decoder.decode(frame) == output
    assert refused > 45


BAD_PAYLOADS = {
    "no count": (2000, grid(), "cut short"),
    "a lead that is missing": (2000, grid(8, 7) + bytes(5), "cut short"),
    "items of five bytes": (2000, grid(5) + bytes(9), "impossible"),
    "a block too short": (1023, outlines_payload([]), "too few bytes"),
    "too many edges": (2000, grid() + (500).to_bytes(3, "little") + b"\0", "too many edges"),
    "a step without a candidate": (2000, outlines_payload([(11,), (0,)]), "no partner"),
    "a near stray without a candidate": (2000, outlines_payload([(11,), (12, 1)]), "no partner"),
    "an unknown symbol": (2000, outlines_payload([(15,)]), "unknown symbol"),
    "an empty slot": (2000, outlines_payload([(13, 5, 2)]), "no value"),
    "a stray at the end": (2000, outlines_payload([(14, 2000)]), "out of place"),
    "a stray far past the end": (2000, outlines_payload([(14, 1 << 20)]), "out of place"),
    "a step behind the last edge": (2000, outlines_payload([(14, 50), (0,)]), "out of place"),
    "a far step before the start": (2000, outlines_payload([(10, 900)]), "out of place"),
    "a near stray before the start": (2000, outlines_payload([(12, 43, 1)]), "out of place"),
    "a byte after the stream": (2000, outlines_payload([(14, 5)]) + b"\0", "add up"),
    "a stream cut short": (2000, outlines_payload([])[:-1], "add up"),
    "a code out of range": (2000, grid() + bytes(3) + b"\xff" * 8, "add up"),
}


@pytest.mark.parametrize(("size", "payload", "message"), BAD_PAYLOADS.values(), ids=BAD_PAYLOADS)
def test_a_bad_payload(backend, size, payload, message):
    frame = frame_of(section(OUTLINES, size, payload))
    with pytest.raises(CorruptError, match=message):
        decode(frame)
    with pytest.raises(ValueError):
        spec_decoder.decode(frame)


def test_it_lies_in_no_other_section(backend):
    inner = section(OUTLINES, 2000, outlines_payload([]))
    assert decode(frame_of(inner)) == bytes(2000)
    with pytest.raises(CorruptError, match="newer rlestream"):
        decode(frame_of(section(6, 2000, inner)))


@needs_native
def test_no_block_is_larger_than_with_best():
    stripes = np.tile(np.arange(500) // 9, (1500, 1)).astype("u1").tobytes()
    for data in *samples.typical_files().values(), *SAMPLES.values(), stripes, samples.noise(9999):
        pairs = zip(blocks_of(smallest(data)), blocks_of(encode(data, method="best")), strict=True)
        for own, best in pairs:
            assert len(own) < len(best) if own[0] == OUTLINES else own[:-4] == best[:-4]
        assert smallest(data, row_bytes=0) == encode(data, method="best", row_bytes=0)


@needs_native
@pytest.mark.parametrize("dtype", ["u1", ">u2", "<i4", "<f8"])
@pytest.mark.parametrize("axes", [(0, 1, 2), (2, 0, 1), (1, 2, 0)], ids=["zyx", "xzy", "yxz"])
def test_other_types_and_axes_gain_too(dtype, axes):
    volume = samples.labels((64, 80, 96), 20).transpose(axes).astype(dtype, order="C")
    frame = smallest(volume, threads=2)
    assert (
        len(frame) < 0.8 * len(encode(volume, method="best")) and decode(frame) == volume.tobytes()
    )


@needs_native
def test_files_seek_and_the_command_line_lists_it(tmp_path):
    data = samples.masks(6)
    (tmp_path / "masks").write_bytes(data)
    run_python("-m", "rlestream", "--method", "smallest", tmp_path / "masks")
    assert "smallest" in run_python("-m", "rlestream", "-l", tmp_path / "masks.rle").stdout.split()
    with rlestream.open(tmp_path / "masks.rle") as file:
        file.seek(1_200_000)
        assert file.read() == data[1_200_000:]


#: The most that each may take, as a percentage of its size.
REAL_IMAGES = {
    "connectomics": 0.67,
    "brain_atlas": 0.66,
    "street_scenes": 1.08,
    "video_masks": 0.045,
    "land_cover": 1.61,
    "scanned_page": 0.94,
}


@needs_native
@needs_shared
@pytest.mark.parametrize(("name", "percent"), REAL_IMAGES.items(), ids=REAL_IMAGES)
def test_sizes_of_real_images(name, percent):
    with lzma.open(SHARED / f"images/{name}.npy.xz") as file:
        data = np.load(file).tobytes()
    frame = smallest(data)
    assert 100 * len(frame) <= percent * len(data) and decode(frame) == data
