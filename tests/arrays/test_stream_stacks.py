"""Stacks in a stream: one header, then only the slices' bytes, up to the end of the frame."""

import copy
import pickle
import random
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import rlestream
from rlestream import CorruptError, LimitError, TruncatedError, _kernels, arrays
from rlestream.arrays import ArrayDecoder, ArrayEncoder

from .. import samples
from ..support import blocks_of, chunk_sizes, cut, needs_native
from .support import decode_all, facts, in_c_order, stack_header
from .test_round_trips import any_array

MASKS = list(samples.labels((5, 20, 30), 4))
RECORD = np.dtype([("number", "<u8"), ("mask", "u1", (20, 30))])


def messages_of(slices, **options):
    encoder = ArrayEncoder(stack=True, **options)
    return [*(encoder.feed(each) for each in slices), encoder.flush()]


@settings(max_examples=100)
@given(any_array(), chunk_sizes, st.sampled_from(["runs", "best", "smallest"]))
def test_any_slices_arrive_in_c_order_however_they_are_cut(array, sizes, method):
    assume(array.nbytes)
    messages = messages_of([array] * 3, method=method)
    expected = [in_c_order(array)] * 3, None
    assert decode_all(messages) == expected
    assert decode_all(cut(b"".join(messages), sizes)) == expected


def test_the_content_is_one_header_and_the_bytes(backend):
    messages = messages_of(MASKS)
    content = rlestream.decode(b"".join(messages))
    assert content[10:128].rstrip() == (
        b"{'descr': '|u1', 'fortran_order': False, 'shape': (-1, 20, 30), }"
    )
    assert content[128:] == np.array(MASKS).tobytes()

    decoder = ArrayDecoder()
    for message, mask in zip(messages, MASKS, strict=False):
        (arrived,) = decoder.feed(message)
        assert facts(arrived) == facts(mask) and arrived.flags.owndata and arrived.flags.writeable


def test_the_quick_path_writes_the_same_bytes(backend):
    strided = [np.repeat(mask, 2, axis=1)[:, ::2] for mask in MASKS]
    assert messages_of(MASKS) == messages_of(strided) == messages_of(map(np.asfortranarray, MASKS))


@needs_native
def test_a_slice_may_span_blocks():
    slices = [samples.labels((900, 800), seed=seed).astype("u2") for seed in range(3)]
    assert decode_all(messages_of(slices)) == ([facts(each) for each in slices], None)


def test_a_sequence_number_costs_a_few_bytes():
    masks = samples.labels((20, 120, 120), 30)
    records = np.zeros(len(masks), [("number", "<u8"), ("mask", "u1", masks.shape[1:])])
    records["number"] = range(len(masks))
    records["mask"] = masks
    with_numbers = messages_of(records)
    assert decode_all(with_numbers)[0] == [facts(records[n, ...]) for n in range(len(masks))]
    extra = len(b"".join(with_numbers)) - len(b"".join(messages_of(masks)))
    assert extra < 30 * len(masks)


@pytest.mark.parametrize(
    "other",
    [MASKS[0].T, MASKS[0][1:], MASKS[0][None], MASKS[0].view("i1"), MASKS[0].astype("u2")],
    ids=["transposed", "shorter", "more axes", "signed", "wider"],
)
def test_another_shape_or_dtype_is_refused_and_the_stack_goes_on(other):
    encoder = ArrayEncoder(stack=True)
    messages = [encoder.feed(MASKS[0])]
    with pytest.raises(ValueError, match=r"have the shape \(20, 30\) and the dtype uint8"):
        encoder.feed(other)
    messages += [encoder.feed(MASKS[1]), encoder.flush()]
    assert messages == messages_of(MASKS[:2])


def test_a_refused_first_slice_fixes_nothing():
    encoder = ArrayEncoder(stack=True)
    with pytest.raises(ValueError, match="cannot be empty"):
        encoder.feed(np.zeros((0, 3)))
    with pytest.raises(TypeError):
        encoder.feed(np.array([None]))
    assert [encoder.feed(MASKS[0]), encoder.flush()] == messages_of(MASKS[:1])


