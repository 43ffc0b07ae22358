import anyio
import pytest

from rlestream import (
    CorruptError,
    Decoder,
    TruncatedError,
    aiterdecode,
    aiterencode,
    encode,
    iterdecode,
    iterencode,
)

from ...samples import runny
from ...support import cut

pytestmark = pytest.mark.anyio

DATA = runny(20_000) + bytes(3 << 20)


async def asynchronous(chunks):
    for chunk in chunks:
        yield chunk


@pytest.fixture(params=["sync", "async"])
async def run(request):
    """Run either kind of iterator, and add its pieces to a list."""
    sources = []

    async def run(function, chunks, pieces, *args, **options):
        if request.param == "sync":
            for piece in function(chunks, *args, **options):
                pieces.append(piece)
        else:
            sources.append(asynchronous(chunks))
            twin = {iterencode: aiterencode, iterdecode: aiterdecode}[function]
            async for piece in twin(sources[-1], *args, **options):
                pieces.append(piece)
        return pieces

    yield run
    for source in sources:
        await source.aclose()


@pytest.mark.parametrize("format", ["frame", "packbits"])
async def test_pieces_are_neither_empty_nor_huge(run, format):
    coded = await run(iterencode, cut(DATA, [0, 7, 900_000]), [], format)
    assert all(coded) and b"".join(coded) == encode(DATA, format)
    plain = await run(iterdecode, [b"", b"".join(coded)], [], format)
    assert all(0 < len(piece) <= 1 << 20 for piece in plain) and b"".join(plain) == DATA


async def test_autoflush_keeps_a_feed_live_and_a_failure_leaves_it_unfinished(run):
    pieces, buffer = [], bytearray()

    def feed():
        for count in range(1, 4):
            buffer[:] = b"x" * count
            yield buffer
            assert Decoder().feed(b"".join(pieces)) == b"x" * sum(range(count + 1))
        raise KeyError

    with pytest.raises(KeyError):
        await run(iterencode, feed(), pieces, autoflush=True)
    with pytest.raises(TruncatedError):
        await run(iterdecode, pieces, [])


async def test_good_pieces_come_before_a_fault(run):
    pieces = []
    with pytest.raises(CorruptError):
        await run(iterdecode, [encode(b"good") + b"garbage"], pieces)
    assert pieces == [b"good"]


async def test_no_chunk_is_taken_after_the_end(run):
    chunks = iter([encode(b"one"), b"other"])
    assert await run(iterdecode, chunks, [], multi_frame=False) == [b"one"]
    assert next(chunks) == b"other"


@pytest.mark.parametrize("function", [iterencode, iterdecode, aiterencode, aiterdecode])
def test_options_are_checked_at_the_call(function):
    class Either(list):
        def __aiter__(self):
            return self

        async def __anext__(self):
            raise StopAsyncIteration

    with pytest.raises(ValueError, match="format"):
        function(Either(), "zip")


def failing(error):
    yield b"\0a"
    raise error


@pytest.mark.parametrize("error", [KeyError, KeyboardInterrupt])
@pytest.mark.parametrize("function", [iterencode, iterdecode])
def test_a_failure_breaks_it(function, error):
    pieces = function(failing(error), "packbits")
    with pytest.raises(error):
        list(pieces)
    for _ in range(2):
        with pytest.raises(RuntimeError, match=error.__name__):
            next(pieces)


async def test_a_decode_error_is_repeated():
    pieces, others = iterdecode([b"\x89RLE"]), aiterdecode(asynchronous([b"\x89RLE"]))
    for _ in range(2):
        with pytest.raises(TruncatedError):
            next(pieces)
        with pytest.raises(TruncatedError):
            await anext(others)


@pytest.mark.parametrize("function", [aiterencode, aiterdecode])
async def test_a_timeout_breaks_it(function):
    send, receive = anyio.create_memory_object_stream()
    with send, receive:
        pieces = function(receive, "packbits")
        with anyio.move_on_after(0.01):
            await anext(pieces)
        send.close()
        for _ in range(2):
            with pytest.raises(RuntimeError, match="cut the stream short"):
                await anext(pieces)


async def test_iterators_can_be_closed():
    frames = [encode(b"one"), encode(b"two")]
    source = asynchronous(frames)
    pieces, others = iterdecode(frames), aiterdecode(source)
    assert next(pieces) == await anext(others) == b"one"
    pieces.close()
    await others.aclose()
    await source.aclose()
    assert list(pieces) == [piece async for piece in others] == []


def test_the_end_of_a_loop_is_not_the_end_of_a_stream():
    async def take():
        return await anext(pieces)

    pieces = aiterdecode(asynchronous([encode(DATA)]))
    assert DATA.startswith(anyio.run(take))
    with pytest.raises(RuntimeError, match="cut the stream short"):
        anyio.run(take)
