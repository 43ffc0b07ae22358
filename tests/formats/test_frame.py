"""The frame: its sizes, and its answers to damage."""

import gzip
import zlib
from itertools import pairwise, product

import numpy as np
import pytest

from rlestream import CorruptError, Encoder, TruncatedError, decode, encode
from rlestream._formats.frame.writer import BLOCK_SIZE

from .. import samples
from ..samples import fibonacci, noise, runny
from ..support import (
    SHARED,
    Outcome,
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

METHODS = "runs", "huffman", "best"
MESSAGES = [runny(300), noise(20), samples.prose(300)]
STORED, RUNS, HUFFMAN, CODED_RUNS, PLANES, DIFFERENCES = range(1, 7)


def sample_frame(method="runs"):
    encoder = Encoder(method=method)
    return (
        b"".join(encoder.feed(each) + encoder.flush(False) for each in MESSAGES) + encoder.flush()
    )


@pytest.mark.parametrize("method", METHODS)
def test_every_flipped_bit_and_every_cut_is_reported(method):
    frame, plain = sample_frame(method), b"".join(MESSAGES)
    for at, bit in product(range(len(frame)), range(8)):
        damaged = bytearray(frame)
        damaged[at] ^= 1 << bit
        output, error, _ = decode_chunks([damaged])
        assert error and plain.startswith(output)
    for size in range(len(frame)):
        output, error, _ = decode_chunks([frame[:size]])
        assert error[:2] == (TruncatedError, size) and plain.startswith(output)


WRONG_ORDERS = {
    "first dropped": "1 2 3",
    "second dropped": "0 2 3",
    "last dropped": "0 1 3",
    "first repeated": "0 0 1 2 3",
    "first two swapped": "1 0 2 3",
    "last two swapped": "0 2 1 3",
    "all dropped": "3",
}


@pytest.mark.parametrize("order", WRONG_ORDERS.values(), ids=WRONG_ORDERS)
def test_dropped_repeated_and_swapped_blocks_are_reported(order):
    frame = sample_frame()
    blocks = blocks_of(frame)
    output, error, _ = decode_chunks([frame[:6], *(blocks[int(at)] for at in order.split())])
    assert error[0] is CorruptError and b"".join(MESSAGES).startswith(output)


FOREIGN_INPUTS = {
    "text": (b"hello, world", "not an rlestream frame.*format="),
    "one byte": (b"h", "not an rlestream frame"),
    "gzip": (gzip.compress(b"x"), "looks like gzip"),
    "a later version": (b"\x89RLE\x02\x00", "newer rlestream"),
    "a reserved flag": (b"\x89RLE\x01\x01", "newer rlestream"),
    "the next kind": (frame_of(section(10, 5, b"a")), "newer rlestream"),
    "a kind with its top bit": (frame_of(section(0x81, 1, b"a")), "newer rlestream"),
    "a newline after a frame": (frame_of() + b"\n", "after a frame"),
    "zeros after a frame": (frame_of() + bytes(512), "after a frame"),
}


@pytest.mark.parametrize(("data", "message"), FOREIGN_INPUTS.values(), ids=FOREIGN_INPUTS)
def test_foreign_input_is_named(data, message):
    with pytest.raises(CorruptError, match=message):
        decode(data)


def runs(item_size, literals, counts=b"", extras=b""):
    header = item_size | len(literals) << 8 | len(counts) // 2 << 32
    return header.to_bytes(7, "little") + literals + counts + extras


ZEROS = section(HUFFMAN, 100, b"\x0f\x01\x00")


def nested(depth):
    return section(DIFFERENCES, 100, nested(depth - 1)) if depth else ZEROS


def planes_of(size, depth):
    if not depth:
        return section(HUFFMAN, size, b"\x0f\x01\x00")
    return section(PLANES, size, planes_of(size // 8, depth - 1) * 8)


BAD_BLOCKS = {
    "stored with two sizes": (section(STORED, 2, b"a"), "sizes disagree"),
    "runs that save nothing": (section(RUNS, 8, runs(1, b"a")), "sizes disagree"),
    "runs without a header": (section(RUNS, 100, b"\x01"), "cut short"),
    "runs without all counts": (section(RUNS, 100, runs(1, b"abc", b"\x01\x01")[:-1]), "cut short"),
    "items of five bytes": (section(RUNS, 100, runs(5, b"a")), "item size"),
    "a run before its first item": (section(RUNS, 100, runs(2, b"a", b"\x01\x63")), "no item"),
    "more literals than there are": (
        section(RUNS, 100, runs(1, b"a", b"\x02\x62")),
        "does not fit",
    ),
    "a run past the end": (section(RUNS, 100, runs(1, b"a", b"\x01\x64")), "does not fit"),
    "a long count without its extras": (
        section(RUNS, 100, runs(1, b"a", b"\x01\xff", b"\x63")),
        "does not fit",
    ),
    "runs that end early": (section(RUNS, 100, runs(1, b"a", b"\x01\x62")), "add up"),
    "an unused extra": (section(RUNS, 100, runs(1, b"a", b"\x01\x63", b"x")), "add up"),
    "segments too large": (section(HUFFMAN, 100, b"\x11\x01a"), "segment size"),
    "an unknown segment": (section(HUFFMAN, 100, b"\x0f\x04a"), "no known kind"),
    "a byte after the segments": (section(HUFFMAN, 100, b"\x0f\x01ab"), "bytes follow"),
    "a stored segment cut short": (section(HUFFMAN, 100, b"\x0f\x00ab"), "cut short"),
    "an over-full code": (section(HUFFMAN, 100, b"\x0f\x02\x21\x10"), "over-full"),
    "code lengths cut short": (section(HUFFMAN, 100, b"\x0f\x02\x12"), "incomplete"),
    "code lengths past the last value": (
        section(HUFFMAN, 100, b"\x0f\x02\x10\xff\xff\xff\xff\x10"),
        "incomplete",
    ),
    "a stream past the end": (
        section(HUFFMAN, 100, b"\x0f\x02\x11\x0d\x00" + bytes(12)),
        "cut short",
    ),
    "a stream too short": (
        section(HUFFMAN, 100, b"\x0f\x02\x11\x0c\x00" + bytes(12)),
        "wrong length",
    ),
    "a stream too long": (
        section(HUFFMAN, 100, b"\x0f\x02\x11\x0e\x00" + bytes(14)),
        "wrong length",
    ),
    "coded runs without parts": (section(CODED_RUNS, 100, runs(1, b"")), "wrong sizes"),
    "coded runs as large as their output": (
        section(CODED_RUNS, 100, runs(1, b"") + ZEROS),
        "wrong sizes",
    ),
    "five planes": (section(PLANES, 500, ZEROS * 5), "wrong sizes"),
    "planes of wrong sizes": (section(PLANES, 201, ZEROS * 2), "wrong sizes"),
    "differences in two parts": (section(DIFFERENCES, 200, ZEROS * 2), "wrong sizes"),
    "an inner section cut short": (section(DIFFERENCES, 100, ZEROS[:-1]), "cut short"),
    "outlines within a section": (
        section(DIFFERENCES, 100, section(9, 100, b"a")),
        "newer rlestream",
    ),
    "nesting too deep": (nested(5), "too deeply"),
    "too many sections": (planes_of(6400, 2), "too many"),
}


@pytest.mark.parametrize(("block", "message"), BAD_BLOCKS.values(), ids=BAD_BLOCKS)
def test_a_bad_block_behind_a_right_checksum(backend, block, message):
    good = section(STORED, 2, b"ok")
    output, error, _ = decode_chunks([frame_of(good, nested(4), block)], multi_frame=False)
    assert (output, error[:2]) == (b"ok" + bytes(100), (CorruptError, 6 + 12 + len(nested(4)) + 4))
    assert message in error[2]


def test_frames_end_to_end():
    first, second = encode(b"one"), encode(b"two")
    assert decode(first + encode(b"") + second) == b"onetwo"
    assert decode_chunks([first + second], multi_frame=False) == Outcome(b"one", None, second)
    with pytest.raises(TruncatedError):
        decode(first + second[:2])


EXTREME_HISTOGRAMS = {
    "empty": b"",
    "one byte": b"a",
    "one value": b"a" * 70_000,
    "all values alike": bytes(range(256)) * 9,
    "the deepest tree": fibonacci(21),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("data", EXTREME_HISTOGRAMS.values(), ids=EXTREME_HISTOGRAMS)
def test_extreme_histograms(backend, method, data):
    assert decode(encode(data, method=method)) == data


@needs_native
@pytest.mark.parametrize("method", METHODS)
def test_chunks_across_blocks(method):
    data = (samples.scan() + samples.masks()) * 3
    coded = encode(data, method=method)
    for sizes in [65_536], [BLOCK_SIZE - 1, 2, BLOCK_SIZE], [5, len(data) - 9]:
        assert encode_chunks(cut(data, sizes), method=method) == coded
        assert decode_chunks(cut(coded, sizes), max_length=300_000) == Outcome(data)


@needs_native
@pytest.mark.parametrize("method", METHODS)
def test_noise_that_completes_a_block_and_goes_on(method):
    data = noise(3 * BLOCK_SIZE)
    for first in 1, BLOCK_SIZE - 1:
        assert encode_chunks([data[:first], data[first:]], method=method) == encode(
            data, method=method
        )


@needs_native
@pytest.mark.parametrize("method", METHODS)
def test_overhead(method):
    for size in 0, 1, 5000, 3 << 20:
        assert len(encode(noise(size), method=method)) <= size * 1.0002 + 32
    encoder = Encoder(method=method)
    assert encoder.flush(final=False) == b""
    assert len(encoder.feed(b"x") + encoder.flush(final=False)) == 6 + 1 + 10
    for size, kind in product([1, 2, 9, 40, 128, 1025, 4096], [noise, runny, samples.prose]):
        message = kind(size + 9)[:size]
        assert len(encoder.feed(message) + encoder.flush(final=False)) <= size + 10
    assert len(encode(bytes(16 << 20), method=method)) * 64 < 200 << 10


@pytest.mark.parametrize("item_size", [1, 2, 3, 4, 8], ids="items of {}".format)
def test_the_item_size_is_found_at_any_alignment(item_size):
    data = b"".join(noise(item_size, seed) * (5 + seed % 20) for seed in range(500))
    for skipped in range(item_size):
        assert encode(data[skipped:]) == encode(data[skipped:], item_size=item_size)
        assert len(encode(data[skipped:])) <= 6 + 10 + 7 + 500 * (item_size + 2) + 10


@needs_native
@pytest.mark.parametrize("dtype", ["u1", "<u2", ">i4", "<i8"])
def test_best_takes_no_pattern_of_labels_for_planes(dtype):
    labels = np.frombuffer(samples.masks(4), "u1").astype(dtype)
    hinted = encode(labels, method="best", item_size=labels.itemsize)
    assert len(encode(labels, method="best")) <= 1.05 * len(hinted)


@needs_native
def test_best_finds_planes_at_any_alignment_and_byte_order():
    scans = [samples.scan(512, dtype=dtype)[skip:] for dtype in ("<i2", ">i2") for skip in (0, 1)]
    sizes = [len(encode(scan, method="best")) for scan in scans]
    assert max(sizes) < 0.85 * zstd_size(scans[0])
    assert all(abs(a - b) < 0.02 * a for a, b in pairwise(sizes))


def zlib_size(data, strategy):
    compressor = zlib.compressobj(strategy=strategy)
    return len(compressor.compress(data) + compressor.flush())


@needs_native
@needs_shared
def test_sizes_on_the_corpus():
    of_runs = {
        "masks_u8.raw": 0.012,
        "ptt5": 0.21,
        "screenshot_rgba.raw": 0.26,
        "ct_pad_s16le.raw": 0.78,
    }
    of_zstd = {
        "masks_u8.raw": 1.1,
        "ct_pad_s16le.raw": 0.85,
        "ct_u16le.raw": 0.85,
        "mr_u16le.raw": 0.85,
    }
    paths = [path for path in (SHARED / "corpus").iterdir() if path.suffix != ".md"]
    assert {path.name for path in paths} > of_runs.keys() | of_zstd.keys()
    for path, skipped in product(paths, [0, 1]):
        data = path.read_bytes()[skipped:]
        frames = [encode(data, method=method) for method in METHODS]
        assert all(decode(frame) == data for frame in frames)
        runs, huffman, best = map(len, frames)
        assert huffman <= 1.15 * zlib_size(data, zlib.Z_HUFFMAN_ONLY), path
        assert best <= min(runs, huffman, 1.05 * zlib_size(data, zlib.Z_RLE)), path
        if path.name in of_runs:
            assert runs <= of_runs[path.name] * len(data), path
        if path.name in of_zstd:
            assert best <= of_zstd[path.name] * zstd_size(data), path
