"""Chooses the kernels: the best that were built and that this CPU can run."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ._native import Kernels

#: Why the C kernels are missing, if they are.
native_error: ImportError | None = None
try:
    from ._native import backends as _compiled
except ImportError as error:
    native_error = error
    _compiled = {}

available = (*_compiled, "python")


def load(name: str) -> Kernels:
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


name = os.environ.get("RLESTREAM_BACKEND") or available[0]
active = load(name)
