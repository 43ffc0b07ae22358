"""The anyio streams' rules, over strict mocks."""

import asyncio
import errno

import anyio
import numpy as np
import pytest
from anyio import BrokenResourceError, BusyResourceError, ClosedResourceError, EndOfStream
from anyio.lowlevel import checkpoint

from rlestream import (
    CorruptError,
    Decoder,
    RLEListener,
    RLEReceiveStream,
    RLESendStream,
    RLEStream,
    TruncatedError,
    decode,
    encode,
)
from rlestream._wrappers import closing

from ... import memory
from ...samples import runny
from ...support import ASYNCIO_LOOPS, TIMEOUT, decode_chunks, needs_native
from ..transports import HANG, Mock, read_all

pytestmark = pytest.mark.anyio
senders = pytest.mark.parametrize("sender", [RLESendStream, RLEStream])
receivers = pytest.mark.parametrize("receiver", [RLEReceiveStream, RLEStream])

DATA = runny(5000)
FRAME = encode(DATA)


def is_unfinished(transport):
    return transport.closed and decode_chunks([transport.sent]).error[0] is TruncatedError


def broken_by(cause):
    error = BrokenResourceError()
    error.__cause__ = cause
    return error


async def cancel_once_blocked(function, *args):
    async with anyio.create_task_group() as tasks:
        tasks.start_soon(function, *args)
        await anyio.wait_all_tasks_blocked()
        tasks.cancel_scope.cancel()


@senders
@pytest.mark.parametrize("format", ["frame", "pdf", "pcx", "text"])
@pytest.mark.parametrize("autoflush", [True, False], ids=["autoflush", "held back"])
async def test_the_peer_can_decode_what_was_sent(sender, format, autoflush):
    transport = Mock()
    async with sender(transport, format, autoflush=autoflush) as stream:
        await stream.send(b"")
        assert not transport.sent
        await stream.send(b"aaa")
        if not autoflush:
            assert not transport.sent
            await stream.flush()
        assert Decoder(format).feed(transport.sent) == b"aaa"
    assert transport.closed and decode(transport.sent, format) == b"aaa"


@receivers
async def test_receive_drains_before_it_reads(receiver):
    transport = Mock([FRAME[:3], b"", FRAME[3:], HANG])
    stream = receiver(transport)
    pieces = [await stream.receive(7) for _ in range(0, len(DATA), 7)]
    assert b"".join(pieces) == DATA and max(map(len, pieces)) == 7
    assert transport.reads == 3
    with pytest.raises(ValueError, match="max_bytes"):
        await stream.receive(0)


@receivers
async def test_bytes_past_the_end_are_unused(receiver):
    tail = bytes(200_000)
    transport = Mock([FRAME + tail, HANG])
    stream = receiver(transport, multi_frame=False)
    assert await read_all(stream) == DATA
    with pytest.raises(EndOfStream):
        await stream.receive()
    assert (stream.unused_data, transport.reads) == (tail, 1)


@receivers
@pytest.mark.parametrize(
    ("script", "error"),
    [([FRAME[:-1]], TruncatedError), ([FRAME + b"garbage"], CorruptError)],
    ids=["cut", "damaged"],
)
async def test_a_fault_follows_the_good_data_and_is_repeated(receiver, script, error):
    stream = receiver(Mock(script))
    assert await stream.receive() == DATA
    for _ in range(2):
        with pytest.raises(error):
            await stream.receive()


@receivers
async def test_an_empty_transport_is_truncated_and_its_errors_pass(receiver):
    stream = receiver(Mock([BrokenResourceError()]))
    for error in BrokenResourceError, TruncatedError:
        with pytest.raises(error):
            await stream.receive()


@receivers
async def test_a_broken_transport_never_ends_as_a_whole_one(receiver):
    stream = receiver(Mock([b"\0a", BrokenResourceError()]), "packbits")
    assert await stream.receive() == b"a"
    for _ in range(3):
        with pytest.raises(BrokenResourceError):
            await stream.receive()

    stream = receiver(Mock([TimeoutError(), b"\0a"]), "packbits")
    with pytest.raises(TimeoutError):
        await stream.receive()
    assert await read_all(stream) == b"a"


