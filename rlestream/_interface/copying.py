"""How the public encoders and decoders are copied and pickled."""

from copy import deepcopy
from typing import Any, NoReturn, Self

from .._machines.base import one_thread_at_a_time


class Picklable:
    """A base for encoders. A copy or a pickle continues independently, from the same point.

    The state is what the machine saves, followed by the attributes that a subclass has added.
    """

    _machine: Any

    @staticmethod
    def _load_machine(*saved: Any) -> Any:
        raise NotImplementedError

    @one_thread_at_a_time
    def __getstate__(self) -> tuple[Any, ...]:
        attributes = {name: value for name, value in vars(self).items() if name != "_machine"}
        return *self._machine.save(), attributes

    def __setstate__(self, state: Any) -> None:
        *saved, attributes = state
        vars(self).update(attributes)
        self._machine = self._load_machine(*saved)


class Copyable:
    """A base for decoders. A copy, shallow or deep, continues independently from the same point."""

    _machine: Any

    def __reduce__(self) -> NoReturn:
        name = type(self).__name__
        raise TypeError(f"cannot pickle this {name}; pickle its options, or copy it")

    @one_thread_at_a_time
    def __deepcopy__(self, memo: dict[int, Any] | None = None) -> Self:
        if memo is None:
            memo = {}
        clone = object.__new__(type(self))
        memo[id(self)] = clone  # first, since an attribute may refer back to this object
        memo[id(self._machine)] = self._machine.clone()
        vars(clone).update(deepcopy(vars(self), memo))
        return clone

    __copy__ = __deepcopy__
