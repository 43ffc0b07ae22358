"""Chooses the kernels: the best that were built and that this CPU can run."""

import os
import warnings
from contextlib import suppress
from types import ModuleType
from typing import TYPE_CHECKING

from .. import __version__


def _is_current(stamp: str) -> bool:
    """An extension outlives a `git pull`. In a clone its sources judge it, or else the release."""
    release, _, sources = stamp.rpartition("_")
    with suppress(ImportError, OSError):
        from .c.stamp import stamp_sources

        if at_hand := stamp_sources():
            return sources == at_hand
    return release == __version__


def _import_backends() -> dict[str, ModuleType]:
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
    native_error = error
    _compiled = {}

available = (*_compiled, "python")


def load(name: str) -> ModuleType:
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


name: str = os.environ.get("RLESTREAM_BACKEND") or available[0]
if TYPE_CHECKING:  # every backend has the twins' functions
    from . import twins

    active = twins
else:
    active = load(name)
