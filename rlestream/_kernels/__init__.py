"""Chooses the backend: the fastest kernels that were built and that this CPU can run.

The environment variable RLESTREAM_BACKEND overrides the choice. Other modules look up `active` at
each call, so that the tests can replace it.
"""

import os
import sys
import warnings
from contextlib import suppress
from types import ModuleType
from typing import TYPE_CHECKING

from .. import __version__


def _is_current(stamp: str) -> bool:
    """Tell whether the extension with this stamp matches the Python code beside it.

    An editable install keeps its extension after a `git pull`, so in a clone this compares the
    checksum of the C sources. A wheel has no sources, and there it compares the release.
    """
    built_release, _, built_checksum = stamp.rpartition("_")
    with suppress(ImportError, OSError):
        from .c.stamp import stamp_sources

        checksum = stamp_sources()
        if checksum is not None:
            return built_checksum == checksum
    return built_release == __version__


def _refuse_abi3_extension() -> None:
    """Raise ImportError if the import would find an extension that was built for the GIL.

    A clone can hold one. Free-threaded 3.13 and 3.14 would try to load it, and fail or crash.
    """
    from importlib.util import find_spec  # it takes time to import, and is seldom needed

    spec = find_spec("._native", __name__)
    if spec and spec.origin and spec.origin.endswith(".abi3.so"):
        raise ImportError("rlestream's C kernels were not built for free-threaded Python")


def _import_backends() -> dict[str, ModuleType]:
    """Return the C backends by name, the fastest first, or raise ImportError."""
    if "t" in getattr(sys, "abiflags", ""):
        _refuse_abi3_extension()
    from . import _native

    if not _is_current(getattr(_native, "stamp", "")):
        problem = "rlestream's C kernels were built from other sources; install it again"
        warnings.warn(f"{problem}, or it runs slowly, in Python", RuntimeWarning, stacklevel=1)
        raise ImportError(problem)
    return _native.backends


#: Why the C kernels are missing, if they are.
native_error: ImportError | None = None
try:
    _compiled = _import_backends()
except ImportError as error:
    # A traceback would keep the importer's globals alive, and so delay their finalizers at exit
    # until nothing works any more.
    native_error = error.with_traceback(None)
    _compiled = {}

#: The names of the backends that can run here, the fastest first.
available = (*_compiled, "python")


def load(name: str) -> ModuleType:
    """Return the module that holds a backend's kernels, or raise ImportError if there is none."""
    if name == "python":
        from . import twins

        return twins
    if name not in _compiled:
        reason = f" (the C kernels did not load: {native_error})" if native_error else ""
        raise ImportError(
            f"RLESTREAM_BACKEND={name} is not available here{reason}; "
            f"unset it, or choose from {', '.join(available)}"
        )
    return _compiled[name]


#: The name of the backend in use. `active` is its module.
name: str = os.environ.get("RLESTREAM_BACKEND") or available[0]
if TYPE_CHECKING:  # every backend has the same functions as the Python one
    from . import twins

    active = twins
else:
    active = load(name)
