"""Many loopback connections at once, with cancellations, cuts and damage."""

import os
import random
import sys
from collections import Counter
from contextlib import suppress

import anyio
import numpy as np
import pytest
from anyio.abc import ByteStream, SocketAttribute
from anyio.streams.tls import TLSStream

from rlestream import DecodeError, RLEStream
from rlestream.arrays import ArrayReceiveStream, ArraySendStream, ArrayStream

from ..arrays.support import facts
from ..samples import runny
from ..support import cut, needs_native
from .transports import connected, read_all

pytestmark = [pytest.mark.anyio, needs_native]

CONNECTIONS = int(os.environ.get("RLESTREAM_SOAK", 200))
POOL = runny(1 << 20)
METHODS = "runs", "huffman", "best", "smallest"
FAILURES = (DecodeError, anyio.BrokenResourceError, OSError)


class Faulty(ByteStream):
    """Flips a bit, stalls, cuts the connection or cancels its user, after so many bytes."""

    def __init__(self, transport, fault, after, scope):
        self.transport, self.fault, self.left, self.scope = transport, fault, after, scope

    async def send(self, item):
        at, self.left = self.left, self.left - len(item)
        if 0 <= at < len(item):
            if self.fault == "damage":
                item = item[:at] + bytes([item[at] ^ 16]) + item[at + 1 :]
            elif self.fault == "stall":
                await self.transport.send(item[:at])
                await anyio.sleep(0.03)
                item = item[at:]
            elif self.fault in ("cut", "cancel"):
                await self.transport.send(item[:at])
                if self.fault == "cut":
                    raise anyio.BrokenResourceError
                self.scope.cancel()
                await anyio.sleep_forever()
        await self.transport.send(item)

    async def receive(self, max_bytes=65536):
        return await self.transport.receive(max_bytes)

    async def send_eof(self):
        await self.transport.send_eof()

    async def aclose(self):
        await self.transport.aclose()


def open_files():
    """Only Linux tells. Elsewhere a leak shows as a ResourceWarning, if at all."""
    return len(os.listdir("/proc/self/fd")) if sys.platform == "linux" else 0


def payload(number):
    rng = random.Random(number)
    return number.to_bytes(2) + POOL[rng.randrange(1 << 19) :][: rng.randrange(20_000, 200_000)]


@pytest.mark.parametrize("is_secure", [False, True], ids=["tcp", "tls"])
async def test_every_transfer_arrives_whole_or_raises(is_secure, tls):
    arrived, endings, confirmed, faults = {}, Counter(), set(), {}

    async def serve(socket):
        received = b""
        try:
            if is_secure:
                socket = await TLSStream.wrap(socket, ssl_context=tls[0], server_side=True)
            # TLS cannot half-close, so the frame's own end says that the request is whole.
            async with RLEStream(socket, multi_frame=not is_secure) as stream:
                async for piece in stream:
                    received += piece
                arrived[int.from_bytes(received[:2])] = received
                await stream.send(b"ok")
        except FAILURES as error:
            assert payload(int.from_bytes(received[:2])).startswith(received)
            endings[type(error).__name__] += 1
            await anyio.aclose_forcefully(socket)
        else:
            endings["whole"] += 1

    async def listen(stream):
        with suppress(anyio.ClosedResourceError, *FAILURES):
            assert b"ok".startswith(await read_all(stream))

    async def transfer(number, stream, rng):
        for chunk in cut(payload(number), [rng.randrange(2000, 90_000)]):
            await stream.send(chunk)
        if number % 3:
            with suppress(NotImplementedError):
                await stream.send_eof()
            assert await read_all(stream) == b"ok"
            confirmed.add(number)

    async def call(number):
        rng = random.Random(-number)
        fault = faults[number] = rng.choice(["none", "none", "damage", "cut", "cancel", "timeout"])
        async with slots, anyio.create_task_group() as tasks:
            socket = await anyio.connect_tcp("127.0.0.1", port)
            if is_secure:
                socket = await TLSStream.wrap(socket, ssl_context=tls[1], hostname="localhost")
            with (
                anyio.move_on_after(rng.random() / 10 if fault == "timeout" else None) as scope,
                suppress(*FAILURES),
            ):
                transport = Faulty(socket, fault, rng.randrange(1000), scope)
                async with RLEStream(transport, method=rng.choice(METHODS)) as stream:
                    if not number % 3:  # it closes while a task waits in receive()
                        tasks.start_soon(listen, stream)
                    await transfer(number, stream, rng)

    async with connected():  # so that what the loop opens lazily is open
        pass
    await anyio.sleep(0.01)
    files, running, slots = (
        open_files(),
        anyio.get_running_tasks(),
        anyio.Semaphore(100),
    )
    with anyio.fail_after(100 + CONNECTIONS / 10):
        listener = await anyio.create_tcp_listener(local_host="127.0.0.1")
        port = listener.extra(SocketAttribute.local_port)
        async with listener, anyio.create_task_group() as server:
            server.start_soon(listener.serve, serve)
            async with anyio.create_task_group() as clients:
                for number in range(CONNECTIONS):
                    clients.start_soon(call, number)
            while endings.total() < CONNECTIONS:
                await anyio.sleep(0.01)
            server.cancel_scope.cancel()
    await anyio.wait_all_tasks_blocked()

    print(f"faults {dict(Counter(faults.values()))}, endings {dict(endings)}")
    assert all(received == payload(number) for number, received in arrived.items())
    sound = {number for number in faults if faults[number] == "none"}
    assert {
        number for number in sound if number % 3
    } <= confirmed and sound | confirmed <= arrived.keys()
    assert {faults[number] for number in arrived} <= {"none", "timeout"}
    assert open_files() <= files
    assert len(anyio.get_running_tasks()) == len(running)


