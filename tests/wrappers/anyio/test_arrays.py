"""The streams of arrays. Their rules of closing are the byte streams' own code."""

import anyio
import numpy as np
import pytest
from anyio import BusyResourceError, ClosedResourceError, EndOfStream

from rlestream import CorruptError, LimitError, TruncatedError, arrays, encode
from rlestream.arrays import ArrayReceiveStream, ArraySendStream, ArrayStream

from ... import memory, samples
from ...arrays.support import decode_all, facts, saved
from ...support import needs_native
from ..transports import HANG, Mock, connected
from .test_rules import Hasty, cancel_once_blocked, turns_during

pytestmark = pytest.mark.anyio
senders = pytest.mark.parametrize("sender", [ArraySendStream, ArrayStream])
receivers = pytest.mark.parametrize("receiver", [ArrayReceiveStream, ArrayStream])

SMALL = samples.labels((20, 30))


@needs_native
@pytest.mark.parametrize("is_secure", [False, True], ids=["tcp", "tls"])
async def test_volumes_of_each_order_go_there_and_back(is_secure, tls):
    async def echo(stream):
        async with stream:
            async for array in stream:
                await stream.send(array)

    volume = samples.labels((50, 100, 90), 6).astype("u4")
    async with (
        connected(tls if is_secure else None) as (near, far),
        anyio.create_task_group() as tasks,
    ):
        tasks.start_soon(echo, ArrayStream(far, method="best"))
        async with ArrayStream(near) as stream:
            for array in (
                volume,
                np.asfortranarray(volume),
                volume[::-1, ::2],
                volume[:0],
                np.array(0),
            ):
                await stream.send(array)
                assert facts(await stream.receive()) == facts(array)


@senders
@pytest.mark.parametrize("way", ["close", "abort", "cancelled send"])
async def test_only_a_close_ends_the_stream(sender, way):
    transport = Mock(outgoing=[None, HANG] if way == "cancelled send" else [])
    async with sender(transport) as stream:
        with pytest.raises(TypeError):
            await stream.send([None])
        await stream.send(SMALL)
        if way == "abort":
            await stream.abort()
        elif way == "cancelled send":
            await cancel_once_blocked(stream.send, SMALL)
    arrived, error = decode_all([transport.sent])
    assert transport.closed and arrived == [facts(SMALL)] and bool(error) == (way != "close")
    with pytest.raises(ClosedResourceError):
        await stream.send(SMALL)


@senders
@receivers
async def test_a_stack_has_one_header_and_refuses_other_shapes(sender, receiver):
    transport = Mock()
    async with sender(transport, stack=True) as stream:
        await stream.send(SMALL)
        with pytest.raises(ValueError, match="slices of this stack"):
            await stream.send(SMALL.T)
        await stream.send(np.asfortranarray(SMALL))
        await stream.send(SMALL)
    encoder = arrays.ArrayEncoder(stack=True)
    messages = [encoder.feed(SMALL), encoder.feed(SMALL), encoder.feed(SMALL), encoder.flush()]
    assert transport.sent == b"".join(messages)
    assert [facts(array) async for array in receiver(Mock(messages))] == [facts(SMALL)] * 3


@senders
@receivers
async def test_delta_sends_only_what_has_changed(sender, receiver):
    image = np.frombuffer(samples.noise(10_000), "u1").reshape(100, 100).copy()
    transport, sent = Mock(), []
    async with sender(transport, delta=True) as stream:
        for row in range(10):
            image[row] = row
            await stream.send(image)
            sent.append(facts(image.copy()))
    assert len(transport.sent) < 2 * image.nbytes
    assert [facts(array) async for array in receiver(Mock([bytes(transport.sent)]))] == sent


async def test_send_eof_leaves_the_other_way_open():
    transport = Mock([arrays.encode(SMALL)])
    async with ArrayStream(transport) as stream:
        await stream.send_eof()
        assert [facts(array) async for array in stream] == [facts(SMALL)]
    assert transport.half_closed and transport.sent == encode(b"")


@receivers
async def test_a_receive_that_is_cancelled_inside_an_array_loses_nothing(receiver):
    async def meddle():
        await anyio.wait_all_tasks_blocked()
        with pytest.raises(BusyResourceError):
            await stream.receive()
        tasks.cancel_scope.cancel()

    content = saved(SMALL)
    stream = receiver(
        Mock([encode(content[:50]), HANG, encode(content[50:300]), HANG, encode(content[300:])])
    )
    await cancel_once_blocked(stream.receive)
    async with anyio.create_task_group() as tasks:
        tasks.start_soon(meddle)
        await stream.receive()
    assert facts(await stream.receive()) == facts(SMALL)
    with pytest.raises(EndOfStream):
        await stream.receive()


@receivers
@pytest.mark.parametrize(
    ("rest", "error"),
    [
        (saved(SMALL)[:-1], TruncatedError),
        (b"no array at all", CorruptError),
        (saved(SMALL.astype("u2")), LimitError),
    ],
    ids=["cut", "no array", "too large"],
)
async def test_a_fault_follows_the_whole_arrays_and_is_repeated(receiver, rest, error):
    stream = receiver(Mock([encode(saved(SMALL) + rest)]), max_size=SMALL.nbytes)
    assert facts(await stream.receive()) == facts(SMALL)
    for _ in range(2):
        with pytest.raises(error):
            await stream.receive()


@needs_native
async def test_large_arrays_go_in_steps():
    transport, array = Hasty(), np.zeros((2, 1 << 12, 1 << 13), "u1")[:, :, ::2]
    with memory.peak_below(8 << 20):
        turns = await turns_during(ArraySendStream(transport).send, array)
    assert turns >= 32
    assert await turns_during(ArrayReceiveStream(Hasty([bytes(transport.sent)])).receive) >= 16


async def test_endless_input_without_arrays_starves_nobody():
    stream = ArrayReceiveStream(Hasty([encode(b"") * 500]))
    assert await turns_during(stream.receive, at_most=30) == 30


@needs_native
async def test_an_array_counts_as_the_work_that_its_bytes_are():
    stream = ArrayReceiveStream(Hasty([arrays.encode(np.zeros(1 << 19, "u1"))]))

    async def receive_all():
        for _ in range(40):
            await stream.receive()

    assert await turns_during(receive_all) >= 39
