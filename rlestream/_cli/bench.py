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
#: The sample for a codec that runs in Python. A multiple of 12 holds whole TGA pixels of any size.
_SLOW_SAMPLE_SIZE = (256 << 10) // 12 * 12
#: A measurement is repeated until it reaches either of these.
_SECONDS_EACH = 0.1
_MOST_REPEATS = 100
_ROW = "{:<14} {:>12} {:>8} {:>12} {:>12}  {}"


class _Codec(NamedTuple):
    name: str
    encode: Callable[[bytes], bytes]
    decode: Callable[[bytes], bytes]
    #: Whether it runs in Python, and so is measured on a shorter sample.
    is_slow: bool = False


def bench(file: IO[bytes], name: str, options: Mapping[str, Any]) -> None:
    """Print a table of each codec's size and speed on the start of `file`.

    Args:
        file: The data to measure.
        name: What to call the file in the table's title.
        options: The user's encoding options, of which `item_size` and `row_bytes` are used.

    Raises:
        ValueError: The file is empty, or a codec did not give back its input.
    """
    data = file.read(_SAMPLE_SIZE)
    if not data:
        raise ValueError("it is empty, so there is nothing to measure")
    has_more = bool(file.read(1))
    extent = f"the first {len(data):,}" if has_more else f"{len(data):,}"
    print_line(f"{name}: {extent} bytes, on the {rlestream.backend} backend")
    _print_row("codec", "size", "ratio", "encode MB/s", "decode MB/s", "")
    for codec in _own_codecs(len(data), options):
        _measure(codec, data)
    for codec in _other_codecs():
        _measure(codec, data)


def _own_codecs(data_size: int, options: Mapping[str, Any]) -> Iterator[_Codec]:
    """Yield each method of the frame, and then each other format."""
    in_python = rlestream.backend == "python"
    layout: Any = {name: options.get(name) for name in ("item_size", "row_bytes")}
    for method in get_args(Method):
        encode = partial(rlestream.encode, method=method, **layout)
        yield _Codec(f"frame {method}", encode, rlestream.decode, is_slow=in_python)

    # TGA takes only whole pixels, of at most 4 bytes.
    pixel_size = options.get("item_size", 1)
    if pixel_size > 4 or data_size % pixel_size:
        pixel_size = 1
    for format in FORMATS.values():
        if format.name == "frame":
            continue
        required: Any = {"item_size": pixel_size} if format.name == "tga" else {}
        encode = partial(rlestream.encode, format=format.name, **required)
        decode = partial(rlestream.decode, format=format.name, **required)
        yield _Codec(format.name, encode, decode, is_slow=in_python or format.name == "text")


def _other_codecs() -> Iterator[_Codec]:
    """Yield zlib, and lz4 and zstd if they are installed."""
    yield _Codec("zlib -1", partial(zlib.compress, level=1), zlib.decompress)
    with suppress(ImportError):
        lz4 = import_module("lz4.frame")
        yield _Codec("lz4", lz4.compress, lz4.decompress)
    for module in ("compression.zstd", "zstandard"):
        with suppress(ImportError):
            zstd = import_module(module)
            yield _Codec("zstd -1", partial(zstd.compress, level=1), zstd.decompress)
            break


def _measure(codec: _Codec, data: bytes) -> None:
    """Time a round trip through `codec`, and print its row of the table."""
    sample = data[:_SLOW_SAMPLE_SIZE] if codec.is_slow else data
    encoded, encode_time = _best_time(codec.encode, sample)
    decoded, decode_time = _best_time(codec.decode, encoded)
    if decoded != sample:
        raise ValueError(f"{codec.name} did not give back the same bytes; please report this")
    megabytes = len(sample) / 1e6
    _print_row(
        codec.name,
        f"{len(encoded):,}",
        f"{len(encoded) / len(sample):.2%}",
        f"{megabytes / encode_time:,.0f}",
        f"{megabytes / decode_time:,.0f}",
        f"(first {len(sample):,} bytes)" if len(sample) < len(data) else "",
    )


def _best_time(function: Callable[[bytes], bytes], data: bytes) -> tuple[bytes, float]:
    """Return `function(data)`, and the shortest time in seconds that it took."""
    times: list[float] = []
    while sum(times) < _SECONDS_EACH and len(times) < _MOST_REPEATS:
        start = time.perf_counter()
        result = function(data)
        times.append(time.perf_counter() - start)
    return result, min(times)


def _print_row(*cells: str) -> None:
    print_line(_ROW.format(*cells).rstrip())
