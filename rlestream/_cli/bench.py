"""--bench: which format suits this file?"""

import time
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from importlib import import_module
from typing import IO, Any, NamedTuple, get_args

import rlestream

from .._common.options import Method
from .._formats import FORMATS
from .report import print_line

_SAMPLE_SIZE = 32 << 20
#: A codec that runs in Python gets only this much.
_SLOW_SAMPLE_SIZE = 256 << 10
_SECONDS_EACH = 0.1
_ROW = "{:<14} {:>12} {:>8} {:>12} {:>12}  {}"


class _Codec(NamedTuple):
    name: str
    encode: Callable[[bytes], bytes]
    decode: Callable[[bytes], bytes]
    is_slow: bool = False


def _codecs(size: int, hints: Mapping[str, Any]) -> Iterator[_Codec]:
    in_python = rlestream.backend == "python"
    shape: Any = {name: hints.get(name) for name in ("item_size", "row_bytes")}
    for method in get_args(Method):
        encode = partial(rlestream.encode, method=method, **shape)
        yield _Codec(f"frame {method}", encode, rlestream.decode, in_python)
    pixel = hints.get("item_size", 1)
    pixels = {"item_size": pixel if pixel < 8 and size % pixel == 0 else 1}
    for name in [entry.name for entry in FORMATS.values() if entry.name != "frame"]:
        options: Any = pixels if name == "tga" else {}
        encode = partial(rlestream.encode, format=name, **options)
        decode = partial(rlestream.decode, format=name, **options)
        yield _Codec(name, encode, decode, in_python or name == "text")

    yield _Codec("zlib -1", partial(zlib.compress, level=1), zlib.decompress)
    with suppress(ImportError):
        lz4 = import_module("lz4.frame")
        yield _Codec("lz4", lz4.compress, lz4.decompress)
    for module in "compression.zstd", "zstandard":
        with suppress(ImportError):
            zstd = import_module(module)
            yield _Codec("zstd -1", partial(zstd.compress, level=1), zstd.decompress)
            break


def _best_time(function: Callable[[bytes], bytes], data: bytes) -> tuple[bytes, float]:
    times: list[float] = []
    while sum(times) < _SECONDS_EACH and len(times) < 100:
        start = time.perf_counter()
        result = function(data)
        times.append(time.perf_counter() - start)
    return result, min(times)


def bench(file: IO[bytes], name: str, hints: Mapping[str, Any]) -> None:
    data = file.read(_SAMPLE_SIZE)
    if not data:
        raise ValueError("it is empty, so there is nothing to measure")
    part = "the first " if file.read(1) else ""
    print_line(f"{name}: {part}{len(data):,} bytes, on the {rlestream.backend} backend")
    print_line(_ROW.format("codec", "size", "ratio", "encode MB/s", "decode MB/s", "").rstrip())
    for codec in _codecs(len(data), hints):
        # Twelve bytes are whole pixels of any size.
        sample = data[: _SLOW_SAMPLE_SIZE // 12 * 12] if codec.is_slow else data
        coded, encode_time = _best_time(codec.encode, sample)
        plain, decode_time = _best_time(codec.decode, coded)
        if plain != sample:
            raise ValueError(f"{codec.name} did not give back the same bytes; please report this")
        speeds = (f"{len(sample) / seconds / 1e6:,.0f}" for seconds in (encode_time, decode_time))
        note = f"(first {len(sample):,} bytes)" if len(sample) < len(data) else ""
        ratio = f"{len(coded) / len(sample):.2%}"
        print_line(_ROW.format(codec.name, f"{len(coded):,}", ratio, *speeds, note).rstrip())
