"""The iterators of arrays."""

import anyio
import numpy as np
import pytest

from rlestream import LimitError, TruncatedError, arrays

from ... import samples
from ...support import cut, needs_native

pytestmark = pytest.mark.anyio

MASKS = list(samples.labels((5, 40, 50), 6))
TWINS = {arrays.iterencode: arrays.aiterencode, arrays.iterdecode: arrays.aiterdecode}


class Asynchronous:
    """An async iterator that never waits, and so lets no other task run by itself."""

    def __init__(self, items):
        self.items = iter(items)

    def __aiter__(self):
        return self

    async def __anext__(self):
        for item in self.items:
            return item
        raise StopAsyncIteration


@pytest.fixture(params=["sync", "async"])
def start(request):
    """Start either kind of iterator, and return it as an async one."""
    if request.param == "sync":
        return lambda function, items, **options: Asynchronous(function(items, **options))
    return lambda function, items, **options: TWINS[function](Asynchronous(items), **options)


@pytest.mark.parametrize("options", [{}, {"stack": True}, {"delta": True}], ids=str)
async def test_the_bytes_are_an_encoders_and_may_be_cut_anywhere(start, options):
    pieces = [piece async for piece in start(arrays.iterencode, MASKS, **options)]
    encoder = arrays.ArrayEncoder(**options)
    coded = b"".join(map(encoder.feed, MASKS)) + encoder.flush()
    assert all(pieces) and b"".join(pieces) == coded
    for chunks in pieces, cut(bytearray(coded), [0, 7, 300]):
        assert np.array_equal([each async for each in start(arrays.iterdecode, chunks)], MASKS)


async def test_a_feed_is_live_and_a_failure_leaves_it_unfinished(start):
    pieces = []

    def feed():
        for count, mask in enumerate(MASKS, 1):
            yield mask
            assert len([*arrays.ArrayDecoder().feed(b"".join(pieces))]) == count
        raise KeyError

    encoding = start(arrays.iterencode, feed(), delta=True)
    with pytest.raises(KeyError):
        async for piece in encoding:
            pieces.append(piece)
    with pytest.raises(RuntimeError, match="KeyError"):
        await anext(encoding)

    decoding = start(arrays.iterdecode, pieces)
    assert np.array_equal([await anext(decoding) for _ in MASKS], MASKS)
    for _ in range(2):
        with pytest.raises(TruncatedError):
            await anext(decoding)


async def test_max_size_bounds_each_array(start):
    coded = [arrays.encode(MASKS[0]), arrays.encode(MASKS)]
    decoding = start(arrays.iterdecode, coded, max_size=MASKS[0].nbytes)
    assert np.array_equal(await anext(decoding), MASKS[0])
    with pytest.raises(LimitError):
        await anext(decoding)


def test_options_are_checked_at_the_call(start):
    with pytest.raises(TypeError, match="autoflush"):
        start(arrays.iterencode, [], autoflush=True)
    with pytest.raises(ValueError, match="max_size"):
        start(arrays.iterdecode, [], max_size=-1)


async def turns_between_items(iterator):
    """Return how often another task ran before each item that `iterator` yielded."""
    turns = [0]

    async def count():
        while True:
            await anyio.lowlevel.checkpoint()
            turns[-1] += 1

    async with anyio.create_task_group() as tasks:
        tasks.start_soon(count)
        async for _ in iterator:
            turns.append(0)
        tasks.cancel_scope.cancel()
    return turns[:-1]


@needs_native
@pytest.mark.parametrize("order", ["C", "F"])
async def test_a_large_unchanged_slice_lets_other_tasks_run(order):
    blank = np.zeros((4096, 8192), "u1", order)
    encoding = arrays.aiterencode(Asynchronous([blank] * 2), delta=True)
    _header, *slices, _end_mark = await turns_between_items(encoding)
    assert len(slices) == 2 and min(slices) >= 6

    pieces = list(arrays.iterencode([blank] * 2, delta=True))
    assert max(map(len, pieces[1:])) <= 32
    assert min(await turns_between_items(arrays.aiterdecode(Asynchronous(pieces)))) >= 30


@needs_native
async def test_a_stream_counts_the_slices_that_patches_yield():
    """Each message is tiny and is ready at once, so only the work on it can cause a checkpoint."""
    blank = np.zeros((512, 512), "u1")

    class Transport(Asynchronous):
        receive = Asynchronous.__anext__

    pieces = list(arrays.iterencode([blank] * 20, delta=True))
    stream = arrays.ArrayReceiveStream(Transport(pieces[:-1]))
    assert sum(await turns_between_items(stream)) >= 18
