"""Headers from the grammar, sound and not quite, with np.load as their judge."""

import random
import time
import warnings

import numpy as np

from rlestream import DecodeError, arrays, encode

from .support import facts, load_first

LIMIT = 1 << 12
NUMBERS = [
    -1,
    -2,
    0,
    0,
    1,
    1,
    2,
    3,
    5,
    64,
    2**29,
    2**30 - 1,
    2**31 - 1,
    2**31,
    2**32 - 1,
    2**32,
    2**63,
]
LETTERS = "ab_O:'\"\\\0\n\t é日\ud800\U0001f600"
ODD_TYPES = ["O", "T", "a3", "i3", "f16", "c32", "S", "U", "V", "u1,u1", "(2,)i4", "M8[s/0]", ""]
NOISE = [*"()[]{},:'\"\\-+.*# \n\r\t\f\0", "'''", "L", "1", "00", "None", "b", "\\x", "\\N{}"]


class Grammar:
    """With the chance `daring`, each choice is one that NumPy would never write."""

    def __init__(self, seed):
        self.rng = random.Random(seed)
        self.daring = self.rng.choice([0, 0.01, 0.1])

    def dares(self):
        return self.rng.random() < self.daring

    def number(self):
        return self.rng.choice(NUMBERS) if self.dares() else self.rng.randrange(4)

    def anything(self):
        return self.rng.choice(
            [None, True, 7, "u1", "M8[s/0]", (), [], {}, ("a",), (1, "b"), [2], {3}]
        )

    def shape(self):
        count = self.rng.choice([33, 65]) if self.dares() else self.rng.randrange(4)
        lengths = (self.anything() if self.dares() else self.number() for _ in range(count))
        return self.anything() if self.dares() else tuple(lengths)

    def name(self):
        return "".join(self.rng.choices(LETTERS, k=self.rng.randrange(4)))

    def type(self):
        unit = self.rng.choice(["", "[s]", "[as]", f"[{self.number() + 1}D]", "[B]"])
        plain = [*"?Bhfd", "b1", "u2", "i8", "f2", "c8", self.rng.choice(["M8", "m8"]) + unit]
        sized = [f"{kind}{self.number()}" for kind in "SUV"]
        name = self.rng.choice(ODD_TYPES if self.dares() else plain + sized)
        return self.rng.choice(["<", ">", "|", "=", ""]) + name

    def field(self, depth):
        title = self.anything() if self.dares() else self.name()
        label = (title, self.name()) if self.rng.random() < 0.15 else self.name()
        field = label, self.descr(depth), *([self.shape()] * (self.rng.random() < 0.3))
        return self.rng.choice([self.anything(), field[:1], [*field]]) if self.dares() else field

    def descr(self, depth):
        if self.dares():
            return self.anything()
        if not depth or (chance := self.rng.random()) < 0.4:
            return self.type()
        if chance < 0.5:
            return self.descr(depth - 1), self.shape()
        return [self.field(depth - 1) for _ in range(self.rng.randrange(4))]

    def text(self):
        descr = self.descr(3)
        for _ in range(self.rng.choice([20, 30, 31, 32, 100]) if self.rng.random() < 0.05 else 0):
            descr = [("a", descr)] if self.rng.random() < 0.9 else (descr, (1,))
        order = self.anything() if self.dares() else self.rng.random() < 0.5
        shape = self.shape()
        if type(shape) is tuple and self.rng.random() < 0.2:  # a stack
            shape = (-1, *shape)
            order = order and self.dares()
        fields = [("descr", descr), ("fortran_order", order), ("shape", shape)]
        self.rng.shuffle(fields)
        text = self.rng.choice([repr, ascii])(dict(fields[self.dares() :])) + "  \n"
        while self.rng.random() < 4 * self.daring:
            at, count = self.rng.randrange(len(text)), self.rng.choice([0, 1, 1, 1, 3000])
            text = text[:at] + self.rng.choice(NOISE) * count + text[at + self.rng.randrange(2) :]
        return text

    def header(self):
        text = self.text()
        version = 3 if max(text) > "\xff" else self.rng.randint(1, 3)
        body = text.encode("utf-8" if version == 3 else "latin-1")[:60_000]
        length = len(body).to_bytes(2 if version == 1 else 4, "little")
        return b"\x93NUMPY" + bytes((version, 0)) + length + body


def check(seed):
    """Return whether an array arrived, and the seconds that this took."""
    content = Grammar(seed).header() + random.Random(seed).randbytes(LIMIT)
    coded, start = encode(content), time.process_time()
    try:
        with warnings.catch_warnings(action="error"):
            array = next(arrays.ArrayDecoder(max_size=LIMIT).feed(coded))
    except DecodeError:
        return False, time.process_time() - start
    seconds = time.process_time() - start
    assert facts(array.T if array.flags.fnc else array)[3] == content[-LIMIT:][: array.nbytes]
    if _count(array.dtype) * max(array.size, 1) < 1 << 20:  # np.load visits even empty items
        with warnings.catch_warnings(action="ignore"):
            loaded = load_first(content)
        # Memory order means nothing without bytes, and NumPy skips those between fields.
        judged = 2 if not array.nbytes else 3 if array.dtype.names is not None else 4
        for other in loaded, array.copy("K") if array.nbytes else array:
            assert facts(other)[:judged] == facts(array)[:judged]
    return True, seconds


def _count(dtype):
    if dtype.subdtype:
        return max(1, int(np.prod(dtype.shape))) * _count(dtype.base)
    return 1 + sum(_count(dtype[index]) for index in range(len(dtype.names or ())))
