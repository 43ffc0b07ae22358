"""Many connections at once, over TCP, TLS and pipes, with cancellations, cuts and damage.

Set RLESTREAM_SOAK to the number of connections that each case should make.
"""

import asyncio
import os
import random
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import anyio
import numpy as np
import pytest
from anyio.abc import ByteStream, SocketAttribute
from anyio.streams.tls import TLSStream

import rlestream.asyncio
from rlestream import CorruptError, DecodeError, RLEStream

from ..arrays.support import facts
from ..samples import noise, runny
from ..support import ASYNCIO_LOOPS, TIMEOUT, cut, needs_native
from .transports import FAMILIES, connected, linked, linked_by_asyncio, read_all

pytestmark = [pytest.mark.anyio, needs_native]

CONNECTIONS = {"tcp": 150, "tls": 150, "pipes": 50}  # each pair of pipes needs two processes
if "RLESTREAM_SOAK" in os.environ:
    CONNECTIONS = dict.fromkeys(CONNECTIONS, int(os.environ["RLESTREAM_SOAK"]))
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
    """Only /dev/fd tells. Without it, a leak shows as a ResourceWarning, if at all."""
    return len(os.listdir("/dev/fd")) if os.name == "posix" and os.path.isdir("/dev/fd") else 0


def payload(number):
    rng = random.Random(number)
    return number.to_bytes(2) + POOL[rng.randrange(1 << 19) :][: rng.randrange(20_000, 200_000)]


@pytest.mark.usefixtures("patient_close")
@pytest.mark.parametrize("is_secure", [False, True], ids=["tcp", "tls"])
async def test_every_transfer_arrives_whole_or_raises(is_secure, tls):
    arrived, endings, confirmed, faults = {}, Counter(), set(), {}
    count = CONNECTIONS["tls" if is_secure else "tcp"]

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
        anyio.Semaphore(40),  # macOS allows a process 256 descriptors
    )
    with anyio.fail_after(TIMEOUT + count / 10):
        listener = await anyio.create_tcp_listener(local_host="127.0.0.1")
        port = listener.extra(SocketAttribute.local_port)
        async with listener, anyio.create_task_group() as server:
            server.start_soon(listener.serve, serve)
            async with anyio.create_task_group() as clients:
                for number in range(count):
                    clients.start_soon(call, number)
            while endings.total() < count:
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


def slices_of(rng):
    dtype = np.dtype(rng.choice(["u1", ">u2", "f8", "u2, u1"]))
    shape = rng.choice([(), (40, 50), (300, 250)])
    image = np.ndarray(shape, dtype, POOL, rng.randrange(9999))
    for _ in range(rng.randint(1, 12)):
        other = np.ndarray(shape, dtype, POOL, rng.randrange(9999))
        if shape and rng.random() < 0.7:  # only some rows change, as patches expect
            rows = rng.sample(range(shape[0]), rng.randrange(5))
            image = image.copy()
            image[rows] = other[rows]
        else:
            image = other
        yield image


def mixed_arrays_of(rng):
    for _ in range(rng.randint(1, 6)):
        dtype = np.dtype(rng.choice(["u1", ">u2", "f8"]))
        shape = rng.choice([(), (0, 3), (40, 50), (300, 250)])
        array = np.ndarray(shape, dtype, POOL, rng.randrange(9999), order=rng.choice("CF"))
        yield array[::-2] if shape and rng.random() < 0.2 else array


def chunks_of(rng):
    return cut(payload(rng.randrange(1 << 16)), [rng.randrange(2000, 90_000)])


class Feed(NamedTuple):
    """One kind of traffic: what makes its items, and the options that it is sent with."""

    items_of: Callable
    options: dict
    is_bytes: bool = False


FEEDS = [
    Feed(chunks_of, {}, is_bytes=True),
    Feed(chunks_of, {"autoflush": False}, is_bytes=True),
    Feed(mixed_arrays_of, {}),
    Feed(slices_of, {"stack": True}),
    Feed(slices_of, {"delta": True}),
]

#: After these the sender stays idle until the receiver has left, so waiting for it is a hang.
RECEIVERS_FAULTS = "junk", "receiver fails"
FAULTS = "none", "stall", "damage", "cut", "cancel", "timeout", "sender fails", *RECEIVERS_FAULTS


class Planned(Exception):
    """An error of the program that uses a stream."""


async def run_block(stream, body):
    """Run `body` in `async with stream`, and return the error that leaves the block, if any.

    If `body` raises, that very error must be the one.
    """
    raised = None
    try:
        async with stream:
            try:
                await body(stream)
            except Exception as error:
                raised = error
                raise
    except (Planned, *FAILURES) as error:
        assert raised is None or error is raised, f"{error!r} has replaced {raised!r}"
        return error
    return None


