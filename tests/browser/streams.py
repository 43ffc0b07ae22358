"""Seeded streams to decode: valid ones, and mutations of them."""

import random
import struct
from functools import cache
from itertools import pairwise

import numpy as np

import rlestream
from rlestream import arrays

from ..arrays.headers import Grammar
from ..arrays.support import saved, stack_header
from ..samples import labels, prose, runny, terrain
from ..support import CHECKSUM_SIZE, HEADER_SIZE, ROOT, blocks_of, frame_of, section
from .comparing import ARRAY_DECODERS, BYTE_DECODERS, Case

GOLDEN = sorted((ROOT / "tests" / "golden").glob("*.rle"))
METHODS = "runs", "huffman", "best", "smallest"
STORED = 1
PATCH_MARK = b"\x9a\x50\xc7"
#: A mutated header may ask for gigabytes.
ARRAY_LIMIT = 1 << 20
DTYPES = [
    *("?", "i1", "u1", "f2", "c8", ">c16", ">M8[ms]", "S3", ">U2", "V5"),
    *(order + name for order in "<>" for name in ("i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8")),
    [("number", ">u4"), ("mask", "u1", (2, 3))],
    [(("title", "größe"), "f4"), ("日本", [("inner", "?")])],
]


def chunk_sizes(rng, data):
    """Return sizes to cycle through. A long stream always gets a large one, to save time."""
    sizes = rng.choices([1, 2, 5, 6, 7, 10, 64, 700, 1 << 16], k=rng.randint(1, 3))
    return (*sizes, len(data) // 20) if len(data) > 500 else tuple(sizes)


def stored_frame(rng, content):
    """Return a frame that divides `content` into blocks at random."""
    cuts = {0, len(content), *(rng.randint(0, len(content)) for _ in range(rng.randrange(6)))}
    blocks = [content[start:end] for start, end in pairwise(sorted(cuts))]
    return frame_of(*(section(STORED, len(block), block) for block in blocks))


def random_array(rng):
    dtype = np.dtype(rng.choice(DTYPES))
    shape = [rng.randint(1, 6) for _ in range(rng.randrange(4))]
    data = rng.randbytes(int(np.prod(shape)) * dtype.itemsize)
    return np.frombuffer(data, dtype).reshape(shape)


def random_patch(rng, size):
    """Return any valid patch to a slice of `size` bytes, not only those that the encoder writes."""
    unit = rng.choice([1, 2, 3, size, rng.randint(1, size)])
    units = -(-size // unit)
    counts = []
    for _ in range(2 * rng.randrange(5)):
        counts.append(rng.randint(0, min(255, units - sum(counts))))
    while counts and not counts[-1]:
        del counts[-2:]
    changed_size = sum(counts[1::2]) * unit - max(0, sum(counts) * unit - size)
    head = PATCH_MARK + struct.pack("<BIH", rng.randrange(2), unit, len(counts) // 2)
    return head + bytes(counts) + rng.randbytes(changed_size)


def array_content(rng):
    """Return the decoded bytes of one frame: some arrays, and then perhaps a stack."""
    content = b""
    for _ in range(rng.randrange(3)):
        array = random_array(rng)
        array = rng.choice([array, array.T, np.empty((0, 3), array.dtype)])
        is_ascii = str(array.dtype).isascii()
        content += saved(array, version=(rng.randint(1 if is_ascii else 3, 3), 0))
    first = random_array(rng)
    if rng.random() < 0.2 or not str(first.dtype).isascii():
        return content
    has_patches = rng.random() < 0.7
    content += stack_header(first).replace(b"(-1,", b"(-2," if has_patches else b"(-1,")
    for _ in range(rng.randrange(8)):
        is_patch = has_patches and first.nbytes >= 10 and rng.random() < 0.8
        content += random_patch(rng, first.nbytes) if is_patch else rng.randbytes(first.nbytes)
    return content


def array_stream(rng):
    return b"".join(stored_frame(rng, array_content(rng)) for _ in range(rng.randint(1, 3)))


def feed(slices, **options):
    encoder = arrays.ArrayEncoder(**options)
    return b"".join(map(encoder.feed, slices)) + encoder.flush()


@cache
def coded_frames():
    """Return single frames that hold every kind of section, and decode to little."""
    image = labels((48, 96))
    samples = [
        *(runny(3000, item_size) for item_size in (1, 2, 3, 4, 8)),
        *(image.astype(dtype).tobytes() for dtype in ("u1", "u2", "u4", "u8")),
        *(terrain((40, 64)).astype(dtype).tobytes() for dtype in ("<u2", ">u4")),
        prose(6000),
    ]
    frames = {rlestream.encode(sample, method=method) for sample in samples for method in METHODS}
    for path in GOLDEN:
        data = path.read_bytes()
        is_one_frame = data.count(data[:HEADER_SIZE]) == 1
        if is_one_frame and 0 < len(rlestream.decode(data)) < 300_000:
            frames.add(data)
    return sorted(frames)


def mutate(rng, data):
    """Change, insert, remove or cut off a few bytes. Most fields are near the start."""
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 1, 2, 4])):
        at = rng.randint(0, min(len(data), rng.choice([24, 200, len(data), len(data)])))
        old = data[at] if at < len(data) else 0
        new = rng.choice(
            [old ^ 1 << rng.randrange(8), old + 1, old - 1, 0, 255, rng.getrandbits(8)]
        )
        (removed,) = rng.choices([1, 0, 2, len(data)], [16, 1, 1, 1])
        data[at : at + removed] = [new % 256] if removed < 2 else []
    return bytes(data)


