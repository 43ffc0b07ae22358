"""What is measured: our codecs and the peers, each through its public Python interface."""

import io
import lzma
import zlib
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import crackle
import imagecodecs
import lz4.frame
import numpy as np
import zstandard
from PIL import Image

import rlestream

from .inputs import ROW

CHUNK = 64 << 10
_ROOM = bytearray()


class Codec(NamedTuple):
    encode: Callable
    decode: Callable
    #: Turns the file's bytes into what `encode` takes, outside the timing.
    prepare: Callable = bytes
    #: Turns a result into bytes, outside the timing.
    to_bytes: Callable = bytes


def ours(format, encoding=None, **both):
    return Codec(
        partial(rlestream.encode, format=format, **both, **encoding or {}),
        partial(rlestream.decode, format=format, **both),
    )


def _in_chunks(machine, data, keep):
    view, machine = memoryview(data), machine()
    for start in range(0, len(view), CHUNK):
        keep(machine.feed(view[start : start + CHUNK]))
    keep(machine.flush())


def _streamed(machine, data):
    """Drop the outputs. The result makes them again on demand, for the round trip's check."""
    _in_chunks(machine, data, len)
    return partial(_in_chunks, machine, data)


def _gather(replay):
    pieces = []
    replay(pieces.append)
    return b"".join(pieces)


def _make_room(data):
    _ROOM[:] = bytes(len(data))
    return data


def _decode_into(coded):
    rlestream.decode_into(coded, _ROOM)
    return _ROOM


def _rows(data):
    return np.frombuffer(data, np.uint8).reshape(-1, ROW)


def _save_pcx(image):
    file = io.BytesIO()
    image.save(file, "PCX")
    return file.getvalue()


def _load_pcx(data):
    image = Image.open(io.BytesIO(data))
    image.load()
    return image


def _zlib_huffman(data):
    compressor = zlib.compressobj(strategy=zlib.Z_HUFFMAN_ONLY)
    return compressor.compress(data) + compressor.flush()


def _in_fortran_order(result):
    return result if isinstance(result, bytes) else result.tobytes("F")


def _as_png_image(array):
    """Put a volume's slices one below another, and the bytes of a wide item in channels."""
    pixels = array.reshape(-1, array.shape[-1], 1)
    return pixels.view(np.uint8)


OURS = {
    "runs": ours("frame"),
    "runs, streamed": Codec(
        partial(_streamed, rlestream.Encoder),
        partial(_streamed, rlestream.Decoder),
        to_bytes=_gather,
    ),
    "runs, decode_into": Codec(rlestream.encode, _decode_into, _make_room),
    "huffman": ours("frame", {"method": "huffman"}),
    "best": ours("frame", {"method": "best"}),
    "smallest": ours("frame", {"method": "smallest"}),
    "packbits": ours("packbits", {"row_bytes": ROW}),
    "pcx64": ours("pcx64"),
}
OTHER_FORMATS = {
    **{name: ours(name) for name in ("pcx", "pairs", "flagbit", "pdf")},
    "tga, 4 bytes": ours("tga", item_size=4),
}
PEERS = {
    "lz4": Codec(lz4.frame.compress, lz4.frame.decompress),
    "zstd 1": Codec(zstandard.ZstdCompressor(1).compress, zstandard.ZstdDecompressor().decompress),
    "zlib huffman": Codec(_zlib_huffman, zlib.decompress),
    "imagecodecs": Codec(
        partial(imagecodecs.packbits_encode, axis=-1), imagecodecs.packbits_decode, _rows
    ),
    "Pillow PCX": Codec(
        _save_pcx,
        _load_pcx,
        lambda data: Image.fromarray(_rows(data)),
        lambda result: result if isinstance(result, bytes) else result.tobytes(),
    ),
}

#: These take an array in C order. Its transpose is the Fortran order that crackle is made for.
FOR_LABELS = {
    **{name: OURS[name] for name in ("smallest", "best", "runs")},
    **{name: PEERS[name] for name in ("zstd 1", "lz4")},
    "crackle": Codec(
        partial(crackle.compress, parallel=1),
        partial(crackle.decompress, parallel=1),
        np.transpose,
        _in_fortran_order,
    ),
    "crackle markov": Codec(
        lambda array: zstandard.compress(
            crackle.compress(array, markov_model_order=5, parallel=1), 3
        ),
        lambda coded: crackle.decompress(zstandard.decompress(coded), parallel=1),
        np.transpose,
        _in_fortran_order,
    ),
}

#: These are for label images too, and take so long that they get fewer calls.
SLOW_PEERS = {
    "zstd 19": Codec(
        zstandard.ZstdCompressor(19).compress, zstandard.ZstdDecompressor().decompress
    ),
    "xz": Codec(lzma.compress, lzma.decompress),
    "PNG": Codec(imagecodecs.png_encode, imagecodecs.png_decode, _as_png_image),
}

PAIRS = [
    ("runs", "lz4"),
    ("runs, streamed", "lz4"),
    ("runs, decode_into", "lz4"),
    ("packbits", "imagecodecs"),
    ("pcx64", "Pillow PCX"),
    ("huffman", "zlib huffman"),
    ("best", "zstd 1"),
    ("smallest", "best"),
]
LABEL_PAIRS = [
    ("smallest", "crackle markov"),
    ("smallest", "best"),
    ("best", "zstd 1"),
    ("best", "crackle"),
    *((method, peer) for method in ("smallest", "best") for peer in SLOW_PEERS),
    ("runs", "lz4"),
]
