"""The valid blocks that cost a decoder most, for the tests and the benchmark."""

import random

import numpy as np

from rlestream._kernels.twins.frame.outlines import Outlines
from rlestream._kernels.twins.writers.outlines import SymbolWriter

from ..support import section

STORED, _, HUFFMAN, CODED_RUNS, PLANES, DIFFERENCES, EDGES, RESIDUALS, OUTLINES = range(1, 10)


def _huffman(data):
    """One bit to a byte, in the shortest segments and one stream each: the slowest to read."""
    values = sorted({*data})
    low, high = values if len(values) == 2 else (0, values[0] or 1)
    table = "0" * low + "1" + "0" * (high - low - 1) + "1"
    table = bytes.fromhex(table + "0" * (len(table) % 2))
    segments = []
    for start in range(0, len(data), 4096):
        bits = np.packbits(np.frombuffer(data[start : start + 4096], "u1") == high).tobytes()
        segments += b"\2", table, len(bits).to_bytes(2, "little"), bits
    return section(HUFFMAN, len(data), b"".join([b"\x0c", *segments]))


def _nested(data, depth=4):
    """Each level passes over all the bytes once more."""
    return section(PLANES, len(data), _nested(data, depth - 1)) if depth else _huffman(data)


def most_edges(size=1 << 20):
    """An edge at every other byte. Half of them, at random, have no partner and move the cursor."""
    rng, count = random.Random(0), size // 2 - 1
    # With rows of 33, a stray leaves the cursor on the edge that the next has a step from.
    symbols = bytes(40) + bytes(rng.choices([0x00, 0x09], k=count - 40))
    lengths = b"\2" * symbols.count(0)
    counts = b"".join(size.to_bytes(3, "little") for size in (count, len(lengths), 0, 1))
    parts = _nested(symbols) + _nested(lengths) + section(STORED, 1, b"x")
    return section(EDGES, size, b"\1\0\x21\0\0" + counts + parts)


def deepest_residuals(size=1 << 20):
    """Sums in rows so short that each waits for the one above, over the deepest nesting."""
    inner = _huffman(bytes(random.Random(0).choices([0, 1], k=size)))
    for _ in range(4):
        inner = section(DIFFERENCES, size, inner)
    return section(RESIDUALS, size, b"\1\0\x21\0\0\1\0" + inner)


def _empty_runs(size, depth=4):
    """Zeros, from as many empty runs as fit, whose counts are zeros made in the same way."""
    if not depth:
        return _huffman(bytes(size))
    count, last = (size - 13) // 2, b"\xff" + (size - 1).to_bytes(3, "little")
    header = (1 | 1 << 8 | count << 32).to_bytes(7, "little")
    parts = (
        section(STORED, 2, b"\0\1"),
        _empty_runs(2 * count - 2, depth - 1),
        section(STORED, 4, last),
    )
    return section(CODED_RUNS, size, header + b"".join(parts))


def most_runs(size=1 << 20):
    return section(RESIDUALS, size, b"\1\0\x21\0\0\1\0" + _empty_runs(size))


def outlines_payload(script, item_size=1, row=40):
    """Each entry is a symbol, then any distance, choice of value, and nibbles of a new value."""
    writer, so_far, values = SymbolWriter(), Outlines(row), 1

    def put_nibbles(nibbles):
        for index, nibble in enumerate(nibbles):
            writer.symbol(nibble, ("value", ("nibble", index)))

    put_nibbles([0, 0] * item_size)
    for symbol, *rest in script:
        writer.symbol(symbol, *so_far.tables_for_symbol())
        if rest:
            writer.distance(rest[0], so_far.table_for_distance(symbol))
        if rest[1:]:
            writer.symbol(rest[1], so_far.table_for_value())
            put_nibbles(rest[2:])
        if symbol == 11:
            so_far.skip_candidate()
        elif symbol in (13, 14):
            so_far.add_stray(so_far.places[-1] + rest[0], values if symbol == 13 else None)
            values += symbol == 13
    count = sum(entry[0] != 11 for entry in script)
    return (item_size | row << 16 | count << 40).to_bytes(8, "little") + writer.finish()


def most_symbols(size=1 << 20):
    """As many edges as are allowed, each with a skip, a distance and a new value of noise."""
    rng, script = random.Random(0), []
    for _ in range(size // 4 - 1):
        nibbles = rng.choices(range(8), k=4)
        script += (11,), (13, rng.choice([1, 2]), 0, *nibbles)
    return section(OUTLINES, size, outlines_payload(script, item_size=2))


WORST_BLOCKS = {
    "most symbols": most_symbols,
    "most edges": most_edges,
    "deepest residuals": deepest_residuals,
    "residuals over most runs": most_runs,
}
