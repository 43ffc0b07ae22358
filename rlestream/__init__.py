"""Streaming run-length and Huffman compression.

- `encode` and `decode` work on data that is all in memory.
- `Encoder` and `Decoder` take data in chunks, and so do `iterencode` and `iterdecode`.
- `open` and `open_file` read and write compressed files.
- `RLEStream` compresses an anyio byte stream, and `rlestream.asyncio` does the same for asyncio.
- `rlestream.arrays` stores and sends NumPy arrays, with their shapes and dtypes.
- `rlestream.coco` converts COCO masks, and `rlestream.huffman` offers Huffman coding by itself.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

__version__ = "1.5.0"  # before the imports, since loading the kernels checks it

# These are not lazy, because they must work while Python is exiting, when imports fail.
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
_loaded_objects = [globals()[name] for name in __all__ if name in globals()]
_public_names.publish(__name__, *_loaded_objects)

# A type checker that saw __getattr__ would accept any misspelt name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """Import a submodule or a lazy name on its first use."""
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
        """List the public names, including those that have not been imported yet."""
        # Tools such as help() fetch every listed name, and without NumPy, arrays would raise.
        modules = [name for name in _SUBMODULES if name != "arrays" or find_spec("numpy")]
        special = [name for name in globals() if name.startswith("__")]
        return [*__all__, *modules, *special]
