"""What "best" does with rows: what it finds, what that saves, and its answers to bad payloads."""

import lzma

import numpy as np
import pytest

from rlestream import CorruptError, Encoder, decode, decode_into, encode

from .. import memory, samples, spec_decoder
from ..support import (
    SHARED,
    blocks_of,
    cut,
    decode_chunks,
    encode_chunks,
    frame_of,
    needs_native,
    needs_shared,
    section,
    zstd_size,
)
from .worst_blocks import WORST_BLOCKS

STORED, HUFFMAN, DIFFERENCES, EDGES, RESIDUALS = 1, 3, 6, 7, 8


def best(data, **options):
    frame = encode(data, method="best", **options)
    assert decode(frame) == bytes(data)
    return frame


def kinds(frame):
    return {block[0] for block in blocks_of(frame)[:-1]}


def coloured(image, item_size):
    return np.random.default_rng(1).integers(0, 256, (256, item_size), "u1")[image].tobytes()


@needs_native
@pytest.mark.parametrize("item_size", [1, 2, 3, 4, 8], ids="items of {}".format)
def test_labels_of_any_size_and_alignment(item_size):
    data = coloured(samples.labels(), item_size)
    hinted = best(data, item_size=item_size, row_bytes=300 * item_size)
    assert len(hinted) < 0.6 * min(len(best(data, row_bytes=0)), zstd_size(data))
    for header in range(item_size + 1):
        found = best(b"header!!"[:header] + data)
        assert kinds(found) == {EDGES} and len(found) <= len(hinted) + 30


@needs_native
@pytest.mark.parametrize("dtype", ["<u2", ">u2", "<i4", ">i4", "<i8", ">i8"])
def test_measurements_of_any_size_order_and_alignment(dtype):
    image = samples.terrain().astype(dtype)
    rowless = len(best(image.astype("<u2").tobytes(), row_bytes=0))
    for header in range(image.itemsize):
        found = best(b"header!!"[:header] + image.tobytes())
        assert kinds(found) == {RESIDUALS} and len(found) < 0.55 * rowless


