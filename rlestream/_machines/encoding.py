"""The machine that encodes bytes."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from copy import copy
from typing import Any, Self

from .._common.buffers import Buffer, LazyBytes, bytes_if_short, in_parts, is_byte_view, size_of
from .._common.hints import Hints
from .._common.options import FormatName
from .._common.outputs import reserve, shrink_to_bytes
from .._formats import find_format
from .._formats.base import FINISH, FLUSH, HOLD, LONGEST_AT_ONCE
from .._formats.frame.writer import FrameWriter
from .base import Machine, breaks_if_interrupted, broken_error, one_thread_at_a_time

#: Input that is longer than LONGEST_AT_ONCE is coded in parts of at least this size.
_PART_SIZE = 8 << 20


def _in_parts(
    code: Callable[[bytes | memoryview, int], bytes], data: Buffer | LazyBytes, mode: int, size: int
) -> Iterator[bytes]:
    """Yield what `code` makes of `size` bytes of `data` at a time. `mode` applies to the last."""
    left = size_of(data)
    if not left:
        yield code(b"", mode)
    for part in in_parts(data, size):
        left -= len(part)
        output = code(part, HOLD if left else mode)
        del part  # it may be a copy, which should be gone before the next is made
        yield output


class EncodingMachine(Machine):
    """Feeds any buffer to a format's writer, and is broken once a call has been cut short."""

    def __init__(self, format: FormatName, options: Mapping[str, Any], **threads: int) -> None:
        super().__init__()
        entry = find_format(format)
        self._format = format
        self._options = entry.check_encoding(options)
        self._writer = entry.writer(**self._options, **threads)
        self.slice_size = self._writer.slice_size

    def reset(self) -> None:
        """Start a new stream. No other thread may be using this machine (see `replacement`)."""
        self._writer.reset()
        self._broken = False

    def _new_like_this(self) -> Self:
        machine = copy(self)
        machine._writer = find_format(self._format).writer(**self._options)
        machine.reset()
        return machine

    def check_not_broken(self) -> None:
        """Raise if an earlier call was cut short."""
        if self._broken:
            raise broken_error()

    @one_thread_at_a_time
    def hold(self, data: bytes | memoryview) -> bool:
        """Buffer `data` without encoding it and return True, or change nothing and return False."""
        self.check_not_broken()
        return self._writer.hold(data)

    def feed(self, data: Buffer) -> bytes:
        """Take any buffer, and return the output that it completes."""
        # Most chunks need no conversion and are only held. Taking them first saves "runs" about 5%.
        if type(data) is bytes or (type(data) is memoryview and is_byte_view(data)):
            if not self._broken and self._writer.hold(data):
                return b""
            if len(data) <= LONGEST_AT_ONCE:
                return self.code(data, HOLD)
        return self.code_any(data, HOLD)

    @one_thread_at_a_time
    def code(self, data: bytes | memoryview, mode: int) -> bytes:
        """Return the output for `data`. The mode is HOLD, FLUSH or FINISH."""
        if mode == FINISH:
            self._writer.check_end(len(data))
        if self._broken:
            raise broken_error()
        self._broken = True
        output = self._writer.write(data, mode)
        self._broken = False
        return output

    def finish(self) -> bytes:
        """Return what is held back, and the end mark."""
        return self.code(b"", FINISH)

    def steps(self, data: Buffer | LazyBytes, flush: bool) -> Iterable[bytes]:
        """Return the output for `data`, in steps between which other tasks may run.

        Unfit `data` raises at once. But nothing is coded until it is asked for, so the caller can
        first note that a write has begun.
        """
        mode = FLUSH if flush else HOLD
        short = bytes_if_short(data, self.slice_size)
        if short is not None:
            return self._code_in_one_step(short, mode)
        return self.code_in_parts(data, mode, self.slice_size)

    def _code_in_one_step(self, data: bytes | memoryview, mode: int) -> Iterator[bytes]:
        """Yield the output for `data`. This is a generator so that coding waits for iteration."""
        yield self.code(data, mode)

    def code_in_parts(self, data: Buffer | LazyBytes, mode: int, size: int) -> Iterator[bytes]:
        """Yield the output for `size` bytes of `data` at a time. `mode` applies to the last."""
        return _in_parts(self.code, data, mode, size)

    def code_any(self, data: Buffer | LazyBytes, mode: int) -> bytes:
        """Return the output for any buffer. However long it is, only the output needs memory."""
        short = bytes_if_short(data, LONGEST_AT_ONCE)
        if short is not None:
            if mode == HOLD and self.hold(short):
                return b""
            return self.code(short, mode)
        if mode == FINISH:
            self._writer.check_end(size_of(data))
        return self._code_long(data, mode)

    @one_thread_at_a_time
    @breaks_if_interrupted
    def _code_long(self, data: Buffer | LazyBytes, mode: int) -> bytes:
        output = reserve(LONGEST_AT_ONCE)  # it grows as it is written; a join would hold all twice
        part_size = max(_PART_SIZE, self.slice_size)
        output.writelines(_in_parts(self._writer.write, data, mode, part_size))
        return shrink_to_bytes(output, output.tell())

    def save(self) -> tuple[Any, ...]:
        """Return the arguments for `load`. They name nothing private, so a pickle can hold them."""
        self.check_not_broken()
        progress = [copy(getattr(self._writer, name)) for name in self._writer.saved]
        return self._format, self._options, progress

    @staticmethod
    def load(
        format: FormatName, options: Mapping[str, Any], progress: list[Any]
    ) -> "EncodingMachine":
        """Return a machine that continues from where `save` was called."""
        machine = EncodingMachine(format, options)
        machine._restore(progress)
        return machine

    def _restore(self, progress: list[Any]) -> None:
        """Set the writer's `saved` attributes to the values in `progress`."""
        for name, value in zip(self._writer.saved, progress, strict=True):
            setattr(self._writer, name, value)


class FrameEncodingMachine(EncodingMachine):
    """Encodes the frame, which alone can be told about the arrays in it."""

    _writer: FrameWriter

    def __init__(self, options: Mapping[str, Any], **threads: int) -> None:
        super().__init__("frame", options, **threads)

    def start_array(self, header: bytes, hints: Hints) -> None:
        """Announce the array whose bytes come next. The machine must be new or flushed."""
        self._writer.start_array(header, hints)