async def test_the_end_mark_is_written_once():
    transport = Mock([encode(b"reply")])
    async with RLEStream(transport, max_size=5, method="best") as stream:
        await stream.send(DATA)
        await stream.send_eof()
        await stream.send_eof()
        with pytest.raises(ClosedResourceError):
            await stream.send(b"more")
        assert await read_all(stream) == b"reply"
    await stream.aclose()
    assert transport.sent == encode(DATA, method="best")


async def test_a_transport_that_cannot_half_close():
    transport = Mock(half_closes=False)
    async with RLEStream(transport) as stream:
        with pytest.raises(NotImplementedError):
            await stream.send_eof()
    assert transport.sent == encode(b"")


@senders
@pytest.mark.parametrize("way", ["exception", "cancellation", "abort", "forceful close"])
async def test_a_failed_transfer_never_looks_complete(sender, way):
    transport = Mock()
    with anyio.CancelScope() as scope, pytest.raises(KeyError):
        async with sender(transport) as stream:
            await stream.send(DATA)
            if way == "exception":
                raise KeyError
            if way == "cancellation":
                scope.cancel()
            else:
                await (stream.abort() if way == "abort" else anyio.aclose_forcefully(stream))
        raise KeyError
    assert is_unfinished(transport)


@senders
async def test_a_cancelled_close_never_blocks(sender):
    transport = Mock(outgoing=[HANG])
    await cancel_once_blocked(sender(transport).aclose)
    assert is_unfinished(transport)


@senders
@pytest.mark.parametrize(
    ("autoflush", "cause", "raises"),
    [
        (True, None, False),
        (True, BrokenPipeError(), False),
        (False, BrokenPipeError(), True),
        (True, OSError(errno.ENOSPC, "full"), True),
    ],
    ids=["peer left", "broken pipe", "broken pipe with data held", "disk full"],
)
async def test_close_forgives_only_a_gone_peer_that_missed_nothing(
    sender, autoflush, cause, raises
):
    transport = Mock()
    stream = sender(transport, autoflush=autoflush)
    await stream.send(DATA)
    transport.outgoing.append(broken_by(cause))
    if raises:
        with pytest.raises(BrokenResourceError):
            await stream.aclose()
    else:
        await stream.aclose()
    assert transport.closed


@receivers
async def test_a_cancelled_receive_loses_nothing(receiver):
    stream = receiver(Mock([FRAME[:50], HANG, FRAME[50:]]))
    await cancel_once_blocked(stream.receive)
    first = await stream.receive(10)
    with anyio.CancelScope() as scope:
        scope.cancel()
        await stream.receive(10)
    assert scope.cancelled_caught
    assert first + await read_all(stream) == DATA


@senders
@pytest.mark.parametrize("failure", [HANG, OSError()], ids=["cancelled", "failed"])
async def test_a_send_that_stops_part_way_breaks_the_stream(sender, failure):
    transport = Mock(outgoing=[failure])
    async with sender(transport) as stream:
        if failure is HANG:
            await cancel_once_blocked(stream.send, DATA)
        else:
            with pytest.raises(OSError):
                await stream.send(DATA)
        for call in stream.flush, lambda: stream.send(b"x"):
            with pytest.raises(BrokenResourceError):
                await call()
    assert is_unfinished(transport)


@senders
async def test_a_send_that_never_began_does_no_harm(sender):
    transport = Mock()
    async with sender(transport) as stream:
        with anyio.CancelScope() as scope:
            scope.cancel()
            await stream.send(b"never")
        with pytest.raises(TypeError):
            await stream.send("text")
        await stream.send(b"ok")
    assert decode(transport.sent) == b"ok"


@pytest.mark.parametrize("anyio_backend", ASYNCIO_LOOPS)
async def test_asyncio_timeouts():
    async def expire(timeout):  # a short delay could end before the call has begun to wait
        await anyio.wait_all_tasks_blocked()
        timeout.reschedule(0)

    transport = Mock([FRAME[:50], HANG, FRAME[50:]], outgoing=[HANG])
    async with RLEStream(transport) as stream, anyio.create_task_group() as tasks:
        for call in stream.receive, lambda: stream.send(DATA):
            with pytest.raises(TimeoutError):
                async with asyncio.timeout(None) as timeout:
                    tasks.start_soon(expire, timeout)
                    await call()
        assert await read_all(stream) == DATA
        with pytest.raises(BrokenResourceError):
            await stream.send(b"x")
    assert is_unfinished(transport)