def test_renaming_a_field_in_place_makes_another_dtype():
    record = np.zeros((), RECORD.descr)
    encoder = ArrayEncoder(stack=True)
    encoder.feed(record)
    record.dtype.names = "count", "image"
    with pytest.raises(ValueError, match="slices of this stack"):
        encoder.feed(record)


@pytest.mark.parametrize("value", ["yes", 2], ids=["text", "number"])
def test_the_option_is_a_flag_for_streams_alone(value):
    with pytest.raises(ValueError, match="stack must be True or False"):
        ArrayEncoder(stack=value)
    with pytest.raises(TypeError):
        arrays.encode(MASKS[0], stack=True)


@pytest.mark.parametrize("seed", range(20), ids=lambda seed: f"seed {seed}")
def test_stacks_and_ordinary_arrays_follow_each_other(seed):
    rng = random.Random(seed)
    encoders = ArrayEncoder(stack=True), ArrayEncoder()
    sent, messages = [], []
    for _ in range(6):
        encoder = rng.choice(encoders)
        array = rng.choice([MASKS[0], MASKS[1][:3].astype(">f4"), np.zeros((), RECORD)])
        for _ in range(rng.randrange(3)):
            sent.append(facts(array))
            messages.append(encoder.feed(array))
        messages.append(encoder.flush())
    assert decode_all(messages) == (sent, None)
    assert decode_all(cut(b"".join(messages), [rng.randint(1, 400)])) == (sent, None)


@pytest.mark.parametrize("block_size", [1, 7, 600, 10_000], ids=lambda size: f"blocks of {size}")
def test_blocks_need_not_end_with_slices(block_size):
    content = stack_header(MASKS[0][:2]) + b"".join(mask[:2].tobytes() for mask in MASKS)
    messages = list(rlestream.iterencode(cut(content, [block_size]), autoflush=True))
    assert decode_all(messages) == ([facts(mask[:2]) for mask in MASKS], None)


def test_a_stack_may_have_no_slice():
    coded = rlestream.encode(stack_header(MASKS[0])) + arrays.encode(MASKS[1])
    assert decode_all([coded]) == decode_all(cut(coded, [1])) == ([facts(MASKS[1])], None)


def test_a_frame_that_ends_inside_a_slice_is_an_error():
    content = stack_header(MASKS[0]) + MASKS[0].tobytes() + b"half"
    coded = rlestream.encode(content) + rlestream.encode(MASKS[0].tobytes()[4:])
    arrived, error = decode_all([coded])
    assert arrived == [facts(MASKS[0])]
    assert error[0] is TruncatedError and "inside a slice" in error[2]
    assert decode_all(cut(coded, [3])) == (arrived, error)


def test_no_cut_or_damaged_stack_passes():
    messages = messages_of(mask[:4] for mask in MASKS)
    sent = [facts(mask[:4]) for mask in MASKS]
    for number, message in enumerate(messages):
        for at in range(len(message)):
            flipped = message[:at] + bytes([message[at] ^ 4]) + message[at + 1 :]
            arrived, error = decode_all([*messages[:number], flipped, *messages[number + 1 :]])
            assert error and arrived == sent[:number]
            arrived, error = decode_all([*messages[:number], message[:at]])
            assert error[0] is TruncatedError and arrived == sent[:number]
    lost_one = decode_all([messages[0], *messages[2:]])
    assert lost_one[0] == sent[:1] and lost_one[1][0] is CorruptError


def test_max_size_bounds_each_slice():
    messages = messages_of(MASKS)
    assert len(decode_all(messages, max_size=600)[0]) == len(MASKS)
    arrived, error = decode_all(messages, max_size=599)
    assert not arrived and error[0] is LimitError


def test_slices_that_are_not_taken_come_later_and_in_order():
    decoder = ArrayDecoder()
    first, *rest = messages_of(MASKS)
    arrived = list(decoder.feed(first))
    for message in rest:
        decoder.feed(message)
    assert np.array_equal(arrived + decoder.flush(), MASKS)