def is_stack(number):
    return number % 4 < 2


def feed_of(number):
    return slices_of(number) if is_stack(number) else mixed_arrays_of(number)


def slices_of(number):
    rng = random.Random(number)
    dtype = np.dtype(rng.choice(["u1", ">u2", "f8", "u2, u1"]))
    shape = rng.choice([(), (40, 50), (300, 250)])
    for _ in range(rng.randint(1, 12)):
        yield np.ndarray(shape, dtype, POOL, rng.randrange(9999))


def mixed_arrays_of(number):
    rng = random.Random(number)
    for _ in range(rng.randint(1, 6)):
        dtype, shape = (
            np.dtype(rng.choice(["u1", ">u2", "f8"])),
            rng.choice([(), (0, 3), (40, 50), (300, 250)]),
        )
        array = np.ndarray(shape, dtype, POOL, rng.randrange(9999), order=rng.choice("CF"))
        yield array[::-2] if shape and rng.random() < 0.2 else array


@pytest.mark.parametrize("is_secure", [False, True], ids=["tcp", "tls"])
async def test_every_feed_of_arrays_arrives_in_order_or_raises(is_secure, tls):
    async def send(stream, number, scope):
        with scope, suppress(*FAILURES):
            async with stream:
                for array in feed_of(number):
                    await stream.send(array)

    async def receive(stream, arrived):
        while True:
            with anyio.move_on_after(0.01):  # so a stall cancels it, mostly inside an array
                arrived.append(facts(await stream.receive()))

    async def transfer(number):
        rng, arrived = random.Random(-number), []
        fault = rng.choice(["none", "stall", "damage", "cut", "cancel", "timeout"])
        async with (
            slots,
            connected(tls if is_secure else None) as (near, far),
            anyio.create_task_group() as tasks,
        ):
            scope = anyio.move_on_after(rng.random() / 50 if fault == "timeout" else None)
            faulty = Faulty(near, fault, rng.randrange(20_000 if number % 2 else 200), scope)
            sender = rng.choice([ArraySendStream, ArrayStream])(
                faulty, method=rng.choice(METHODS), stack=is_stack(number)
            )
            tasks.start_soon(send, sender, number, scope)
            with pytest.raises((anyio.EndOfStream, *FAILURES)) as ending:
                async with rng.choice([ArrayReceiveStream, ArrayStream])(far) as stream:
                    await receive(stream, arrived)
        sent, is_whole = list(map(facts, feed_of(number))), ending.type is anyio.EndOfStream
        was_hit = fault in ("damage", "cut", "cancel") and faulty.left < 0
        assert arrived == (sent if is_whole else sent[: len(arrived)])
        assert fault == "timeout" or is_whole != was_hit
        endings[ending.type.__name__] += 1

    endings, slots = Counter(), anyio.Semaphore(20)
    async with anyio.create_task_group() as transfers:
        for number in range(CONNECTIONS):
            transfers.start_soon(transfer, number)
    print(f"endings {dict(endings)}")
    assert endings.keys() >= {"EndOfStream", "CorruptError"} and len(endings) > 2