class Transfer:
    """One anyio connection, whose direction, streams, traffic and fault follow from its number."""

    def __init__(self, number, link):
        self.rng = rng = random.Random(number)
        self.fault = rng.choice(["none", *FAULTS])
        self.feed = rng.choice(FEEDS)
        self.items = list(self.feed.items_of(rng))
        family = FAMILIES["bytes" if self.feed.is_bytes else "arrays"]
        self.sender = rng.choice([family.sender, family.duplex])
        self.receiver = rng.choice([family.receiver, family.duplex])
        self.has_reply = self.sender is self.receiver and rng.random() < 0.7
        self.multi_frame = rng.random() < 0.5 and not (self.has_reply and link == "tls")
        self.arrived = []
        self.reply = None
        self.receiver_has_left = anyio.Event()
        self.senders_error = None

    async def run(self, ends):
        """Carry out the transfer, check it, and return the name of the receiver's error."""
        rng = self.rng
        near, far = rng.sample(ends, 2)
        scope = anyio.move_on_after(rng.random() / 50 if self.fault == "timeout" else None)
        if self.fault == "junk":
            await near.send(b"this is no frame")
        faulty = Faulty(near, self.fault, rng.randrange(rng.choice([200, 20_000])), scope)
        sender = self.sender(faulty, method=rng.choice(METHODS), **self.feed.options)
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(self._run_sender, sender, scope)
            error = await run_block(self.receiver(far, multi_frame=self.multi_frame), self._receive)
            self.receiver_has_left.set()
        self._check(error, was_hit=faulty.left < 0)
        return type(error).__name__ if error else "whole"

    async def _run_sender(self, stream, scope):
        with scope:
            self.senders_error = await run_block(stream, self._send)

    async def _send(self, stream):
        for item in self.items:
            await stream.send(item)
        if self.fault == "sender fails":
            raise Planned
        if self.fault in RECEIVERS_FAULTS:
            if self.feed.is_bytes:
                await stream.flush()
            await self.receiver_has_left.wait()
        elif self.has_reply:
            with suppress(NotImplementedError):
                await stream.send_eof()
            self.reply = b"".join([bytes(item) async for item in stream])

    async def _receive(self, stream):
        while True:
            with anyio.move_on_after(self._patience()):
                try:
                    self.arrived.append(await stream.receive())
                except anyio.EndOfStream:
                    break
                if self.fault == "receiver fails":
                    raise Planned
        if self.has_reply:
            await stream.send(np.frombuffer(b"ok", "u1"))

    def _patience(self):
        """With a limit, a stall cancels the receive, mostly inside an item."""
        return 0.01 if self.fault == "stall" else None

    def _check(self, error, was_hit):
        if self.feed.is_bytes:
            sent, arrived = b"".join(self.items), b"".join(self.arrived)
        else:
            sent, arrived = list(map(facts, self.items)), list(map(facts, self.arrived))
        assert arrived == (sent[: len(arrived)] if error else sent)
        assert self.reply is None or (self.reply == b"ok" and not error)
        if self.fault in RECEIVERS_FAULTS:
            assert type(error) is (CorruptError if self.fault == "junk" else Planned)
        elif self.fault == "sender fails":
            assert error and type(self.senders_error) is Planned
        elif was_hit and self.fault in ("damage", "cut", "cancel"):
            assert error
        elif self.fault != "timeout":
            assert not error and not self.senders_error
            assert self.reply or not self.has_reply


async def soak(run_one, link):
    """Run many connections, some at the same time, and return the count of each kind of ending."""

    async def work():
        for number in numbers:
            try:
                endings[await run_one(number)] += 1
            except Exception as error:
                error.add_note(f"in connection {number}")
                raise

    numbers, endings = iter(range(CONNECTIONS[link])), Counter()
    async with anyio.create_task_group() as workers:
        for _ in range(10):
            workers.start_soon(work)
    print(f"endings {dict(endings)}")
    return endings


async def test_every_anyio_transfer_arrives_in_order_or_raises_its_own_error(link, tls):
    async def run_one(number):
        async with linked(link, tls) as ends:  # which raises TimeoutError after a hang
            return await Transfer(number, link).run(ends)

    endings = await soak(run_one, link)
    assert endings.keys() >= {"whole", "CorruptError", "Planned"}


@pytest.mark.parametrize("anyio_backend", ASYNCIO_LOOPS)
async def test_every_asyncio_transfer_arrives_whole_or_raises(link, tls):
    async def guarded(function, reader, writer, *arguments):
        """Use a connection as the manual says to, and return the error that ended that."""
        try:
            await function(reader, writer, *arguments)
            writer.close()
            await writer.wait_closed()
        except (Planned, DecodeError, OSError) as error:
            writer.abort()
            return error
        return None

    async def send(reader, writer, chunks, fault):
        for chunk in chunks:
            writer.write(chunk)
            await writer.drain()
        if fault == "sender fails":
            raise Planned
        if fault != "no reply":
            with suppress(NotImplementedError):
                writer.write_eof()
            assert await reader.read() == b"ok"

    async def receive(reader, writer, arrived, fault):
        while piece := await reader.read(1 << 16):
            arrived += piece
        if fault == "receiver fails":
            raise Planned
        if fault != "no reply":
            writer.write(b"ok")

    async def run_one(number):
        rng, arrived = random.Random(number), bytearray()
        fault = rng.choice(["none", "no reply", "sender fails", "receiver fails"])
        chunks = [*chunks_of(rng), noise(rng.choice([0, 100_000]))]
        multi_frame = rng.random() < 0.5 and (link != "tls" or fault == "no reply")
        async with linked_by_asyncio(link, tls) as ends:
            near, far = rng.sample(ends, 2)
            sending = rlestream.asyncio.wrap(*near, method=rng.choice(METHODS))
            receiving = rlestream.asyncio.wrap(*far, multi_frame=multi_frame)
            senders_error, error = await asyncio.gather(
                guarded(send, *sending, chunks, fault), guarded(receive, *receiving, arrived, fault)
            )
        sent = b"".join(chunks)
        if fault == "sender fails":
            assert type(senders_error) is Planned and error and sent.startswith(arrived)
        elif fault == "receiver fails":
            assert type(error) is Planned and senders_error and arrived == sent
        else:
            assert (senders_error, error, arrived) == (None, None, sent)
        return type(error).__name__ if error else "whole"

    endings = await soak(run_one, link)
    assert endings.keys() >= {"whole", "Planned"}
