"""Arrays, one to a message, beside one zstd level 1 stream that is flushed after each."""

from collections import deque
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
    return (array for message in messages for array in decoder.feed(message))


def _zstd_encode(feed):
    encoder = zstandard.ZstdCompressor(1).compressobj()
    end_of_block = zstandard.COMPRESSOBJ_FLUSH_BLOCK
    return [encoder.compress(array) + encoder.flush(end_of_block) for array in feed]


def _zstd_decode(messages, shape, dtype):
    """The receiver knows the shape, and makes writable arrays, as ours does."""
    decoder = zstandard.ZstdDecompressor().decompressobj()
    return (np.ndarray(shape, dtype, bytearray(decoder.decompress(each))) for each in messages)


def _ours(feed, options):
    return partial(_encode, feed, options), _decode


def _zstd(feed):
    decode = partial(_zstd_decode, shape=feed[0].shape, dtype=feed[0].dtype)
    return partial(_zstd_encode, feed), decode


def _jobs(feed, codec):
    """Return the size of a feed, and the calls that encode and decode it."""
    encode, decode = codec
    messages = encode()
    if not all(np.array_equal(*pair) for pair in zip(decode(messages), feed, strict=True)):
        raise SystemExit("a feed differs")
    # Like a viewer, the receiver keeps only the latest array.
    return sum(map(len, messages)), encode, lambda: deque(decode(messages), 1)


def _ratios(feed, codec, peer, rounds=25):
    """Return the size, the encoding speed and the decoding speed, as multiples of the peer's."""
    size, *jobs = _jobs(feed, codec)
    peer_size, *peer_jobs = _jobs(feed, peer)
    encoding, decoding, peer_encoding, peer_decoding = best_times(jobs + peer_jobs, rounds)
    return size / peer_size, peer_encoding / encoding, peer_decoding / decoding


def _mean_cell(results):
    return ", ".join(f"{geometric_mean(column):.2f}x" for column in zip(*results, strict=True))


def _cell(feeds, options):
    return _mean_cell([_ratios(feed, _ours(feed, options), _zstd(feed)) for feed in feeds])


def changing(series):
    """Return a table of feeds that change little, with and without patches, against zstd."""
    senders = {"`delta=True`": {"delta": True}, "`stack=True`": {"stack": True}}
    results = {
        name: [_ratios(feed, _ours(feed, each), _zstd(feed), 9) for each in senders.values()]
        for name, feed in series.items()
    }
    rows = [[name, *(_mean_cell([each]) for each in row)] for name, row in results.items()]
    means = map(_mean_cell, zip(*results.values(), strict=True))
    return table(["feed", *senders], [*rows, ["geometric mean", *means]])


def _discs():
    """Return unrelated masks of one disc each. They are coded almost as fast as they are copied."""
    rng = np.random.default_rng(0)
    y, x = np.ogrid[:480, :640]
    masks = []
    for label in range(1, 51):
        is_inside = np.hypot(y - rng.integers(480), x - rng.integers(640)) < 250
        masks.append(is_inside * np.uint8(label))
    return masks


def unrelated(series):
    """Return a table of what `delta=True` costs beside `stack=True`, whatever the slices are."""
    rows = []
    for name, feed in (series | {"generated discs": _discs()}).items():
        ratios = _ratios(feed, _ours(feed, {"delta": True}), _ours(feed, {"stack": True}), 9)
        rows.append([name, _mean_cell([ratios])])
    return table(["feed", "`delta=True`"], rows)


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