def test_an_earlier_iterator_repeats_no_slice_and_does_not_outlive_a_reset():
    first, second, third, *_ = messages_of(MASKS)
    decoder = ArrayDecoder()
    list(decoder.feed(first))
    earlier = decoder.feed(second)
    assert np.array_equal(list(decoder.feed(b"")), [MASKS[1]])
    assert list(earlier) == []
    earlier = decoder.feed(third)
    decoder.reset()
    assert list(earlier) == []


@pytest.mark.parametrize(
    "duplicate",
    [copy.copy, copy.deepcopy, lambda encoder: pickle.loads(pickle.dumps(encoder))],
    ids=["copy", "deepcopy", "pickle"],
)
@pytest.mark.parametrize("count", [0, 2], ids=["before the first slice", "in the middle"])
def test_an_encoder_is_duplicated_with_its_stack(duplicate, count):
    encoder = ArrayEncoder(stack=True, method="smallest")
    head = [encoder.feed(mask) for mask in MASKS[:count]]
    assert b"rlestream._" not in pickle.dumps(encoder)
    for each in duplicate(encoder), encoder:
        tail = [each.feed(mask) for mask in MASKS[count:]]
        with pytest.raises(ValueError, match="slices of this stack"):
            each.feed(MASKS[0][1:])
        assert [*head, *tail, each.flush()] == messages_of(MASKS, method="smallest")


def test_a_decoder_is_copied_anywhere_in_a_stack():
    slices = [mask[:3] for mask in MASKS]
    messages = messages_of(slices)
    split_slices = rlestream.iterencode(
        cut(rlestream.decode(b"".join(messages)), [50]), autoflush=True
    )
    for chunks in messages, list(split_slices), list(cut(b"".join(messages), [9])):
        for count in range(1, len(chunks)):
            decoder = ArrayDecoder()
            head = [each for chunk in chunks[: count - 1] for each in decoder.feed(chunk)]
            decoder.feed(chunks[count - 1])  # whose slice, if any, is not taken yet
            tails = []
            for each in copy.copy(decoder), decoder:
                tail = [array for chunk in chunks[count:] for array in each.feed(chunk)]
                tails.append(tail + each.flush())
                assert np.array_equal(head + tails[-1], slices)
            assert not any(map(np.shares_memory, *tails))


def test_an_interrupted_quick_path_breaks_the_object():
    first, second, *_ = messages_of(MASKS)
    encoder, decoder = ArrayEncoder(stack=True), ArrayDecoder()
    encoder.feed(MASKS[0])
    list(decoder.feed(first))
    for kernel, call in (
        ("encode_blocks", lambda: encoder.feed(MASKS[1])),
        ("walk_blocks", lambda: list(decoder.feed(second))),
    ):
        with (
            patch.object(_kernels.active, kernel, side_effect=KeyboardInterrupt),
            pytest.raises(KeyboardInterrupt),
        ):
            call()
        with pytest.raises(RuntimeError, match="interrupted"):
            call()
    encoder.reset()
    assert len(blocks_of(encoder.feed(MASKS[0][1:]) + encoder.flush())) == 3


@pytest.mark.parametrize("method", [{}, {"method": None}], ids=["left out", "None"])
def test_everything_defaults_to_best(tmp_path, method):
    mask = samples.labels()
    best = arrays.encode(mask, method="best")
    assert arrays.encode(mask, **method) == best != arrays.encode(mask, method="runs")
    encoder = ArrayEncoder(**method)
    assert encoder.feed(mask) + encoder.flush() == best
    arrays.save(tmp_path / "saved", mask, **method)
    assert (tmp_path / "saved").read_bytes() == best
    with arrays.StackWriter(tmp_path / "stack", **method) as writer:
        writer.append(mask)
    assert blocks_of(best)[1][:-4] in (tmp_path / "stack").read_bytes()
