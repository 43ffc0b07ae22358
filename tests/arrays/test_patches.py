"""Stacks with patches: each slice is sent as a change to the one before."""

import copy
import io
import itertools
import pickle
import random
import sys
import weakref
from unittest import mock

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import rlestream
from rlestream import CorruptError, DecodeError, LimitError, TruncatedError, arrays
from rlestream._formats.npy.patches import Patch
from rlestream._machines import patch_encoding
from rlestream._machines.array_states import patched
from rlestream.arrays import ArrayDecoder, ArrayEncoder

from .. import memory, samples, spec_patches
from ..spec_patches import MARK
from ..support import chunk_sizes, cut, needs_native, on_every_backend
from .support import decode_all, facts, in_c_order, patch, stack_header
from .test_round_trips import any_array


def scene(shape=(30, 64), dtype="u1"):
    """A feed that needs each way of sending a slice: whole, unchanged, replaced and XORed."""
    rng = np.random.default_rng(0)
    busy = rng.integers(0, 200, shape).astype(dtype)
    marked = busy.copy()
    marked[3:6, 5:9] = 1
    cleared = marked.copy()
    cleared[-9:] = 7
    return [busy, busy, marked, cleared, samples.labels(shape, 5).astype(dtype), busy]


def messages_of(slices, **options):
    encoder = ArrayEncoder(delta=True, **options)
    return [*(encoder.feed(each) for each in slices), encoder.flush()]


def content_of(messages):
    """Return the content of a stack after its header."""
    content = rlestream.decode(b"".join(messages))
    return content[content.index(b"\n") + 1 :]


def ways_of(slices):
    """Return how the slices are sent, having checked that the specification reads them."""
    seen = set()
    read = spec_patches.slices(content_of(messages_of(slices)), slices[0].nbytes, seen)
    assert list(read) == [facts(each)[3] for each in slices]
    return seen


def changed(array, seed):
    """Return a copy of `array` in which a few stretches of bytes differ."""
    rng = random.Random(seed)
    raw = bytearray(facts(array)[3])
    for _ in range(rng.randrange(4)):
        start = rng.randrange(len(raw))
        size = len(raw[start : start + rng.choice([1, 3, 50, 5000])])
        raw[start : start + size] = (rng.choice([MARK, b""]) + rng.randbytes(size))[:size]
    return np.ndarray(array.shape, array.dtype, raw)


@st.composite
def any_feed(draw):
    """Slices of any dtype and shape, which are often large enough to be patched."""
    first = draw(any_array())
    assume(first.nbytes)
    copies = draw(st.sampled_from([(), (9,), (40,), (5, 7)]))
    feed = [np.broadcast_to(first, copies + first.shape)]
    for seed in draw(st.lists(st.integers(0, 999), min_size=2, max_size=5)):
        feed.append(changed(feed[-1], seed))
    return feed


@settings(max_examples=80)
@given(any_feed(), chunk_sizes, st.sampled_from(["runs", "huffman", "best", "smallest"]))
def test_any_feed_arrives_however_it_is_cut(feed, sizes, method):
    messages = messages_of(feed, method=method)
    coded = b"".join(messages)
    expected = list(map(in_c_order, feed))
    assert decode_all(messages) == decode_all(cut(coded, sizes)) == (expected, None)
    assert b"".join(arrays.iterencode(feed, delta=True, method=method)) == coded

    read = spec_patches.slices(content_of(messages), feed[0].nbytes)
    assert list(read) == [raw for *_, raw in expected]
    recording = arrays.decode(coded)
    assert [facts(recording[index, ...]) for index in range(len(recording))] == expected


@settings(max_examples=60)
@given(any_feed(), st.integers(0, 5), st.sampled_from([copy.copy, copy.deepcopy, pickle.dumps]))
def test_an_encoder_is_duplicated_anywhere(feed, count, duplicate):
    encoder = ArrayEncoder(delta=True)
    head = [encoder.feed(each) for each in feed[:count]]
    clone = duplicate(encoder)
    if duplicate is pickle.dumps:
        assert b"rlestream._" not in clone
        clone = pickle.loads(clone)
    for each in clone, encoder:
        tail = [each.feed(array) for array in feed[count:]]
        assert [*head, *tail, each.flush()] == messages_of(feed)


