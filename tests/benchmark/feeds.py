"""Small arrays, one to a message, beside one zstd level 1 stream that is flushed after each."""

from functools import partial
from statistics import geometric_mean

import numpy as np
import zstandard

from rlestream import arrays

from .throughput import best_times, table

#: The most arrays in a feed that is cut from an image.
COUNT = 500
TILE_SIDES = 32, 64
SENDERS = {
    '`"best"`': {"method": "best", "stack": True},
    '`"smallest"`': {"method": "smallest", "stack": True},
    '`"best"`, no stack': {"method": "best"},
}


def _middle(pieces):
    start = max(0, len(pieces) - COUNT) // 2
    return [np.ascontiguousarray(piece) for piece in pieces[start : start + COUNT]]


def _tiles(image, side):
    """Return square tiles from the middle of an image or a volume, in reading order."""
    height, width = image.shape[-2:]
    return _middle(
        [
            plane[top : top + side, left : left + side]
            for plane in image.reshape(-1, height, width)
            for top in range(0, height - side + 1, side)
            for left in range(0, width - side + 1, side)
        ]
    )


def _rows(image):
    return _middle(image.reshape(-1, image.shape[-1]))


def _encode(feed, options):
    encoder = arrays.ArrayEncoder(**options)
    return [encoder.feed(array) for array in feed]


def _decode(messages):
    decoder = arrays.ArrayDecoder()
    return [array for message in messages for array in decoder.feed(message)]


def _zstd_encode(feed):
    encoder = zstandard.ZstdCompressor(1).compressobj()
    end_of_block = zstandard.COMPRESSOBJ_FLUSH_BLOCK
    return [encoder.compress(array) + encoder.flush(end_of_block) for array in feed]


def _zstd_decode(messages, shape, dtype):
    """The receiver knows the shape, and makes writable arrays, as ours does."""
    decoder = zstandard.ZstdDecompressor().decompressobj()
    return [np.ndarray(shape, dtype, bytearray(decoder.decompress(each))) for each in messages]


def _against_zstd(feed, options):
    """Return the ratios of size, of encoding speed and of decoding speed."""
    our_messages = _encode(feed, options)
    zstd_messages = _zstd_encode(feed)
    encoders = [partial(_encode, feed, options), partial(_zstd_encode, feed)]
    decoders = [
        partial(_decode, our_messages),
        partial(_zstd_decode, zstd_messages, feed[0].shape, feed[0].dtype),
    ]
    if not all(np.array_equal(decode(), feed) for decode in decoders):
        raise SystemExit("a feed differs")

    encoding, zstd_encoding, decoding, zstd_decoding = best_times(encoders + decoders, 25)
    size = sum(map(len, our_messages)) / sum(map(len, zstd_messages))
    return size, zstd_encoding / encoding, zstd_decoding / decoding


def _cell(feeds, options):
    columns = zip(*(_against_zstd(feed, options) for feed in feeds), strict=True)
    return ", ".join(f"{geometric_mean(column):.2f}x" for column in columns)


def compare(stacks, images):
    """Return a table of size, encoding speed and decoding speed, as multiples of zstd's."""
    groups = {name: [list(stack)] for name, stack in stacks.items()}
    for side in TILE_SIDES:
        groups[f"tiles of {side} by {side}"] = [_tiles(image, side) for image in images.values()]
    groups["single rows"] = [_rows(image) for image in images.values()]
    rows = [
        [name, *(_cell(feeds, options) for options in SENDERS.values())]
        for name, feeds in groups.items()
    ]
    return table(["feed", *SENDERS], rows)
