"""The two promises: released data opens, and released programs run. Add here; never change."""

import hashlib
import inspect
import typing
from pathlib import Path

import numpy as np
import pytest

import rlestream
from rlestream import decode, encode
from rlestream._common.options import ArrayStreamOptions, Options

from . import samples, spec_decoder, spec_patches
from .support import ROOT, blocks_of, needs_native, run_python

GOLDEN = Path(__file__).with_name("golden")
DIGESTS = dict(line.split()[::-1] for line in (GOLDEN / "decoded.sha256").read_text().splitlines())

SIGNATURES = {
    "encode": "(data, format='frame', **options)",
    "decode": "(data, format='frame', **options)",
    "Encoder": "(format='frame', **options)",
    "Encoder.feed": "(self, chunk)",
    "Encoder.flush": "(self, final=True)",
    "Encoder.reset": "(self)",
    "Decoder": "(format='frame', **options)",
    "Decoder.feed": "(self, chunk, max_length=None)",
    "Decoder.flush": "(self)",
    "Decoder.reset": "(self)",
    "DecodeError": "(message, offset=0)",
    "CorruptError": "(message, offset=0)",
    "TruncatedError": "(message, offset=0)",
    "LimitError": "(message, offset=0)",
    "RLESendStream": "(transport_stream, format='frame', *, autoflush=True, **options)",
    "RLESendStream.send": "(self, item)",
    "RLESendStream.flush": "(self)",
    "RLESendStream.abort": "(self)",
    "RLEReceiveStream": "(transport_stream, format='frame', **options)",
    "RLEReceiveStream.receive": "(self, max_bytes=65536)",
    "RLEStream": "(transport_stream, format='frame', *, autoflush=True, **options)",
    "RLEStream.send": "(self, item)",
    "RLEStream.receive": "(self, max_bytes=65536)",
    "RLEStream.flush": "(self)",
    "RLEStream.abort": "(self)",
    "RLEListener": "(listener, format='frame', *, autoflush=True, **options)",
    "RLEListener.serve": "(self, handler, task_group=None)",
    "iterencode": "(chunks, format='frame', *, autoflush=False, **options)",
    "iterdecode": "(chunks, format='frame', **options)",
    "aiterencode": "(chunks, format='frame', *, autoflush=False, **options)",
    "aiterdecode": "(chunks, format='frame', **options)",
    "open": (
        "(file, mode='rb', format='frame', *, encoding=None, errors=None, newline=None, **options)"
    ),
    "open_file": "(file, mode='rb', format='frame', **options)",
    "asyncio.open_connection": "(host=None, port=None, format='frame', **options)",
    "asyncio.start_server": "(handler, host=None, port=None, format='frame', **options)",
    "asyncio.wrap": "(reader, writer, format='frame', **options)",
    "decode_into": "(data, out, format='frame', *, threads=1, **options)",
    "asyncio.open_unix_connection": "(path=None, format='frame', **options)",
    "asyncio.start_unix_server": "(handler, path=None, format='frame', **options)",
    "coco.encode": "(mask, *, as_list=False)",
    "coco.decode": "(rle, *, max_size=None)",
    "arrays.encode": "(array, **options)",
    "arrays.decode": "(data, *, out=None, max_size=None, threads=1)",
    "arrays.save": "(file, array, **options)",
    "arrays.load": "(file, *, max_size=None)",
    "arrays.open": "(file)",
    "arrays.ArrayFile": "(file)",
    "arrays.ArrayFile.close": "(self)",
    "arrays.ArrayFile.refresh": "(self)",
    "arrays.StackWriter": "(path, mode='x', *, repair=False, **options)",
    "arrays.StackWriter.append": "(self, array)",
    "arrays.StackWriter.sync": "(self)",
    "arrays.StackWriter.close": "(self)",
    "arrays.StackWriter.abort": "(self)",
    "arrays.follow": "(path, *, start=0, interval=0.1)",
    "arrays.iterencode": "(arrays, **options)",
    "arrays.iterdecode": "(chunks, *, max_size=None)",
    "arrays.aiterencode": "(arrays, **options)",
    "arrays.aiterdecode": "(chunks, *, max_size=None)",
    "arrays.ArrayEncoder": "(**options)",
    "arrays.ArrayEncoder.feed": "(self, array)",
    "arrays.ArrayEncoder.flush": "(self)",
    "arrays.ArrayEncoder.reset": "(self)",
    "arrays.ArrayDecoder": "(*, max_size=None)",
    "arrays.ArrayDecoder.feed": "(self, chunk)",
    "arrays.ArrayDecoder.flush": "(self)",
    "arrays.ArrayDecoder.reset": "(self)",
    "arrays.ArraySendStream": "(transport_stream, **options)",
    "arrays.ArraySendStream.send": "(self, item)",
    "arrays.ArraySendStream.abort": "(self)",
    "arrays.ArrayReceiveStream": "(transport_stream, *, max_size=None, multi_frame=None)",
    "arrays.ArrayReceiveStream.receive": "(self)",
    "arrays.ArrayStream": "(transport_stream, *, max_size=None, multi_frame=None, **options)",
    "arrays.ArrayStream.send": "(self, item)",
    "arrays.ArrayStream.receive": "(self)",
    "arrays.ArrayStream.abort": "(self)",
    "huffman.Codebook": "(frequencies)",
    "huffman.Codebook.from_data": "(data)",
    "huffman.Codebook.encode": "(self, data)",
    "huffman.Codebook.decode": "(self, bits, size)",
}
OTHER_MEMBERS = {
    "Encoder": "",
    "Decoder": "eof needs_input unused_data",
    "RLESendStream": "aclose extra extra_attributes",
    "RLEReceiveStream": "aclose extra extra_attributes unused_data",
    "RLEStream": "aclose extra extra_attributes send_eof unused_data",
    "RLEListener": "aclose extra extra_attributes",
    "arrays.ArrayEncoder": "",
    "arrays.ArrayDecoder": "",
    "arrays.ArrayFile": "dtype nbytes ndim shape size",
    "arrays.StackWriter": "",
    "arrays.ArraySendStream": "aclose extra extra_attributes",
    "arrays.ArrayReceiveStream": "aclose extra extra_attributes unused_data",
    "arrays.ArrayStream": "aclose extra extra_attributes send_eof unused_data",
    "huffman.Codebook": "codes frequencies",
    "asyncio.StreamReader": "at_eof exception read readexactly readline readuntil",
    "asyncio.StreamWriter": (
        "abort can_write_eof close drain get_extra_info is_closing transport wait_closed write "
        "write_eof writelines"
    ),
}
FLAGS = """-V -c -d -f -l -o -q -t --bench --decoded-size --decompress --force --format --item-size
--list --max-size --method --output --quiet --rm --row-bytes --stdout --test --version"""
FLAGS += " -1 -9 -k -n -r -v --best --fast --keep --no-name --recursive --verbose"
FLAGS += " -T --recover --threads"


