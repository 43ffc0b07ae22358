"""What every format promises, on every backend."""

import copy
import random
from typing import NamedTuple, get_args

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rlestream import (
    DecodeError,
    Decoder,
    Encoder,
    LimitError,
    TruncatedError,
    decode,
    encode,
)
from rlestream._common.options import FormatName
from rlestream._formats import FORMATS

from ..samples import noise, runny
from ..support import Outcome, chunk_sizes, cut, decode_chunks, encode_chunks, plain_data

pytestmark = pytest.mark.usefixtures("backend")


class Case(NamedTuple):
    format: str
    encoding: dict
    decoding: dict

    @property
    def name(self):
        return " ".join([self.format, *(f"{key}={value}" for key, value in self.encoding.items())])

    def fit(self, data):
        return data[: len(data) - len(data) % self.decoding.get("item_size", 1)]

    def encode(self, data):
        return encode(data, self.format, **self.encoding)

    def decode(self, chunks, max_length=None, **options):
        return decode_chunks(chunks, self.format, max_length, **self.decoding, **options)


def _cases():
    for name, row in FORMATS.items():
        for both in [{"item_size": size} for size in (1, 2, 3, 4)] if row.required else [{}]:
            yield Case(name, both, both)
        if "row_bytes" in row.encode_options:
            both = {"item_size": 3} if row.required else {}
            yield Case(name, both | {"row_bytes": 201}, both)
    for encoding in (
        {"method": "huffman"},
        {"method": "best"},
        {"method": "smallest"},
        {"item_size": 3},
    ):
        yield Case("frame", encoding, {})


@pytest.fixture(
    params=list(_cases()),
    ids=lambda case: case.name,
)
def case(request):
    return request.param


def test_the_types_name_every_format():
    assert list(get_args(FormatName)) == list(FORMATS)


@given(plain_data, chunk_sizes, st.sampled_from([None, 1, 5, 300]))
def test_chunking_never_shows(case, data, sizes, max_length):
    data = case.fit(data)
    coded = case.encode(data)
    assert encode_chunks(cut(data, sizes), case.format, **case.encoding) == coded
    assert decode(coded, case.format, **case.decoding) == data
    assert case.decode(cut(coded, sizes), max_length) == Outcome(data)


@given(plain_data, chunk_sizes)
def test_a_flushed_prefix_decodes_at_once(case, data, sizes):
    encoder, decoder = Encoder(case.format, **case.encoding), Decoder(case.format, **case.decoding)
    fed = output = b""
    for chunk in cut(case.fit(data), sizes):
        fed += chunk
        output += decoder.feed(encoder.feed(chunk) + encoder.flush(final=False))
        assert output == case.fit(fed)
    assert decoder.feed(encoder.flush()) + decoder.flush() == b""


@given(plain_data, chunk_sizes, st.integers(0, 999), st.sampled_from([None, 3, 200]))
def test_damage_gives_one_outcome_under_any_chunking(case, data, sizes, seed, max_length):
    rng = random.Random(seed)
    coded = bytearray(case.encode(case.fit(data)) if seed % 3 else data)
    for _ in range(rng.randint(0, 3)):
        at = rng.randint(0, len(coded))
        coded[at : at + rng.choice([0, 1, 5000])] = rng.randbytes(rng.randint(0, 2))
    options = {"max_size": rng.choice([rng.randint(0, 3000), 1 << 16])}
    if seed % 2:
        is_frame = case.format == "frame"
        options |= {"multi_frame": False} if is_frame else {"decoded_size": rng.randint(0, 2000)}

    whole = case.decode([bytes(coded)], **options)
    assert case.decode(cut(coded, sizes), max_length, **options) == whole
    try:
        assert Outcome(decode(coded, case.format, **case.decoding, **options)) == whole._replace(
            unused=b""
        )
    except DecodeError as error:
        assert (type(error), error.offset, str(error)) == whole.error


def test_max_size_allows_exactly_that_much(case):
    data = runny(1200)
    coded = case.encode(data)
    assert case.decode([coded], max_size=1200) == Outcome(data)
    output, error, _ = case.decode([coded], max_size=1199)
    assert error[0] is LimitError
    assert data[:1199].startswith(output)


@pytest.mark.parametrize("size", [0, 1, 600, 1199, 1200], ids="decoded_size={}".format)
def test_decoded_size_stops_at_the_byte_that_completes_it(case, size):
    if case.format == "frame":
        with pytest.raises(TypeError):
            Decoder(decoded_size=size)
        return
    data = runny(1200)
    coded = case.encode(data) + b"tail"
    output, error, unused = case.decode([coded], decoded_size=size, max_size=size)
    assert (output, error) == (data[:size], None)
    assert coded.endswith(unused) and unused.endswith(b"tail")
    if needed := len(coded) - len(unused):
        error = case.decode([coded[: needed - 1]], decoded_size=size).error
        assert error[:2] == (TruncatedError, needed - 1)


def test_an_encoder_holds_back_one_token_or_block(case):
    limit = 1 << 20 if case.format == "frame" else 130 * case.decoding.get("item_size", 1)
    data = runny(6000, seed=4) + noise(3000)
    encoder, decoder = Encoder(case.format, **case.encoding), Decoder(case.format, **case.decoding)
    assert len(data) - len(decoder.feed(encoder.feed(data))) <= limit
    assert encoder.feed(b"") == b""


def test_machines_start_afresh(case):
    data = runny(1200)
    coded = case.encode(data)
    encoder, decoder = Encoder(case.format, **case.encoding), Decoder(case.format, **case.decoding)
    encoder.feed(data[:600])
    encoder.reset()
    for _ in range(2):
        assert encoder.feed(data) + encoder.flush() == coded
    decoder.feed(coded[:-3], 10)
    decoder.reset()
    assert decoder.needs_input
    assert decoder.feed(coded) + decoder.flush() == data


def test_the_caller_may_reuse_its_buffer(case):
    data = runny(2400)
    encoder, decoder = Encoder(case.format, **case.encoding), Decoder(case.format, **case.decoding)
    buffer = bytearray(data)
    coded = encoder.feed(buffer)
    buffer.clear()
    buffer += coded + encoder.flush()
    output = decoder.feed(buffer, 10)
    buffer.clear()
    assert output + decoder.flush() == data


def test_input_fed_while_draining_keeps_its_order(case):
    data = runny(2400)
    decoder = Decoder(case.format, **case.decoding)
    pieces = [decoder.feed(chunk, 3) for chunk in cut(case.encode(data), [50])]
    assert b"".join(pieces) + decoder.flush() == data


@pytest.mark.parametrize("clone", [copy.copy, copy.deepcopy])
def test_a_copy_goes_its_own_way(case, clone):
    data, other = runny(1200), noise(24)
    encoder, decoder = Encoder(case.format, **case.encoding), Decoder(case.format, **case.decoding)
    head = encoder.feed(data)
    for machine, tail in (clone(encoder), other), (encoder, data):
        assert head + machine.feed(tail) + machine.flush() == case.encode(data + tail)

    coded = case.encode(data)
    for cut_at in 3, len(coded) // 2, len(coded):
        decoder.reset()
        head = decoder.feed(bytearray(coded[:cut_at]), 5)
        for machine in clone(decoder), decoder:
            assert head + machine.feed(coded[cut_at:]) + machine.flush() == data