def _damaged_stream(rng):
    """The checksums are left as they are, as after an accident."""
    if rng.random() < 0.5:
        return rng.choice(ARRAY_DECODERS), mutate(rng, array_stream(rng))
    data = b"".join(rng.choices(coded_frames(), k=rng.randint(1, 2)))
    return rng.choice(BYTE_DECODERS), mutate(rng, data)


def _damaged_section(rng):
    """The checksums are right, so the damage reaches the reader of a section."""
    *blocks, _ = blocks_of(rng.choice(coded_frames()))
    sections = [block[:-CHECKSUM_SIZE] for block in blocks]
    index = rng.randrange(len(sections))
    header, payload = sections[index][:HEADER_SIZE], sections[index][HEADER_SIZE:]
    kind = header[0]
    size = int.from_bytes(header[1:4], "little") % (1 << 20) + 1
    chance = rng.random()
    if chance < 0.05:
        kind = rng.randrange(11)
    elif chance < 0.15:
        size = max(1, rng.choice([size - 1, size + 1, size // 2, 2 * size, 1 << 20]))
    else:
        payload = mutate(rng, payload) or payload
    sections[index] = section(kind, size, payload)
    return rng.choice(BYTE_DECODERS), frame_of(*sections)


def _damaged_content(rng):
    """The frames are right, so the damage reaches the headers of arrays, and patches."""
    content = array_content(rng)
    start = rng.choice([0, max(0, content.find(PATCH_MARK)), max(0, content.rfind(PATCH_MARK))])
    content = content[:start] + mutate(rng, content[start:])
    cut = rng.randint(0, len(content)) if rng.random() < 0.2 else len(content)
    following = array_content(rng) if rng.random() < 0.3 else b""
    parts = content[:cut], content[cut:] + following
    return rng.choice(ARRAY_DECODERS), b"".join(stored_frame(rng, part) for part in parts)


def _odd_header(rng):
    content = Grammar(rng.random()).header() + rng.randbytes(rng.choice([0, 24, 400]))
    return "ArrayDecoder", stored_frame(rng, content)


MUTATIONS = {
    "stream": _damaged_stream,
    "section": _damaged_section,
    "content": _damaged_content,
    "header": _odd_header,
}


def mutated_case(mutation, seed):
    rng = random.Random(seed)
    name, data = MUTATIONS[mutation](rng)
    usual_limit = ARRAY_LIMIT if name in ARRAY_DECODERS else None
    max_size = rng.choice([0, 50, 5000]) if rng.random() < 0.1 else usual_limit
    return Case(name, data, chunk_sizes(rng, data), max_size)