async def test_busy_and_closed():
    transport = Mock([HANG], outgoing=[HANG])
    stream = RLEStream(transport)
    calls = stream.receive, lambda: stream.send(b"x"), stream.flush, stream.send_eof

    async def wait():
        with pytest.raises(ClosedResourceError):
            await stream.receive()

    async with anyio.create_task_group() as tasks:
        tasks.start_soon(wait)
        tasks.start_soon(stream.send, DATA)
        await anyio.wait_all_tasks_blocked()
        for call in calls:
            with pytest.raises(BusyResourceError):
                await call()
        await stream.aclose()
        tasks.cancel_scope.cancel()
    for call in calls:
        with pytest.raises(ClosedResourceError):
            await call()
    assert is_unfinished(transport)


async def test_a_bad_last_pixel_closes_the_transport():
    transport = Mock()
    with pytest.raises(ValueError, match="pixel"):
        async with RLEStream(transport, "tga", item_size=3) as stream:
            await stream.send(b"RGBR")
    assert transport.closed


async def test_options_are_checked_at_construction():
    for wrapper in RLESendStream, RLEReceiveStream, RLEStream, RLEListener:
        with pytest.raises(TypeError):
            wrapper(Mock(), "text", row_bytes=4)
    with pytest.raises(ValueError, match="whole pixels"):
        RLEListener(Mock(), "tga", item_size=3, row_bytes=4)


class Hasty(Mock):
    """A transport that never lets another task run."""

    async def send(self, item):
        self.sent += item

    async def receive(self, max_bytes=65536):
        return self.incoming[0]


async def turns_during(function, *args, at_most=10_000):
    turns = 0
    async with anyio.create_task_group() as tasks:

        async def run():
            await function(*args)
            tasks.cancel_scope.cancel()

        tasks.start_soon(run)
        while turns < at_most:
            await checkpoint()
            turns += 1
        tasks.cancel_scope.cancel()
    return turns


@needs_native
@pytest.mark.parametrize("strided", [False, True], ids=["contiguous", "strided"])
async def test_a_huge_send_goes_in_slices(strided):
    data = np.zeros((64, 1 << 20), "u1")[:, ::2] if strided else bytes(32 << 20)
    transport = Hasty()
    with memory.peak_below(8 << 20):
        turns = await turns_during(RLESendStream(transport).send, data)
    assert turns >= 32
    assert Decoder().feed(transport.sent) == bytes(32 << 20)


@pytest.mark.parametrize(
    ("format", "nothing"),
    [("frame", encode(b"")), ("packbits", b"\x80"), ("pairs", b"\0\0"), ("text", b"0a")],
    ids=range(4),
)
async def test_endless_input_without_output_neither_starves_nor_grows(format, nothing):
    stream = RLEReceiveStream(Hasty([nothing * 500]), format)
    for _ in memory.runs_keeping_less_than(100_000):
        turns = await turns_during(stream.receive, at_most=30)
    assert turns == 30


async def test_one_huge_chunk_without_output_is_taken_in_steps():
    stream = RLEReceiveStream(Mock([b"\x80" * (2 << 20) + b"\0a"]), "packbits")
    assert await turns_during(stream.receive) >= 16


@pytest.mark.parametrize("peer", [Mock([HANG]), Hasty([b"flood"])], ids=["silent", "flooding"])
async def test_close_waits_for_the_peer_only_so_long(peer, monkeypatch):
    monkeypatch.setattr(closing, "_LINGER", 0.01)
    transport = type(peer)(peer.incoming)
    with anyio.fail_after(TIMEOUT):
        await RLEStream(transport).aclose()
    assert transport.closed and decode(transport.sent) == b""


@receivers
async def test_input_that_is_always_at_hand_starves_nobody(receiver):
    async def read_on():
        while True:
            received.append(await stream.receive())

    received, stream = [], receiver(Hasty([encode(b"short")]))
    assert await turns_during(read_on, at_most=10) == 10
    assert 0 < len(received) < 1000
    with anyio.CancelScope() as scope:
        scope.cancel()
        await receiver(Hasty([encode(b"short")])).receive()
    assert scope.cancelled_caught