@needs_native
@pytest.mark.parametrize(
    "width", [32, 33, 100, 1055, 1057, 4129, 20_000, 65_536], ids="rows of {}".format
)
def test_rows_of_any_length_are_found(width):
    height = min(400, (1 << 19) // width)
    image = samples.labels((height, width), count=20 + width // 500).tobytes()
    assert (
        len(best(image)) <= 1.05 * len(best(image, row_bytes=width)) < len(best(image, row_bytes=0))
    )


@needs_native
def test_chunks_of_a_volume_and_live_images_pay_too():
    volume = samples.labels((64, 64, 64), count=12).astype("u4")
    assert len(best(volume.tobytes())) < 0.4 * len(best(volume.tobytes(), row_bytes=0))
    encoder = Encoder(method="best")
    for seed in range(5):
        mask = samples.masks(1, 256, seed)
        message = encoder.feed(mask) + encoder.flush(final=False)
        assert len(message) < 0.65 * len(best(mask, row_bytes=0))


@needs_native
def test_more_values_than_slots():
    many = np.kron(np.random.default_rng(0).integers(0, 700, (60, 60)), np.ones((6, 6), int))
    assert kinds(best((many * 1_000_003).astype("u4").tobytes())) == {EDGES}


@needs_native
def test_chunking_never_shows():
    data = (
        samples.labels((1500, 500)).tobytes() + samples.terrain((600, 500)).astype("u2").tobytes()
    )
    frame = best(data)
    assert kinds(frame) == {EDGES, RESIDUALS}
    assert encode_chunks(cut(data, [70_001]), method="best") == frame


@needs_native
def test_rows_are_not_taken_where_they_cost():
    for name, data in samples.typical_files().items():
        assert len(best(data)) <= 1.02 * len(best(data, row_bytes=0)), name


@pytest.mark.parametrize(
    "row_bytes", [1, 7, 31, 75, 301, 1500, 4499, 10**30], ids="row_bytes={}".format
)
def test_a_wrong_row_costs_only_size(backend, row_bytes):
    for image in samples.labels((30, 75)).astype("u2"), samples.terrain((30, 75)).astype("u2"):
        best(image.tobytes(), row_bytes=row_bytes)


@needs_native
def test_what_keeps_to_the_old_kinds():
    for data in samples.masks(1), samples.terrain().astype("u2").tobytes():
        assert max(kinds(best(data, row_bytes=0))) < EDGES <= min(kinds(best(data)))
        for method in "runs", "huffman":
            assert encode(data, method=method, row_bytes=512) == encode(data, method=method)


def grid(item_size=1, lead=0, row=40):
    return bytes((item_size, lead)) + row.to_bytes(3, "little")


def edges(symbols=b"", lengths=b"", slots=b"", values=b"a", rest=b"", shape=None, size=200):
    parts = symbols, lengths, slots, values
    joined = b"".join(parts) + rest
    counts = b"".join(len(part).to_bytes(3, "little") for part in parts)
    return section(EDGES, size, (shape or grid()) + counts + section(STORED, len(joined), joined))


def filled(size, byte=b"\0"):
    return section(HUFFMAN, size, b"\x0f\x01" + byte)


def residuals(predictor=0, order=0, shape=None, inner=None):
    return section(
        RESIDUALS, 200, (shape or grid()) + bytes((predictor, order)) + (inner or filled(200))
    )


def nested(depth):
    return section(DIFFERENCES, 200, nested(depth - 1)) if depth else filled(200)


BLOCKS_MADE_BY_HAND = {
    "no edge": (edges(), b"a" * 200),
    "every kind of symbol": (
        edges(b"\x20\x00\x07\x09\x10", b"\x0a\x05\x14", b"\x01", b"ab"),
        b"a" * 10 + b"b" * 5 + b"a" * 24 + b"a" * 12 + b"b" * 20 + b"b" * 129,
    ),
    "a lead and a tail": (
        edges(values=b"abc", rest=b"<>", shape=grid(3, 1)),
        b"<" + b"abc" * 66 + b">",
    ),
    "residuals nested deepest": (residuals(inner=nested(4)), bytes(200)),
    "residuals within one row": (
        residuals(2, inner=filled(200, b"\1"), shape=grid(row=500)),
        bytes(range(1, 201)),
    ),
    "big-endian residuals": (
        residuals(1, 1, grid(2, 0, 100), filled(200, b"\1")),
        np.arange(257, 257 - 129 * 100, -129).astype(">i2").tobytes(),
    ),
}


@pytest.mark.parametrize(("block", "plain"), BLOCKS_MADE_BY_HAND.values(), ids=BLOCKS_MADE_BY_HAND)
def test_blocks_made_by_hand(backend, block, plain):
    assert decode(frame_of(block)) == plain


BAD_PAYLOADS = {
    "edges without sizes": (section(EDGES, 200, grid()), "wrong sizes"),
    "parts as large as their output": (
        section(EDGES, 200, grid() + bytes(12) + filled(200)),
        "wrong sizes",
    ),
    "too many symbols": (
        section(EDGES, 200, grid() + b"\x64" + bytes(11) + filled(150)),
        "too many edges",
    ),
    "parts larger than their sections": (
        section(EDGES, 200, grid() + b"\xff" * 12 + filled(150)),
        "cut short",
    ),
    "a lead that is missing": (edges(shape=grid(8, 7)), "cut short"),
    "items of five bytes": (edges(shape=grid(5)), "impossible"),
    "a lead of a whole item": (edges(shape=grid(2, 2)), "impossible"),
    "a row too short": (edges(shape=grid(row=31)), "impossible"),
    "a partner past the last edge": (edges(b"\x18"), "no partner"),
    "a stray without a length": (edges(b"\x20"), "no length"),
    "an unknown kind of stray": (edges(b"\x30", b"\x01"), "no value"),
    "a slot that is missing": (edges(b"\x10", b"\x01"), "no value"),
    "an empty slot": (edges(b"\x10", b"\x01", b"\x01"), "no value"),
    "a length of zero": (edges(b"\x00", b"\x00"), "out of place"),
    "a length past the end": (edges(b"\x00", b"\xc8"), "out of place"),
    "a long length without its extras": (edges(b"\x00", b"\xff"), "out of place"),
    "a step before the start": (
        edges(b"\x01", values=bytes(8), shape=grid(8, 0, 4)),
        "out of place",
    ),
    "a row past the end": (edges(b"\x08", shape=grid(row=0xFFFFFF)), "out of place"),
    "a new value that is missing": (edges(b"\x20", b"\x01"), "add up"),
    "an unused value": (edges(values=b"ab"), "add up"),
    "an unused length": (edges(lengths=b"\x01"), "add up"),
    "an unused slot": (edges(slots=b"\x00"), "add up"),
    "an unused extra": (edges(rest=b"\x00"), "add up"),
    "an unknown predictor": (residuals(3), "predictor"),
    "a predictor for bytes on wider items": (residuals(2, shape=grid(2)), "predictor"),
    "an unknown byte order": (residuals(order=2), "predictor"),
    "residuals of three bytes": (residuals(shape=grid(3)), "predictor"),
    "residuals without a row": (residuals(shape=grid(row=0)), "impossible"),
    "too few residuals": (residuals(inner=filled(199)), "wrong sizes"),
    "residuals nested too deep": (residuals(inner=nested(5)), "too deeply"),
    "edges within residuals": (residuals(inner=edges()), "newer rlestream"),
    "residuals within differences": (section(DIFFERENCES, 200, residuals()), "newer rlestream"),
}


@pytest.mark.parametrize(("block", "message"), BAD_PAYLOADS.values(), ids=BAD_PAYLOADS)
def test_a_bad_payload_behind_a_right_checksum(backend, block, message):
    output, error, _ = decode_chunks([frame_of(edges(), block)])
    assert (output, error[:2]) == (b"a" * 200, (CorruptError, 6 + len(edges()) + 4))
    assert message in error[2]


#: The most that each may take, as a percentage of its size.
REAL_IMAGES = {
    "images/connectomics.npy.xz": 0.85,
    "images/brain_atlas.npy.xz": 0.87,
    "images/street_scenes.npy.xz": 1.4,
    "images/video_masks.npy.xz": 0.066,
    "images/land_cover.npy.xz": 1.9,
    "images/scanned_page.npy.xz": 1.3,
    "images/depth.npy.xz": 7.3,
    "corpus/ptt5": 10,
    "corpus/ct_u16le.raw": 7.9,
    "corpus/ct_pad_s16le.raw": 23,
    "corpus/mr_u16le.raw": 31,
}


@needs_native
@needs_shared
@pytest.mark.parametrize(("name", "percent"), REAL_IMAGES.items(), ids=REAL_IMAGES)
def test_sizes_of_real_images(name, percent):
    if name.endswith(".xz"):
        with lzma.open(SHARED / name) as file:
            data = np.load(file).tobytes()
    else:
        data = (SHARED / name).read_bytes()
    assert 100 * len(best(data)) <= percent * len(data)


@pytest.mark.parametrize("name", WORST_BLOCKS)
def test_the_worst_blocks_are_valid(backend, name):
    frame = frame_of(WORST_BLOCKS[name](9000))
    assert decode(frame) == spec_decoder.decode(frame)


@needs_native
@pytest.mark.parametrize("name", sorted(WORST_BLOCKS.keys() - {"most symbols"}))  # slow to write
def test_the_worst_blocks_stay_within_their_memory(name):
    frame, out = frame_of(WORST_BLOCKS[name]()), bytearray(1 << 20)
    decode_into(encode(b""), out)  # so that all is loaded
    with memory.tracing():
        assert decode_into(frame, out) == len(out)
        assert 1 << 20 < memory.peak() < (5 << 20) + 4096
