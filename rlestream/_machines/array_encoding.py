"""The machine that encodes arrays, as `.npy` files end to end in a frame, or as a stack."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple, Self

from numpy import ndarray
from numpy.typing import ArrayLike

from .._common.buffers import bytes_if_short
from .._common.hints import Hints
from .._common.options import flag
from .._formats import npy
from .._formats.base import FINISH, FLUSH, LONGEST_AT_ONCE
from .._formats.npy import sending
from .._kernels.layout import BLOCK_SIZE
from .base import breaks_if_interrupted, broken_error
from .encoding import FrameEncodingMachine


class Opening(NamedTuple):
    """What an array or a stack starts with."""

    header: npy.Header
    header_bytes: bytes
    hints: Hints


class ArrayEncodingMachine(FrameEncodingMachine):
    """Takes whole arrays, and flushes after each, so that nothing is held back between calls."""

    #: Whether the header of a stack announces patches.
    _has_patches = False
    #: The size of the largest slice that `code_quick_slice` can take.
    _largest_quick_slice = BLOCK_SIZE

    def __init__(self, options: Mapping[str, Any]) -> None:
        options = sending.with_default_method(options)
        stack = options.pop("stack", None)
        self._is_stack = stack is not None and flag("stack", stack)
        super().__init__(options)
        #: The header of the stack that is under way.
        self._slice_header: npy.Header | None = None
        #: The shape and the dtype of its slices, if they can take the quick path.
        self._quick_shape: tuple[int, ...] | None = None
        self._quick_dtype: Any = None

    def reset(self) -> None:
        super().reset()
        self._end_stack()

    def feed_array(self, array: ArrayLike) -> bytes:
        """Return output that holds all of `array`."""
        if self.is_quick_slice(array):
            return self.code_quick_slice(array)

        opening, data = self._split(array)
        short = bytes_if_short(data, LONGEST_AT_ONCE)  # first, since making a copy can fail
        if short is None:
            return self._code_long_array(opening, data)
        return self._code_short_array(opening, short)

    def steps(self, data: Any, flush: bool) -> Iterable[bytes]:
        if self.is_quick_slice(data):
            return self._code_quick_slice_in_one_step(data)

        opening, array = self._split(data)
        steps = super().steps(array, flush)  # first, since making a copy can fail
        return self._announce_and_code(opening, steps)

    @breaks_if_interrupted
    def finish(self) -> bytes:
        """Return the end mark, which also ends a stack."""
        output = self._writer.write(b"", FINISH)
        self._end_stack()
        return output

    def continue_stack(self, chain: int, header: npy.Header) -> None:
        """Continue a stack whose header is already written, from the frame's checksum `chain`."""
        self.reset()
        self._continue_from(chain, header)

    def save(self) -> tuple[Any, ...]:
        saved = super().save()
        if not self._is_stack:  # and so releases 1.2 and 1.3 can load it too
            return saved
        header = npy.write_header(self._slice_header) if self._slice_header else b""
        return *saved, header

    @classmethod
    def load_for_arrays(
        cls,
        format: str,
        options: Mapping[str, Any],
        progress: list[Any],
        header: bytes | None = None,
    ) -> Self:
        """Return a machine that continues from where `save` was called."""
        # Releases 1.2 and 1.3 saved no method if it was their default.
        machine = cls({"method": "runs", **options, "stack": header is not None})
        machine._restore(progress)
        if header:
            machine._start_stack(npy.read_header(header), header_bytes=b"")
        return machine

    def is_quick_slice(self, array: Any) -> bool:
        """Return whether `array` is a short slice that the kernel can take as it is.

        That skips most of the Python, and so makes a live feed two to five times as fast.
        """
        return (
            type(array) is ndarray
            and array.shape == self._quick_shape
            and array.dtype == self._quick_dtype
            and array.flags.c_contiguous
        )

    def code_quick_slice(self, array: Any) -> bytes:
        """Return the block for an array that `is_quick_slice` has accepted."""
        if self._broken:
            raise broken_error()
        self._broken = True
        output = self._writer.write_slice(array)
        self._broken = False
        return output

    def code_for_original(
        self, opening: Opening | None, data: sending.ArrayData
    ) -> tuple[bytes, int]:
        """Return the output for a long array, and the chain after it. Call this only on a copy."""
        self._announce(opening)
        output = self.code_any(data, FLUSH)
        return output, self._writer.chain

    def _code_quick_slice_in_one_step(self, array: Any) -> Iterator[bytes]:
        yield self.code_quick_slice(array)

    def _split(self, array: ArrayLike) -> tuple[Opening | None, sending.ArrayData]:
        """Return any opening and the data, or raise if the array is refused. Change nothing."""
        header, data = sending.split(array, keep_order=not self._is_stack)
        if self._slice_header:
            sending.check_next_slice(header, self._slice_header)
            return None, data
        if self._is_stack:
            header = sending.check_first_slice(header)
            header = header._replace(is_stack=True, has_patches=self._has_patches)
        return Opening(header, *sending.describe(header)), data

    def _announce(self, opening: Opening | None) -> None:
        """Have the next output start with the header of `opening`, if there is one.

        Until that output has been made, an interruption must leave something marked as broken.
        """
        if not opening:
            return
        if self._is_stack:
            self._start_stack(opening.header, opening.header_bytes)
        else:
            self.start_array(opening.header_bytes, opening.hints)

    def _announce_and_code(
        self, opening: Opening | None, steps: Iterable[bytes]
    ) -> Iterator[bytes]:
        """Yield from `steps`. Nothing changes until the caller, having marked itself, iterates."""
        self._announce(opening)
        yield from steps

    @breaks_if_interrupted
    def _code_short_array(self, opening: Opening | None, data: bytes | memoryview) -> bytes:
        self._announce(opening)
        return self._writer.write(data, FLUSH)

    def _code_long_array(self, opening: Opening | None, data: sending.ArrayData) -> bytes:
        """Code an array in parts.

        A copy of this machine does the work, so that the stream stays usable if reading fails.
        """
        clone = self.load_for_arrays(*self.save())
        output, chain = clone.code_for_original(opening, data)
        new_stack = opening.header if opening and self._is_stack else None
        self._continue_from(chain, new_stack)
        return output

    @breaks_if_interrupted
    def _continue_from(self, chain: int, new_stack: npy.Header | None) -> None:
        """Go on after blocks that were written elsewhere, which may have started a stack."""
        self._writer.chain = chain
        if new_stack:
            self._start_stack(new_stack, header_bytes=b"")

    def _start_stack(self, header: npy.Header, header_bytes: bytes) -> None:
        """Begin a stack of slices like `header`. The next output starts with any `header_bytes`."""
        self.start_array(header_bytes, sending.hints_for_slice(header))
        self._slice_header = header
        if npy.is_plain_number(header.dtype) and header.nbytes <= self._largest_quick_slice:
            self._quick_dtype = header.dtype
            self._quick_shape = header.shape

    def _end_stack(self) -> None:
        self._slice_header = None
        self._quick_shape = None