@settings(max_examples=60)
@given(any_feed(), chunk_sizes, st.floats(0, 1), st.booleans())
def test_a_decoder_is_copied_anywhere(feed, sizes, share, keeps_messages):
    chunks = messages_of(feed)
    if not keeps_messages:  # so that blocks end inside heads, spans and changes
        content = rlestream.decode(b"".join(chunks))
        chunks = list(rlestream.iterencode(cut(content, [30, *sizes]), autoflush=True))
    count = int(share * (len(chunks) - 1))
    decoder = ArrayDecoder()
    head = [array for chunk in chunks[:count] for array in decoder.feed(chunk)]
    decoder.feed(chunks[count])  # whose slices, if any, are not taken yet
    for each in copy.copy(decoder), decoder:
        tail = [array for chunk in chunks[count + 1 :] for array in each.feed(chunk)]
        assert list(map(facts, head + tail + each.flush())) == list(map(in_c_order, feed))


def plain_scenes():
    """A feed in which nearly blank slices, which are sent whole, come before each other kind."""
    first, second, third = (np.full((80, 128), label, "u1") for label in (1, 2, 3))
    first[-1, 5] = second[-1, 6] = third[-1, 7] = 9
    busy = np.random.default_rng(0).integers(0, 200, first.shape, "u1")
    return [first, second, second, third, busy, busy, first, first]


@pytest.mark.parametrize("cut_message", range(9))
def test_a_patch_applies_to_a_slice_that_was_kept_encoded(cut_message):
    feed = plain_scenes()
    messages = messages_of(feed, method="runs")
    # A message that comes in two chunks does not take the quick path.
    before, (message, *after) = messages[:cut_message], messages[cut_message:]
    decoder = ArrayDecoder()
    head = []
    for chunk in before:
        (array,) = decoder.feed(chunk)
        head.append(facts(array))
        array.fill(255)
    for each in copy.copy(decoder), decoder:
        chunks = [message[:3], message[3:], *after]
        tail = [facts(array) for chunk in chunks for array in each.feed(chunk)]
        assert head + tail == list(map(facts, feed)) and each.flush() == []


def test_a_nearly_blank_slice_is_not_copied_until_a_patch_needs_it():
    first, second, unchanged = messages_of(plain_scenes(), method="runs")[:3]
    decoder = ArrayDecoder()
    list(decoder.feed(first))
    with mock.patch.object(patched, "decode_again", wraps=patched.decode_again) as decode_again:
        list(decoder.feed(second))
        assert not decode_again.called
        list(decoder.feed(unchanged))
        assert decode_again.call_count == 1


def test_every_backend_sends_a_scene_in_the_same_four_ways():
    assert ways_of(scene()) == {"whole", "unchanged", "replace", "xor"}
    for feed in scene(), scene((20, 77), ">u2"), scene((600, 33)):
        messages = on_every_backend(lambda feed=feed: messages_of(feed, method="runs"))
        arrived = on_every_backend(lambda messages=messages: decode_all(messages))
        assert arrived == decode_all(cut(b"".join(messages), [99])) == ([*map(facts, feed)], None)


def test_the_last_unit_may_be_short():
    feed = [each.reshape(-1)[:-1] for each in scene()]
    assert "short unit" in ways_of(feed)


@pytest.mark.parametrize("size", [1, 3, 9, 10, 11, 4096, 70_000])
def test_a_slice_may_start_with_the_mark(size):
    noises = (MARK + samples.noise(size, seed) for seed in range(3))
    feed = [np.frombuffer(each[:size], "u1") for each in noises]
    assert ("whole" in ways_of(feed)) == (size < 10)
    assert decode_all(messages_of(feed)) == ([*map(facts, feed)], None)


@needs_native
@pytest.mark.parametrize("shape", [(), (9,), (10,), (64, 64), (70_000, 32), (3, 900, 900)])
def test_an_unchanged_slice_takes_at_most_32_bytes(shape):
    array = np.random.default_rng(0).integers(0, 255, shape, "u1")
    assert max(map(len, messages_of([array] * 3)[1:])) <= 32


@pytest.mark.parametrize("side", [16, 32, 100])
def test_unrelated_slices_cost_nothing(side):
    feed = [samples.labels((side, side), 9, seed) for seed in range(20)]
    feed[5:9] = [np.full_like(feed[0], 3)] * 4  # as the tiles of a background are
    plain = b"".join(arrays.iterencode(feed, stack=True))
    assert len(b"".join(messages_of(feed))) <= len(plain)


