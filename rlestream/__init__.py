"""Streaming run-length and Huffman compression."""

import sys
from collections.abc import Iterable
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

__version__ = "1.3.0"  # first, since the kernels are checked against it

# These are imported now, since nothing can be once Python has begun to exit.
from . import _kernels
from . import huffman as huffman
from ._decoder import Decoder, decode, decode_into
from ._encoder import Encoder, encode
from ._errors import CorruptError, DecodeError, LimitError, TruncatedError
from ._options import FormatName, Method
from ._wrappers.files import open
from ._wrappers.iterators.synchronous import iterdecode, iterencode

if TYPE_CHECKING:
    from . import arrays as arrays
    from . import asyncio as asyncio
    from . import coco as coco
    from ._wrappers.anyio import RLEListener, RLEReceiveStream, RLESendStream, RLEStream
    from ._wrappers.files.asynchronous import open_file
    from ._wrappers.iterators.asynchronous import aiterdecode, aiterencode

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

# These need other packages, so each is imported on first use.
_HOMES = {
    "._wrappers.anyio": ("RLEListener", "RLEReceiveStream", "RLESendStream", "RLEStream"),
    "._wrappers.files.asynchronous": ("open_file",),
    "._wrappers.iterators.asynchronous": ("aiterdecode", "aiterencode"),
}
_SUBMODULES = ("arrays", "asyncio", "coco", "huffman")

# Pickles from release 1.0 look for public names in these modules, which are gone.
_OLD_HOMES = (
    "_aiterators",
    "_async_files",
    "_files",
    "_iterators",
    "_streams",
    "_streams.duplex",
    "_streams.receive",
    "_streams.send",
)
sys.modules.update({f"{__name__}.{home}": sys.modules[__name__] for home in _OLD_HOMES})


def _adopt(home: object, names: Iterable[str]) -> None:
    """Make pickles and tracebacks name the public path, which will not move."""
    for name in names:
        globals()[name] = value = getattr(home, name)
        if getattr(value, "__module__", "").startswith(f"{__name__}."):
            value.__module__ = __name__


_adopt(sys.modules[__name__], globals().keys() & __all__)

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in _SUBMODULES:
            return import_module(f".{name}", __name__)
        for home, names in _HOMES.items():
            if name in names:
                _adopt(import_module(home, __name__), names)
                return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        # Tools such as help() get all that is listed, and arrays cannot be had without NumPy.
        modules = (name for name in _SUBMODULES if name != "arrays" or find_spec("numpy"))
        return [*__all__, *modules, *(name for name in globals() if name.startswith("__"))]