def find(path):
    found = rlestream
    for name in path.split("."):
        found = getattr(found, name)
    return found


def public_names(thing):
    return {name for name in dir(thing) if not name.startswith("_")}


@pytest.mark.parametrize("name", DIGESTS)
def test_golden_frames(backend, name):
    assert hashlib.sha256(decode((GOLDEN / name).read_bytes())).hexdigest() == DIGESTS[name]


def test_the_specification_reads_the_golden_frames_which_hold_every_kind():
    seen = set()
    for path in GOLDEN.glob("*.rle"):
        plain = spec_decoder.decode(path.read_bytes(), seen)
        assert hashlib.sha256(plain).hexdigest() == DIGESTS[path.name]
    kinds = {"STORED", "RUNS", "HUFFMAN", "CODED_RUNS", "PLANES", "DIFFERENCES"}
    kinds |= {"EDGES", "edge partner", *(f"edge value {source}" for source in range(3))}
    kinds |= {"RESIDUALS", "order 0", "order 1", *(f"predictor {number}" for number in range(3))}
    kinds |= {"OUTLINES", "long distance", *(f"outline symbol {number}" for number in range(15))}
    kinds |= {f"outline value {source}" for source in ("new", "slot", "other slot")}
    assert seen >= kinds | {f"segment mode {mode}" for mode in range(4)}


