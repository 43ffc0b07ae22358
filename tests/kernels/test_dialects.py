"""The token kernels are right for every dialect that they accept, and the fuzzer knows ours."""

import random
import re
from itertools import product

import pytest

from rlestream import _kernels
from rlestream._formats import FORMATS
from rlestream._formats.tokens import TokenReader
from rlestream._kernels import layout
from rlestream._kernels.layout import Markers, Packets, token_workspace

from ..samples import noise, runny
from ..support import ROOT, needs_native

#: A fill covers less at some addresses than at others, so the tests try all within a vector.
WIDEST_VECTOR = 32


def dialects_of_formats():
    dialects = {}
    for name, row in FORMATS.items():
        for options in [{"item_size": size} for size in (1, 2, 3, 4)] if row.required else [{}]:
            reader = row.reader(**options)
            if isinstance(reader, TokenReader):
                label = " ".join([name, *(f"{key}={value}" for key, value in options.items())])
                dialects[label] = reader._dialect
    return dialects


DIALECTS = dialects_of_formats()
dialects = pytest.mark.parametrize("dialect", DIALECTS.values(), ids=DIALECTS)

#: What a new format might ask for. Each number goes beyond what the binding accepts.
CANDIDATES = {
    "markers": [
        Markers(*numbers)
        for numbers in product((0, 0x80, 0xC0), (0, 1, 190, 191, 192, 193), (62, 63, 64, 65, 255))
    ],
    "packets": [
        Packets(*numbers)
        for numbers in product(
            (1, 4), range(126, 131), range(3), (0, 0x3F, 0x7F), range(5), range(3)
        )
    ],
}


def kernels_for(dialect):
    active = _kernels.active
    if isinstance(dialect, Markers):
        return active.encode_markers, active.decode_markers
    return active.encode_packets, active.decode_packets


def is_accepted(dialect):
    _, decode = kernels_for(dialect)
    try:
        decode(b"", 0, *dialect)
    except SystemError:
        return False
    return True


def every_token(dialect):
    """Return a stream with a token for each header byte but an end mark, and its output.

    It has them in order and then shuffled, so that each also comes far from the stream's end,
    where the decoders take their quick paths.
    """
    rng = random.Random(0)
    coded = bytearray()
    plain = bytearray()
    for first in [*range(256), *rng.sample(range(256), 256)]:
        token = dialect.token(first)
        if token.ends_stream:
            continue
        whole = bytes([first]) + rng.randbytes(token.header + token.body - 1)
        coded += whole
        plain += whole[token.header :] * token.repeats
    return bytes(coded), bytes(plain)


def check_every_header(dialect):
    _, decode = kernels_for(dialect)
    coded, plain = every_token(dialect)
    litter = noise(WIDEST_VECTOR + len(plain))
    buffer = bytearray(litter)
    for offset in range(WIDEST_VECTOR):
        buffer[:] = litter
        end = offset + len(plain)
        assert decode(coded, memoryview(buffer)[offset:end], *dialect) == (len(coded), len(plain))
        assert buffer == litter[:offset] + plain + litter[end:], (dialect, offset)


def check_round_trip(dialect):
    encode, decode = kernels_for(dialect)
    plain = runny(12_000, dialect.item_size)
    coded = bytearray(token_workspace(len(plain)))
    _, size = encode(plain, coded, len(plain), len(plain), True, *dialect)
    decoded = bytearray(len(plain))
    assert decode(coded[:size], decoded, *dialect) == (size, len(plain)), dialect
    assert decoded == plain, dialect


@dialects
def test_every_header_byte_decodes_at_every_offset(backend, dialect):
    check_every_header(dialect)


@needs_native
@pytest.mark.parametrize("family", CANDIDATES)
@pytest.mark.parametrize("backend", _kernels.available[:-1], indirect=True)
def test_the_binding_accepts_only_dialects_that_work(backend, family):
    accepted = [dialect for dialect in CANDIDATES[family] if is_accepted(dialect)]
    assert 0 < len(accepted) < len(CANDIDATES[family])
    for dialect in accepted:
        check_every_header(dialect)
        check_round_trip(dialect)


@dialects
def test_the_fuzzer_has_the_dialect(dialect):
    source = (ROOT / "tests/fuzz/tokens.c").read_text("utf-8")
    name = "MARKERS" if isinstance(dialect, Markers) else "PACKETS"
    table = re.search(rf"{name}\[\] = \{{(.*?)\}};", source, re.S)[1]
    listed = [eval(numbers, vars(layout)) for numbers in re.findall(r"\{(.*?)\}", table, re.S)]
    assert tuple(dialect) in listed, f"add it to {name} in tests/fuzz/tokens.c"
