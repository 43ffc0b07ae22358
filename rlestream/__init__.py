"""Streaming run-length and Huffman compression."""

from . import _kernels

TYPE_CHECKING = False  # importing typing would double the command line's start-up
if TYPE_CHECKING:
    from . import asyncio as asyncio
    from . import coco as coco
    from . import huffman as huffman
    from ._decoder import Decoder, decode, decode_into
    from ._encoder import Encoder, encode
    from ._errors import CorruptError, DecodeError, LimitError, TruncatedError
    from ._options import FormatName, Method
    from ._wrappers.anyio import RLEListener, RLEReceiveStream, RLESendStream, RLEStream
    from ._wrappers.files import open
    from ._wrappers.files.asynchronous import open_file
    from ._wrappers.iterators.asynchronous import aiterdecode, aiterencode
    from ._wrappers.iterators.synchronous import iterdecode, iterencode

__version__ = "1.1.0"

__all__ = [
    "CorruptError",
    "DecodeError",
    "Decoder",
    "Encoder",
    "FormatName",
    "LimitError",
    "Method",
    "RLEListener",
    "RLEReceiveStream",
    "RLESendStream",
    "RLEStream",
    "TruncatedError",
    "aiterdecode",
    "aiterencode",
    "backend",
    "decode",
    "decode_into",
    "encode",
    "iterdecode",
    "iterencode",
    "open",
    "open_file",
]

#: The kernels in use, such as "avx2", "sse2", "neon", "portable" (plain C) or "python".
backend: str = _kernels.name

# Each module is imported on first use, so that nobody waits for anyio or asyncio without need.
_HOMES = {
    "._decoder": ("Decoder", "decode", "decode_into"),
    "._encoder": ("Encoder", "encode"),
    "._errors": ("CorruptError", "DecodeError", "LimitError", "TruncatedError"),
    "._options": ("FormatName", "Method"),
    "._wrappers.anyio": ("RLEListener", "RLEReceiveStream", "RLESendStream", "RLEStream"),
    "._wrappers.files": ("open",),
    "._wrappers.files.asynchronous": ("open_file",),
    "._wrappers.iterators.asynchronous": ("aiterdecode", "aiterencode"),
    "._wrappers.iterators.synchronous": ("iterdecode", "iterencode"),
}
_SUBMODULES = ("asyncio", "coco", "huffman")

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        from importlib import import_module

        if name in _SUBMODULES:
            return import_module(f".{name}", __name__)
        for home, names in _HOMES.items():
            if name in names:
                globals()[name] = value = getattr(import_module(home, __name__), name)
                return value
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, *_SUBMODULES, *(name for name in globals() if name.startswith("__"))]


del TYPE_CHECKING