def test_golden_arrays(backend):
    decoder = rlestream.arrays.ArrayDecoder()
    decoder.feed((GOLDEN / "arrays_feed.rle").read_bytes())
    volume, fortran, records, number, empty = decoder.flush()
    assert (volume.shape, volume.dtype, volume.flags.c_contiguous) == ((6, 30, 40), "u1", True)
    assert fortran.dtype == ">u2" and fortran.flags.fnc and np.array_equal(fortran, volume)
    assert records.dtype == [("when", "<M8[s]"), ("größe", ">f4", (2,))]
    assert records["größe"].tolist() == [[1, 2], [3, 4], [5, 6]]
    assert (number.tolist(), empty.shape, empty.dtype) == (2.5, (0, 3), bool)
    one = rlestream.arrays.decode((GOLDEN / "arrays_one.rle").read_bytes())
    assert one.dtype == "<i4" and np.array_equal(one, np.arange(24).reshape(2, 3, 4) // 5)


def test_golden_stacks(backend, tmp_path):
    slices = np.arange(3 * 16 * 20, dtype="<u2").reshape(3, 16, 20) // 7
    decoder = rlestream.arrays.ArrayDecoder()
    decoder.feed((GOLDEN / "arrays_stream_stacks.rle").read_bytes())
    *images, ordinary, first, second = decoder.flush()
    assert np.array_equal(images, slices) and ordinary.tolist() == [1.5, 2.5]
    assert (first.tolist(), second.tolist()) == ((1, True), (2, False))

    path = tmp_path / "stack"
    path.write_bytes((GOLDEN / "arrays_file_stack.rle").read_bytes())
    assert np.array_equal(rlestream.arrays.load(path), slices)
    with rlestream.arrays.StackWriter(path, "a") as writer:
        writer.append(slices[0])
    assert np.array_equal(rlestream.arrays.load(path), slices[[0, 1, 2, 0]])


def golden_feed():
    """The slices in arrays_patches.rle."""
    busy = (np.arange(24 * 40).reshape(24, 40) ** 2 % 1009).astype("<u2")
    marked = busy.copy()
    marked[3:6, 5:9] = 1
    cleared = marked.copy()
    cleared[-9:] = 7
    return [busy, busy, marked, cleared, busy // 100]


def test_golden_patches(backend):
    coded = (GOLDEN / "arrays_patches.rle").read_bytes()
    assert np.array_equal(rlestream.arrays.decode(coded), golden_feed())
    seen = set()
    read = spec_patches.slices(spec_decoder.decode(coded)[128:], 24 * 40 * 2, seen)
    assert list(read) == [each.tobytes() for each in golden_feed()]
    assert seen == {"whole", "unchanged", "replace", "xor"}

    # This one holds what the layout allows and the encoder seldom or never writes.
    chunks = [(GOLDEN / "arrays_patches_rare.rle").read_bytes()]
    assert [each.tobytes() for each in rlestream.arrays.iterdecode(chunks)] == [
        bytes(4) + bytes(range(1, 9)) + bytes(8) + b"\x09\x0a",
        b"w" * 22,
        b"w" * 22,
        spec_patches.MARK + b"x" * 19,
        spec_patches.MARK + b"x" * 18 + b"y",
        spec_patches.MARK,
        b"abc",
    ]


@needs_native
def test_each_method_keeps_to_the_kinds_of_its_release():
    """Inner sections are of kinds 1 to 6 in any frame that decodes, so the blocks' own tell all."""
    images = samples.labels(), samples.labels().astype("u4").T, samples.terrain().astype("u2")
    inputs = *images, *samples.typical_files().values(), samples.noise(999)
    for method, options, kinds in (
        ("runs", {}, {1, 2}),
        ("huffman", {}, {1, 3}),
        ("best", {}, {*range(1, 9)}),
        ("best", {"row_bytes": 0}, {*range(1, 7)}),
        ("smallest", {}, {*range(1, 10)}),
    ):
        frames = [encode(data, method=method, **options) for data in inputs]
        assert [*map(decode, frames)] == [bytes(memoryview(data)) for data in inputs]
        written = {block[0] for frame in frames for block in blocks_of(frame)[:-1]}
        assert written <= kinds and len(written) > 1


@pytest.mark.parametrize("method", ["runs", "huffman", "best", "smallest"])
def test_the_specification_reads_what_is_written_today(method):
    for data in (
        samples.scan(150),
        samples.screen(4, 120),
        samples.masks(2, 200),
        samples.prose(900),
        samples.terrain((60, 70)).astype(">u2").tobytes(),
    ):
        assert spec_decoder.decode(encode(data, method=method)) == data


@pytest.mark.parametrize("path", SIGNATURES)
def test_signatures(path):
    parameters = inspect.signature(find(path)).parameters.values()
    bare = inspect.Signature([each.replace(annotation=each.empty) for each in parameters])
    assert str(bare) == SIGNATURES[path]


def test_nothing_else_is_public():
    top = {path.split(".")[0] for path in SIGNATURES} | {"backend", "FormatName", "Method"}
    assert (
        public_names(rlestream)
        == top
        == {*rlestream.__all__, "arrays", "asyncio", "coco", "huffman"}
    )
    in_asyncio = {path[8:] for path in [*SIGNATURES, *OTHER_MEMBERS] if path.startswith("asyncio.")}
    assert set(rlestream.asyncio.__all__) == in_asyncio
    in_arrays = {path.split(".")[1] for path in SIGNATURES if path.startswith("arrays.")}
    assert set(rlestream.arrays.__all__) == in_arrays
    assert rlestream.huffman.__all__ == ["Codebook"]
    assert rlestream.coco.__all__ == ["decode", "encode"]
    for owner, others in OTHER_MEMBERS.items():
        pinned = {path.rpartition(".")[2] for path in SIGNATURES if path.startswith(f"{owner}.")}
        assert public_names(find(owner)) == pinned | set(others.split())


def test_options_and_flags():
    assert typing.get_args(rlestream.Method) == ("runs", "huffman", "best", "smallest")
    options = "method item_size row_bytes decoded_size max_size multi_frame"
    assert typing.get_type_hints(Options).keys() == set(options.split())
    array_options = "method item_size row_bytes stack delta"
    assert typing.get_type_hints(ArrayStreamOptions).keys() == set(array_options.split())
    assert set(FLAGS.split()) <= set(
        run_python("-m", "rlestream", "-h").stdout.replace(",", " ").split()
    )


def test_the_import_loads_nothing_heavy():
    script = "import sys; from rlestream import encode, iterdecode, open; print(*sys.modules)"
    assert not {"anyio", "asyncio", "tqdm", "numpy"} & set(run_python("-c", script).stdout.split())


TYPED_PROGRAM = """
import anyio
import numpy as np
import rlestream
from rlestream import FormatName, Method, arrays, coco
from rlestream.asyncio import StreamReader, StreamWriter, open_unix_connection, start_unix_server

async def echo(reader: StreamReader, writer: StreamWriter) -> None:
    writer.write(await reader.read())

async def relay(socket: anyio.abc.SocketStream) -> list[int]:
    async with arrays.ArrayStream(socket, method="best", max_size=9) as stream:
        async for array in stream:
            await stream.send(arrays.decode(arrays.encode(array, threads=2)).T)
    encoder, decoder = arrays.ArrayEncoder(row_bytes=4), arrays.ArrayDecoder()
    for array in [*decoder.feed(encoder.feed([[1]]) + encoder.flush()), *decoder.flush()]:
        await arrays.ArraySendStream(socket).send(array)
    return coco.encode(await arrays.ArrayReceiveStream(socket).receive(), as_list=True)["counts"]

async def acquire(socket: anyio.abc.SocketStream) -> bool:
    with arrays.StackWriter("stack", "a", method="smallest") as writer:
        writer.append([len(writer)])
    async for array in arrays.follow("stack", start=1, interval=0.5):
        await arrays.ArraySendStream(socket, stack=True).send(array)
    return arrays.open("stack").refresh()

async def replay(socket: anyio.abc.SocketStream) -> tuple[int, ...]:
    arrays.StackWriter("stack", "a", repair=True).close()
    with rlestream.open("feed", "wb", threads=2) as file:
        file.writelines(arrays.iterencode([[1]], delta=True))
    stream = arrays.ArrayStream(socket, delta=True, multi_frame=False)
    async for array in arrays.aiterdecode(arrays.aiterencode(stream, delta=True), max_size=9):
        await stream.send(array)
    return next(arrays.iterdecode([stream.unused_data])).shape

async def main(format: FormatName, method: Method) -> int:
    await start_unix_server(echo, "socket", format, method=method)
    await echo(*await open_unix_connection("socket", format, max_size=9))
    mask = coco.decode(coco.encode([[1]]))
    arrays.save("mask", arrays.decode(b"", out=arrays.load("mask", max_size=9)), method=method)
    with arrays.open("mask") as file:
        arrays.save("mask", file if file.ndim else file[0, ::2])
    return rlestream.decode_into(rlestream.encode(mask, threads=0), np.empty(1))
"""


def test_a_typed_program_passes_mypy(tmp_path):
    arguments = "--strict", "--follow-imports=silent", "--cache-dir", tmp_path, "-c", TYPED_PROGRAM
    assert run_python("-m", "mypy", *arguments, cwd=ROOT, check=False).stdout.startswith("Success")
