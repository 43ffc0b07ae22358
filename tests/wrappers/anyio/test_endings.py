"""How a transfer ends, for bytes and for arrays, in both directions of each real connection."""

import gc
from contextlib import nullcontext, suppress

import anyio
import numpy as np
import pytest
from anyio.streams.buffered import BufferedByteReceiveStream

from rlestream import (
    CorruptError,
    LimitError,
    RLEReceiveStream,
    RLESendStream,
    RLEStream,
    arrays,
    decode,
)
from rlestream._wrappers import closing
from rlestream.arrays import ArrayReceiveStream, ArraySendStream, ArrayStream

from ... import memory
from ...samples import noise
from ...support import TIMEOUT, needs_native
from ..transports import FAMILIES, HANG, Mock, connected, linked
from .test_rules import cancel_once_blocked

pytestmark = pytest.mark.anyio


families = pytest.mark.parametrize("family", FAMILIES.values(), ids=FAMILIES)
receivers = pytest.mark.parametrize(
    "receiver", [RLEReceiveStream, ArrayReceiveStream, RLEStream, ArrayStream]
)

#: Every stream can send this, and every stream can receive `MESSAGE`.
ITEM = np.frombuffer(b"item" * 100, "u1")
MESSAGE = arrays.encode(ITEM)
DAMAGED = MESSAGE[:20] + bytes([MESSAGE[20] ^ 1]) + MESSAGE[21:]


async def content_of(stream):
    return b"".join([bytes(item) async for item in stream])


@receivers
@pytest.mark.parametrize("sends_more", [False, True], ids=["idle", "sends more"])
async def test_an_error_leaves_the_block_at_once(receiver, sends_more, link, tls, monkeypatch):
    monkeypatch.setattr(closing, "_LINGER", 2 * TIMEOUT)  # so that any wait for the peer is a hang
    for error in CorruptError, LimitError, KeyError:
        async with linked(link, tls) as (near, far):
            await near.send(DAMAGED if error is CorruptError else MESSAGE)
            with pytest.raises(error):
                async with receiver(far, max_size=1 if error is LimitError else None) as stream:
                    try:
                        await stream.receive()
                    finally:
                        if sends_more:
                            await near.send(MESSAGE)
                    raise KeyError


@families
@pytest.mark.parametrize("sends_more", [False, True], ids=["idle", "sends more"])
@pytest.mark.parametrize("is_buffered", [False, True], ids=["bare", "buffered"])
async def test_a_receiver_may_leave_tls_early(family, sends_more, is_buffered, tls, monkeypatch):
    """This is also what an error does if a `finally` clause or a wrapper closes the stream."""
    monkeypatch.setattr(closing, "_LINGER", TIMEOUT if sends_more else 0.01)
    async with connected(tls) as (near, far):
        stream = family.receiver(BufferedByteReceiveStream(far) if is_buffered else far)
        await near.send(MESSAGE)
        await stream.receive()
        if sends_more:
            await near.send(MESSAGE)
        await stream.aclose()
        with pytest.raises((anyio.EndOfStream, anyio.BrokenResourceError)):
            await near.receive()


@pytest.mark.usefixtures("patient_close")
async def test_a_receiver_still_answers_the_closing_handshake_of_tls(tls):
    async def send():
        await near.send(MESSAGE)
        await near.aclose()  # which raises if we do not answer

    async with connected(tls) as (near, far), anyio.create_task_group() as tasks:
        tasks.start_soon(send)
        async with RLEReceiveStream(far) as stream:
            assert await content_of(stream) == decode(MESSAGE)


@pytest.mark.parametrize("kind", [*FAMILIES["bytes"]])
@pytest.mark.parametrize("fails", [False, True], ids=["close", "exception"])
@pytest.mark.parametrize("is_peer_gone", [False, True], ids=["peer idle", "peer gone"])
async def test_closing_a_second_time_raises_nothing(
    kind, fails, is_peer_gone, link, tls, monkeypatch
):
    monkeypatch.setattr(closing, "_LINGER", 0.001)
    async with linked(link, tls) as (near, far):
        if is_peer_gone:
            await anyio.aclose_forcefully(near)
        with pytest.raises(KeyError) if fails else nullcontext():
            async with kind(far) as stream:
                # A sender's first close would wait for an idle TLS peer.
                await (stream.aclose() if kind is RLEReceiveStream else stream.abort())
                if fails:
                    raise KeyError


@families
@pytest.mark.parametrize("count", [0, 3])
@pytest.mark.parametrize("step", [1, -1], ids=["from the client", "from the server"])
async def test_send_then_end_then_wait_for_the_reply(family, count, step, link, tls):
    async def answer(transport):
        async with family.duplex(transport, multi_frame=False) as stream:
            assert await content_of(stream) == bytes(ITEM) * count
            await stream.send(ITEM[:4])

    async with linked(link, tls) as ends, anyio.create_task_group() as tasks:
        asking, answering = ends[::step]
        tasks.start_soon(answer, answering)
        async with family.duplex(asking) as stream:
            for _ in range(count):
                await stream.send(ITEM)
            with suppress(NotImplementedError):
                await stream.send_eof()
            assert await content_of(stream) == b"item"


@receivers
async def test_what_follows_the_one_frame_is_kept_even_after_a_close(receiver):
    async with receiver(Mock([MESSAGE + b"rest"]), multi_frame=False) as stream:
        assert (await content_of(stream)).endswith(bytes(ITEM))
        assert stream.unused_data == b"rest"
    assert stream.unused_data == b"rest"
    with pytest.raises(ValueError, match="multi_frame"):
        receiver(Mock(), multi_frame="no")


@families
async def test_open_streams_are_true(family):
    assert all(kind(Mock()) for kind in family)


async def check_little_is_kept_by(use):
    """Check the memory that stays allocated while the result of `use` is alive."""
    for _ in memory.runs_keeping_less_than(100_000):
        stream = await use()
        gc.collect()  # a cancellation leaves cycles, which hold the frames that it went through
    del stream


@needs_native
@receivers
@pytest.mark.parametrize("fails", [False, True], ids=["close", "exception"])
async def test_a_closed_receiver_keeps_no_working_memory(receiver, fails):
    async def use():
        with suppress(KeyError):
            async with receiver(Mock([start, HANG])) as stream:
                await cancel_once_blocked(content_of, stream)
                if fails:
                    raise KeyError
        return stream

    start = arrays.encode(np.frombuffer(noise(1 << 20), "u1"))[:-1000]
    await check_little_is_kept_by(use)


@needs_native
@pytest.mark.parametrize("sender", [RLESendStream, RLEStream])
async def test_an_aborted_sender_keeps_no_working_memory(sender):
    async def use():
        stream = sender(Mock(), autoflush=False)
        await stream.send(bytes(500_000))
        await stream.abort()
        return stream

    await check_little_is_kept_by(use)


@needs_native
@pytest.mark.parametrize("sender", [ArraySendStream, ArrayStream])
@pytest.mark.parametrize("ending", ["aclose", "abort"])
async def test_a_closed_sender_of_patches_keeps_no_slice(sender, ending):
    async def use():
        stream = sender(Mock(), delta=True)
        await stream.send(np.zeros((1000, 1000), "u1"))
        await getattr(stream, ending)()
        return stream

    await check_little_is_kept_by(use)
