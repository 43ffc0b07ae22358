from collections.abc import Callable, Iterable, Iterator, Mapping
from copy import copy
from typing import Any, Self

from .._common.buffers import Buffer, bytes_if_short, in_parts, reserve, shrink_to_bytes, view_of
from .._common.hints import Hints
from .._common.options import FormatName
from .._formats import find_format
from .._formats.base import FINISH, FLUSH, HOLD, LONGEST_AT_ONCE
from .._formats.frame.writer import FrameWriter
from . import refuse

_PART_SIZE = 8 << 20


class EncodingMachine:
    """A format's writer, which refuses to go on once a call has been cut short."""

    def __init__(self, format: FormatName, options: Mapping[str, Any], **threads: int) -> None:
        entry = find_format(format)
        self._setup = format, entry.check_encoding(options)
        self._writer = entry.writer(**self._setup[1], **threads)
        self.slice_size = self._writer.slice_size
        self.reset()

    def reset(self) -> None:
        self._writer.reset()
        #: Keeps its input for later, in one step that cannot be cut short, or returns False.
        self.hold: Callable[[bytes | memoryview], bool] = self._writer.hold
        self._write: Callable[[bytes | memoryview, int], bytes] = self._writer.write

    def start_array(self, header: bytes, hints: Hints) -> None:
        """Start a flushed frame's next output with a block of its own for `header`."""
        assert isinstance(self._writer, FrameWriter)
        self._writer.start_array(header, hints)

    def code(self, data: bytes | memoryview, mode: int) -> bytes:
        """Return the output for `data`. The mode is HOLD, FLUSH or FINISH."""
        if mode == FINISH:
            self._writer.check_end(len(data))
        try:
            return self._write(data, mode)
        except BaseException:
            self.hold = self._write = refuse
            raise

    def finish(self) -> bytes:
        """Return what is held back, and the end mark."""
        return self.code(b"", FINISH)

    def steps(self, data: Buffer, flush: bool) -> Iterable[bytes]:
        """Return the output for `data`, in steps between which other tasks may run.

        Unfit `data` raises at once. But nothing is coded until it is asked for, so the caller can
        first note that a write has begun.
        """
        mode = FLUSH if flush else HOLD
        if (short := bytes_if_short(data, self.slice_size)) is not None:
            return map(self.code, (short,), (mode,))
        return self.code_in_parts(data, mode, self.slice_size)

    def code_in_parts(self, data: Buffer, mode: int, size: int) -> Iterator[bytes]:
        """Yield the output for `size` bytes of `data` at a time."""
        left = view_of(data).nbytes
        for part in in_parts(data, size) if left else [b""]:
            left -= len(part)
            yield self.code(part, HOLD if left else mode)

    def code_any(self, data: Buffer, mode: int) -> bytes:
        """Return the output for any buffer, in memory that follows the output."""
        if (short := bytes_if_short(data, LONGEST_AT_ONCE)) is not None:
            return b"" if mode == HOLD and self.hold(short) else self.code(short, mode)
        output = reserve(LONGEST_AT_ONCE)  # it grows as it is written; a join would hold all twice
        try:
            output.writelines(self.code_in_parts(data, mode, max(_PART_SIZE, self.slice_size)))
            return shrink_to_bytes(output, output.tell())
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
