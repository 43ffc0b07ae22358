"""Keeps the names in pickles stable, wherever the code behind them moves.

A pickle refers to a class or a function by its module and its name. So each public object claims
a public module as its own, and the private modules that older pickles name stay importable.
"""

import sys
from importlib import import_module
from types import ModuleType

_PACKAGE = "rlestream"

#: Pickles from releases 1.0 and 1.1 look for top-level names in these modules, which are gone.
_FORMER_MODULES = (
    "_aiterators",
    "_async_files",
    "_decoder",
    "_encoder",
    "_files",
    "_iterators",
    "_streams",
    "_streams.duplex",
    "_streams.receive",
    "_streams.send",
)

#: The codecs have no public module. This maps the module that their pickles name to the real one.
_CODEC_MODULES = {
    "_numcodecs": "_codecs.for_numcodecs",
    "_zarr": "_codecs.for_zarr",
}


class _CodecAlias(ModuleType):
    """Stands for a codec's module, and imports it, with Zarr or numcodecs, only on demand."""

    def __init__(self, alias: str, target: str) -> None:
        super().__init__(alias)
        self._target = target

    def __getattr__(self, name: str) -> object:
        # Many tools probe every module in sys.modules, which must not import anything.
        if name != "FrameCodec":
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return getattr(import_module(self._target), name)


def register_module_aliases() -> None:
    """Make every module that a released pickle can name importable."""
    for former in _FORMER_MODULES:
        sys.modules[f"{_PACKAGE}.{former}"] = sys.modules[_PACKAGE]
    for alias, target in _CODEC_MODULES.items():
        name = f"{_PACKAGE}.{alias}"
        sys.modules[name] = _CodecAlias(name, f"{_PACKAGE}.{target}")


def publish(module_name: str, *objects: object) -> None:
    """Make pickles and tracebacks name `module_name` for those of `objects` that we define."""
    for each in objects:
        if getattr(each, "__module__", "").startswith(f"{_PACKAGE}."):
            each.__module__ = module_name