def misleading_feeds():
    """Edges suggest a patch for these, but the whole slice is much smaller."""
    rng = np.random.default_rng(0)
    times = [np.arange(5000) + 1_700_000_000 + 5000 * number for number in range(40)]
    ramps = [np.arange(5000) + start for start in rng.integers(0, 1 << 40, 40)]
    stripes = np.tile(np.arange(256, dtype="u1") // 4, (40, 128, 1))
    for image, (top, left) in zip(stripes, rng.integers(0, 100, (40, 2)), strict=True):
        image[top : top + 20, left : left + 90] = 99
    return {"times": times, "ramps": ramps, "stripes": stripes}


@needs_native
@pytest.mark.parametrize("name", ["times", "ramps", "stripes"])
def test_a_patch_that_comes_out_larger_is_not_sent(name):
    feed = misleading_feeds()[name]
    plain = b"".join(arrays.iterencode(feed, stack=True))
    messages = messages_of(feed)
    assert len(b"".join(messages)) <= 1.03 * len(plain)
    assert decode_all(messages) == ([*map(facts, feed)], None)
    assert messages == messages_of(np.repeat(each, 2, -1)[..., ::2] for each in feed)


@needs_native
def test_patches_pause_while_they_lose_and_then_return(monkeypatch):
    tried = []
    pack = Patch.pack
    monkeypatch.setattr(Patch, "pack", lambda patch: tried.append(patch) or pack(patch))
    times = misleading_feeds()["times"]
    encoder = ArrayEncoder(delta=True)
    for each in times:
        encoder.feed(each)
        encoder = pickle.loads(pickle.dumps(encoder))
    assert 0 < len(tried) < len(times) / 4

    noise = np.random.default_rng(0).integers(0, 1 << 60, 5000)
    sizes = []
    for number in range(20):
        noise[number] = 0
        sizes.append(len(encoder.feed(noise)))
    assert sizes[0] > 30_000 and max(sizes[-3:]) < 300


def test_bits_are_compared_and_not_values():
    first = np.random.default_rng(0).random((20, 20))
    first[3, 3], first[9, 9] = 0.0, np.nan
    second = first.copy()
    second[3, 3], second[9, 9] = -0.0, -np.nan
    assert decode_all(messages_of([first, second])) == ([facts(first), facts(second)], None)


@needs_native
def test_large_slices_are_sent_in_steps(monkeypatch):
    monkeypatch.setattr(patch_encoding, "_STEP_SIZE", 300_000)
    monkeypatch.setattr(patch_encoding.PatchEncodingMachine, "_largest_quick_slice", 300_000)
    feed = scene((1100, 1000), "u2")
    feed.insert(3, feed[2] ^ np.tri(1100, 1000, -100, "u2"))  # changes of several blocks
    messages = messages_of(feed)
    assert messages == messages_of(map(np.asfortranarray, feed))
    expected = [*map(facts, feed)]
    assert decode_all(messages) == (expected, None)
    assert [*map(facts, arrays.iterdecode(cut(b"".join(messages), [100_000])))] == expected


def test_neither_side_keeps_the_callers_array():
    encoder, decoder = ArrayEncoder(delta=True), ArrayDecoder()
    reused = scene()[0].copy()
    for each in scene():
        reused[...] = each
        (arrived,) = decoder.feed(encoder.feed(reused))
        assert facts(arrived) == facts(each) and arrived.flags.owndata
        arrived[...] = 99
        reference = weakref.ref(arrived)
        del arrived
        assert reference() is None
    assert sys.getrefcount(reused) <= 2


def test_each_side_holds_one_slice():
    feed = scene((400, 500))
    size = feed[0].nbytes
    with memory.tracing():
        encoder, decoder = ArrayEncoder(delta=True, method="runs"), ArrayDecoder()
        for each in feed * 2:
            assert len([*decoder.feed(encoder.feed(each))]) == 1
        assert 2 * size <= memory.in_use() < 2.5 * size
        assert not [*decoder.feed(encoder.flush())]
        assert memory.in_use() < size / 2


def test_each_stack_starts_from_zeros():
    first, *rest = scene()
    encoder = ArrayEncoder(delta=True)
    encoder.feed(first)
    encoder.reset()
    coded = encoder.feed(first) + encoder.flush() + encoder.feed(first.T) + encoder.flush()
    coded += arrays.encode(first) + b"".join(messages_of(rest))
    expected = [first, first.T, first, *rest]
    assert decode_all([coded]) == ([*map(in_c_order, expected)], None)


def test_a_refused_slice_leaves_the_stack_as_it_was():
    feed = scene()
    encoder = ArrayEncoder(delta=True)
    messages = []
    for each in feed:
        messages.append(encoder.feed(each))
        with pytest.raises(ValueError, match="slices of this stack"):
            encoder.feed(each[1:])
    assert [*messages, encoder.flush()] == messages_of(feed)


def test_the_option_is_for_streams_alone(tmp_path):
    with pytest.raises(ValueError, match="delta must be True or False"):
        ArrayEncoder(delta="yes")
    with pytest.raises(ValueError, match="stack cannot be False"):
        ArrayEncoder(delta=True, stack=False)
    for call in (
        lambda: arrays.encode([1], delta=True),
        lambda: arrays.save(tmp_path / "saved", [1], delta=True),
        lambda: arrays.StackWriter(tmp_path / "stack", delta=True),
    ):
        with pytest.raises(TypeError, match="delta"):
            call()
    assert not any(tmp_path.iterdir())


def test_a_missing_repeated_cut_or_damaged_message_gives_no_wrong_slice():
    feed = scene((8, 32))
    messages = messages_of(feed)
    for index, message in enumerate(messages):
        flipped = [
            message[:at] + bytes([message[at] ^ 1 << at % 8]) + message[at + 1 :]
            for at in range(len(message))
        ]
        cuts = [message[:size] for size in range(len(message))]
        for harmed in *flipped, *cuts, message * 2:
            arrived, error = decode_all([*messages[:index], harmed, *messages[index + 1 :]])
            assert error and len(arrived) <= index + 1
            assert arrived == [*map(facts, feed[: len(arrived)])]


FORGED = {
    "unknown operation": (patch(2, 4, []), CorruptError),
    "unit of 0": (patch(0, 0, []), CorruptError),
    "unit over the size": (patch(0, 23, [0, 1]) + bytes(22), CorruptError),
    "too many changed": (patch(0, 4, [0, 7]) + bytes(28), CorruptError),
    "too many kept": (patch(1, 11, [2, 1]), CorruptError),
    "empty last span": (patch(0, 4, [0, 1, 1, 0]) + bytes(4), CorruptError),
    "cut head": (patch(0, 4, [])[:-1], TruncatedError),
    "cut spans": (patch(0, 4, [0, 1])[:-1], TruncatedError),
    "cut changes": (patch(0, 4, [0, 1]) + bytes(3), TruncatedError),
    "cut whole slice": (bytes(21), TruncatedError),
}


@pytest.mark.parametrize("name", FORGED)
def test_a_forged_patch_is_refused(backend, name):
    forged, kind = FORGED[name]
    good = np.arange(22, dtype="u1")
    parts = stack_header(good, patches=True), good, forged
    messages = list(rlestream.iterencode(parts, autoflush=True))
    arrived, error = decode_all(messages)
    assert arrived == [facts(good)] and error[0] is kind
    assert decode_all(cut(b"".join(messages), [1])) == (arrived, error)


@pytest.mark.parametrize("unit", [1, 4, 10])
def test_a_message_that_ends_inside_the_spans_gives_no_slice(unit):
    start = stack_header(np.zeros(99, "u1"), patches=True)
    for kept in range(100):
        parts = start, patch(0, unit, [kept, 1])[:-1]
        arrived, error = decode_all(rlestream.iterencode(parts, autoflush=True))
        assert not arrived and error[0] is TruncatedError


def test_the_specification_agrees_on_mutated_patches():
    rng = random.Random(0)
    start = stack_header(np.zeros(22, "u1"), patches=True)
    good = patch(1, 4, [1, 2, 2, 1]) + bytes(range(10)) + b"w" * 22 + patch(0, 9, [2, 1]) + b"abcd"
    refused = 0
    for _ in range(1000):
        content = bytearray(good)
        content[rng.randrange(len(good))] = rng.choice([0, 1, 2, 3, 11, 22, 255])
        expected, is_valid = [], True
        try:
            expected.extend(spec_patches.slices(bytes(content), 22))
        except ValueError:
            is_valid = False
            refused += 1
        parts = start, *cut(content, [rng.randrange(1, 50)])
        arrived, error = decode_all(rlestream.iterencode(parts, autoflush=True))
        assert ([raw for *_, raw in arrived], not error) == (expected, is_valid)
    assert 100 < refused < 900


def test_max_size_is_checked_before_the_kept_slice_is_allocated():
    huge = np.broadcast_to(np.uint8(0), (1 << 20, 1 << 20))
    coded = rlestream.encode(stack_header(huge, patches=True) + patch(0, 1, []))
    assert decode_all([coded])[1][0] is LimitError
    messages = messages_of(scene())
    assert decode_all(messages, max_size=30 * 64 - 1)[1][0] is LimitError
    assert decode_all(messages, max_size=30 * 64)[1] is None


def interrupt_at(number, call):
    """Raise KeyboardInterrupt in that call within the machines. Return whether it was reached."""
    calls = itertools.count(1)

    def trace(frame, event, argument):
        if not frame.f_globals.get("__name__", "").startswith("rlestream._machines"):
            return None
        if event == "call" and next(calls) == number:
            raise KeyboardInterrupt
        return None

    previous = sys.gettrace()
    sys.settrace(trace)
    try:
        call()
    except KeyboardInterrupt:
        return True
    finally:
        sys.settrace(previous)
    return False


@pytest.mark.parametrize("count", [0, 2], ids=["first slice", "later slice"])
@pytest.mark.parametrize("option", ["delta", "stack", "method"])
def test_an_interrupted_encoder_is_broken_or_has_not_changed(option, count):
    options = {option: "best" if option == "method" else True}
    feed = scene()
    for number in itertools.count(1):
        encoder = ArrayEncoder(**options)
        messages = [encoder.feed(each) for each in feed[:count]]
        if not interrupt_at(number, lambda encoder=encoder: encoder.feed(feed[count])):
            break
        try:
            messages += [*map(encoder.feed, feed[count:]), encoder.flush()]
        except RuntimeError:
            continue
        assert decode_all(messages) == ([*map(facts, feed)], None)
    assert number > 3


class TestRecordedFeeds:
    @pytest.fixture(params=["stack", "delta"])
    def coded(self, request):
        return b"".join(arrays.iterencode(scene(), **{request.param: True}))

    def test_they_load_as_one_array(self, coded):
        for array in arrays.decode(coded), arrays.load(io.BytesIO(coded)):
            assert facts(array) == facts(np.array(scene()))
            assert array.flags.owndata and array.flags.writeable
        assert facts(arrays.decode(coded, threads=2)) == facts(array)

    def test_open_names_load(self, coded):
        with pytest.raises(CorruptError, match="with load"):
            arrays.open(io.BytesIO(coded))

    def test_max_size_limits_all_slices_together(self, coded):
        size = np.array(scene()).nbytes
        assert arrays.decode(coded, max_size=size).nbytes == size
        data = bytearray(coded)
        with pytest.raises(LimitError) as caught:
            arrays.decode(data, max_size=size - 1)
        data.clear()  # the error does not pin it
        assert "max_size" in str(caught.value)

    def test_out_is_filled_only_if_it_fits(self, coded):
        out = np.zeros((6, 30, 64), "u1")
        assert arrays.decode(coded, out=out) is out and np.array_equal(out, scene())
        for shape in (5, 30, 64), (7, 30, 64), (6, 64, 30):
            out = np.zeros(shape, "u1")
            with pytest.raises(ValueError, match="out"):
                arrays.decode(coded, out=out)
            assert not out.any()

    def test_they_must_be_whole_and_alone(self, coded):
        with pytest.raises(TruncatedError):
            arrays.decode(coded[:-10])
        for more in coded, arrays.encode([1]):
            with pytest.raises(CorruptError, match="more follows"):
                arrays.decode(coded + more)

    def test_they_may_have_no_slice(self):
        coded = rlestream.encode(stack_header(np.zeros((2, 3), ">u2"), patches=True))
        assert facts(arrays.decode(coded)) == facts(np.zeros((0, 2, 3), ">u2"))

    def test_slices_with_the_most_axes_cannot_be_joined(self):
        most_axes = 64 if np.lib.NumpyVersion(np.__version__) >= "2.0.0" else 32
        coded = b"".join(arrays.iterencode([np.zeros([1] * most_axes)], stack=True))
        with pytest.raises(DecodeError, match="too many axes"):
            arrays.decode(coded)
