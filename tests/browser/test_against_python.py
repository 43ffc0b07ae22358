"""The JavaScript decoder gives the same data as the Python one, and the same error and offset."""

import os
import random
import struct
from collections import Counter
from itertools import product
from string import ascii_letters

import numpy as np
import pytest

import rlestream
from rlestream import arrays

from ..arrays.support import stack_header
from ..samples import labels, noise, terrain
from ..support import frame_of, needs_native, section
from . import streams
from .comparing import ARRAY_DECODERS, BYTE_DECODERS, Case, compare

MUTATION_COUNT = int(os.environ.get("RLESTREAM_MUTATIONS", 3000))
#: The cases that one Node process takes.
BATCH = 2500

pytestmark = needs_native
needs_same_dtypes = pytest.mark.skipif(
    np.__version__.startswith("1.") or (np.dtype("l").itemsize, np.dtype("g").itemsize) != (8, 16),
    reason="the module takes the dtypes of NumPy 2 on 64-bit Linux, and this NumPy has others",
)


def compare_valid(module, cases):
    outcomes = compare(module, cases)
    assert [outcome.error for outcome in outcomes] == [None] * len(cases)
    return outcomes


def in_any_chunks(names, all_data):
    rng = random.Random(0)
    return [Case(name, data, streams.chunk_sizes(rng, data)) for data in all_data for name in names]


def header_frame(descr, shape="(0,)"):
    text = f"{{'descr': {descr}, 'fortran_order': False, 'shape': {shape}}}".encode()
    header = b"\x93NUMPY\3\0" + len(text).to_bytes(4, "little") + text
    return frame_of(section(streams.STORED, len(header), header))


def test_golden_frames(module):
    golden = [path.read_bytes() for path in streams.GOLDEN]
    assert compare_valid(module, in_any_chunks(BYTE_DECODERS, golden))


def test_golden_arrays(module):
    golden = [path.read_bytes() for path in streams.GOLDEN if path.name.startswith("arrays")]
    outcomes = compare_valid(module, in_any_chunks(ARRAY_DECODERS, golden))
    assert outcomes and all(outcome.arrays for outcome in outcomes)


@pytest.mark.parametrize("method", streams.METHODS)
def test_images_of_several_blocks(module, method):
    images = [labels((700, 800), 10), labels((400, 500), 10).astype(">u4")]
    images.append(terrain((600, 600)).astype("u2"))
    coded = [arrays.encode(image, method=method) for image in images]
    compare_valid(module, in_any_chunks(["decode", "Decoder", "ArrayDecoder"], coded))


def test_the_largest_block(module):
    frame = frame_of(section(streams.STORED, 1 << 20, noise(1 << 20)))
    compare_valid(module, in_any_chunks(BYTE_DECODERS, [frame]))


def test_generated_arrays_stacks_and_patches(module):
    generated = [streams.array_stream(random.Random(seed)) for seed in range(200)]
    outcomes = compare_valid(module, in_any_chunks(ARRAY_DECODERS, generated))
    assert sum(len(outcome.arrays) for outcome in outcomes) > 1000


@pytest.mark.parametrize("option", ["stack", "delta"])
def test_feeds_from_the_encoder(module, option):
    feeds = []
    for shape, dtype in [((60, 80), "u1"), ((60, 80), ">u2"), ((500, 600), "u4")]:
        for background in labels(shape, 10), np.random.default_rng(0).integers(0, 200, shape):
            slices = np.array([background] * 6, dtype)
            for number, each in enumerate(slices):
                each[number // 2 * 9 :][:12, 20:40] = 255
            feeds.append(streams.feed(slices, **{option: True}))
    outcomes = compare_valid(module, in_any_chunks(["ArrayDecoder"], feeds))
    assert {len(outcome.arrays) for outcome in outcomes} == {6}


def test_patches_at_the_bounds_of_their_fields(module):
    rng = random.Random(0)
    header = stack_header(np.zeros(10, "u1")).replace(b"(-1,", b"(-2,")
    units = 0, 1, 3, 10, 11, 2**32 - 1
    cases = []
    for operation, unit, kept, changed in product(range(3), units, range(5), range(5)):
        head = streams.PATCH_MARK + struct.pack("<BIH", operation, unit, 1)
        changes = noise(10)[kept * unit :][: changed * unit]
        content = header + noise(10, seed=1) + head + bytes([kept, changed]) + changes
        cases.append(Case("ArrayDecoder", streams.stored_frame(rng, content)))
    errors = {outcome.error and outcome.error[0] for outcome in compare(module, cases)}
    assert errors == {None, "CorruptError"}


def test_every_cut_is_a_truncation(module):
    data = streams.feed([np.tri(8, k=k, dtype="u1") for k in (5, 6, 6)], delta=True)
    names = (*BYTE_DECODERS, *ARRAY_DECODERS)
    cases = [Case(name, data[:size], (7, 64)) for size in range(len(data)) for name in names]
    for case, outcome in zip(cases, compare(module, cases), strict=True):
        assert outcome.error == ("TruncatedError", len(case.data))


def test_limits_are_exact(module):
    data = streams.feed(np.ones((3, 100), "u1"), stack=True)
    sizes = dict.fromkeys(BYTE_DECODERS, len(rlestream.decode(data)))
    sizes |= dict.fromkeys(ARRAY_DECODERS, 100)
    compare_valid(module, [Case(name, data, max_size=size) for name, size in sizes.items()])
    too_small = [Case(name, data, max_size=size - 1) for name, size in sizes.items()]
    assert {outcome.error[0] for outcome in compare(module, too_small)} == {"LimitError"}


def test_default_limits(module):
    block = rlestream.encode(bytes(512 << 10))
    cases = [Case("decode", block * 4097)]
    for length in 2**31 + 1, 2**53 + 1, 2**64, 10**400:
        cases.append(Case("ArrayDecoder", header_frame("'u1'", (length,))))
    assert {outcome.error[0] for outcome in compare(module, cases)} == {"LimitError"}


@needs_same_dtypes
def test_every_short_name_of_a_type(module):
    sizes = ["", "00", "01", "08", *map(str, range(34))]
    names = ["".join(parts) for parts in product("?" + ascii_letters, sizes)]
    names += [f"m8[{a}{b}]" for a in ["", "7", *ascii_letters] for b in "YMWDhmsSB"]
    outcomes = compare(module, [Case("ArrayDecoder", header_frame(repr(name))) for name in names])
    assert {bool(outcome.error) for outcome in outcomes} == {True, False}


def test_a_header_is_never_evaluated(module):
    descrs = ["process.exit(7)", "'<u' + '2'", "`u1`", "'|O'", "[('a', '|O')]", "[" * 5000]
    descrs += ["'constructor'", "'__proto__'", "constructor", "'\\U00110000'"]
    outcomes = compare(module, [Case("ArrayDecoder", header_frame(descr)) for descr in descrs])
    assert {outcome.error[0] for outcome in outcomes} == {"CorruptError"}


@pytest.mark.parametrize(
    "mutation", ["stream", "section", "content", pytest.param("header", marks=needs_same_dtypes)]
)
def test_mutated_streams(module, mutation):
    seeds = range(MUTATION_COUNT // len(streams.MUTATIONS))
    tally = Counter()
    for start in seeds[::BATCH]:
        cases = [streams.mutated_case(mutation, seed) for seed in seeds[start : start + BATCH]]
        tally.update(outcome.error and outcome.error[0] for outcome in compare(module, cases))
    print(mutation, dict(tally))
    assert tally.keys() >= {None, "CorruptError", "LimitError"}
