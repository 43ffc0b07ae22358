"""Streaming run-length and Huffman compression."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

__version__ = "1.4.0"  # first, since the kernels are checked against it

# These are imported now, since nothing can be once Python has begun to exit.
from . import _kernels
from . import huffman as huffman
from ._common import public_names as _public_names
from ._common.errors import CorruptError, DecodeError, LimitError, TruncatedError
from ._common.options import FormatName, Method
from ._interface.decoder import Decoder, decode, decode_into
from ._interface.encoder import Encoder, encode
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

# These names need anyio, so each module is imported when one of its names is first used.
_LAZY_NAMES = {
    "._wrappers.anyio": ("RLEListener", "RLEReceiveStream", "RLESendStream", "RLEStream"),
    "._wrappers.files.asynchronous": ("open_file",),
    "._wrappers.iterators.asynchronous": ("aiterdecode", "aiterencode"),
}
_SUBMODULES = ("arrays", "asyncio", "coco", "huffman")

_public_names.register_module_aliases()
_public_names.publish(__name__, *(globals()[name] for name in __all__ if name in globals()))

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in _SUBMODULES:
            return import_module(f".{name}", __name__)
        for module_name, names in _LAZY_NAMES.items():
            if name in names:
                module = import_module(module_name, __name__)
                loaded = {each: getattr(module, each) for each in names}
                _public_names.publish(__name__, *loaded.values())
                globals().update(loaded)
                return loaded[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        # Tools such as help() fetch every name that is listed, and arrays needs NumPy.
        modules = [name for name in _SUBMODULES if name != "arrays" or find_spec("numpy")]
        special = [name for name in globals() if name.startswith("__")]
        return [*__all__, *modules, *special]
