"""Seeded data of the kinds that users compress, for the tests and the benchmark."""

import random

import numpy as np


def noise(size, seed=0):
    return random.Random(seed).randbytes(size)


def runny(size, item_size=1, seed=0):
    """Literals and runs of every length, with the values that the formats treat specially."""
    rng = random.Random(seed)
    data = bytearray()
    while len(data) < size:
        item = bytes(rng.choices(b"\x00\x01\x80\xbf\xc0\xff7\\a", k=item_size))
        longest = rng.choice([3, 8, 70, 300])
        data += item * rng.randint(1, longest) + rng.randbytes(rng.choice([0, 1, 5, longest]))
    return bytes(data[:size])


def fibonacci_counts(count):
    counts = [1, 1]
    while len(counts) < count:
        counts.append(counts[-2] + counts[-1])
    return counts


def fibonacci(values):
    """Bytes whose counts give the deepest Huffman tree."""
    data = [value for value, count in enumerate(fibonacci_counts(values)) for _ in range(count)]
    random.Random(0).shuffle(data)
    return bytes(data)


def _ellipses(rng, side, count):
    y, x = np.ogrid[:side, :side]
    for _ in range(count):
        (cy, cx), (ry, rx) = rng.uniform(0, side, 2), rng.uniform(side / 30, side / 4, 2)
        yield ((y - cy) / ry) ** 2 + ((x - cx) / rx) ** 2 < 1


def masks(count=8, side=512, seed=0):
    rng = np.random.default_rng(seed)
    stack = np.zeros((count, side, side), np.uint8)
    for mask in stack:
        for label, inside in enumerate(_ellipses(rng, side, 5), 1):
            mask[inside] = label
    return stack.tobytes()


def labels(shape=(200, 300), count=40, seed=0):
    """An array of regions with curved borders, each with a label of its own."""
    rng = np.random.default_rng(seed)
    places, nearest, image = np.indices(shape, sparse=True), np.inf, np.zeros(shape, np.uint8)
    for label in range(count):
        offsets = (axis - rng.uniform(0, axis.size) for axis in places)
        distance = sum(offset**2 for offset in offsets) * rng.uniform(0.5, 2)
        image[distance < nearest] = label
        nearest = np.minimum(distance, nearest)
    return image


def terrain(shape=(200, 300), seed=0):
    """Measurements that change less from row to row than along a row."""
    rng = np.random.default_rng(seed)
    return 3000 + rng.normal(0, 40, shape[1]).cumsum() + rng.normal(0, 1.5, shape).cumsum(0)


def scan(side=768, seed=0, dtype="<i2"):
    """A 16-bit slice: smooth shapes and noise, inside a circle of padding."""
    rng = np.random.default_rng(seed)
    image = rng.normal(900, 6, (side, side)) + 200 * np.sin(np.arange(side) / 40)
    for inside in _ellipses(rng, side, 12):
        image[inside] += rng.uniform(-200, 400)
    y, x = np.ogrid[-1 : 1 : side * 1j, -1 : 1 : side * 1j]
    return np.where(x * x + y * y < 0.9, image, -2000).astype(dtype).tobytes()


def screen(channels=4, side=768, seed=0):
    """Flat panels with lines of speckled text."""
    rng = np.random.default_rng(seed)
    image = np.empty((side, side, channels), np.uint8)
    image[:] = rng.integers(200, 256, channels)
    for top, left, height, width in rng.integers(0, side, (12, 4)):
        image[top : top + height // 2, left : left + width] = rng.integers(0, 256, channels)
    for top, left, width in rng.integers(0, side, (side // 8, 3)):
        line = image[top : top + 10, left : left + width // 2]
        ink = rng.random(line.shape[:2]) < 0.3
        line[ink] = rng.integers(0, 8, (ink.sum(), 1)) * 24
    return image.tobytes()


def prose(size=200_000, seed=0):
    rng = random.Random(seed)
    letters = "etaoinshrdlcumwfgypbvk"
    weights = range(len(letters), 0, -1)
    words = ["".join(rng.choices(letters, weights, k=rng.randint(1, 9))) for _ in range(900)]
    return " ".join(rng.choices(words, k=size // 3)).encode()[:size]


def sparse_disk(size=2 << 20, seed=0):
    rng = random.Random(seed)
    pages = (rng.randbytes(4096) if rng.random() < 0.15 else bytes(4096) for _ in range(size >> 12))
    return b"".join(pages)


def typical_files():
    return {
        "masks": masks(),
        "scan": scan(),
        "screen_rgba": screen(4),
        "screen_rgb": screen(3, seed=1),
        "screen_indexed": screen(1, side=1280, seed=2),
        "sparse_disk": sparse_disk(),
        "prose": prose(),
    }
