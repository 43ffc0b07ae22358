from collections.abc import Callable, Mapping
from copy import copy
from typing import Any, Self

from .._formats import find_format
from .._formats.base import FINISH
from .._formats.frame.writer import FrameWriter
from .._hints import Hints
from .._options import FormatName
from . import refuse


class EncodingMachine:
    """A format's writer, which refuses to go on once a call has been cut short."""

    def __init__(self, format: FormatName, options: Mapping[str, Any]) -> None:
        row = find_format(format)
        self._setup = format, row.check_encoding(options)
        self._writer = row.writer(**self._setup[1])
        self.slice_size = self._writer.slice_size
        self.reset()

    def reset(self) -> None:
        self._writer.reset()
        #: Keeps its input for later, in one step that cannot be cut short, or returns False.
        self.hold: Callable[[bytes | memoryview], bool] = self._writer.hold
        self._write: Callable[[bytes | memoryview, int], bytes] = self._writer.write

    def lead_with(self, head: bytes, hints: Hints) -> None:
        """Start a flushed frame's next output with a block of `head`."""
        assert isinstance(self._writer, FrameWriter)
        self._writer.lead_with(head, hints)

    def code(self, data: bytes | memoryview, mode: int) -> bytes:
        """Return the output for `data`. The mode is HOLD, FLUSH or FINISH."""
        if mode == FINISH:
            self._writer.check_end(len(data))
        try:
            return self._write(data, mode)
        except BaseException:
            self.hold = self._write = refuse
            raise

    def save(self) -> tuple[Any, ...]:
        """Return what `load` takes. It names nothing private, so later releases can load it."""
        if self._write is refuse:
            refuse()
        return *self._setup, [copy(getattr(self._writer, name)) for name in self._writer.saved]

    @classmethod
    def load(cls, format: FormatName, options: Mapping[str, Any], progress: list[Any]) -> Self:
        machine = cls(format, options)
        for name, value in zip(machine._writer.saved, progress, strict=True):
            setattr(machine._writer, name, value)
        return machine


class Picklable:
    """For a holder of an encoding machine: a copy or a pickle goes its own way."""

    _machine: EncodingMachine

    def __getstate__(self) -> tuple[Any, ...]:
        of_subclass = {name: value for name, value in vars(self).items() if name != "_machine"}
        return *self._machine.save(), of_subclass

    def __setstate__(self, state: Any) -> None:
        *saved, of_subclass = state
        vars(self).update(of_subclass, _machine=EncodingMachine.load(*saved))
