"""The state of a stream, for the public classes and the wrappers to hold. It does no I/O."""

from typing import NoReturn


def refuse(*arguments: object) -> NoReturn:
    raise RuntimeError("an earlier call was interrupted and lost data: reset() first")
