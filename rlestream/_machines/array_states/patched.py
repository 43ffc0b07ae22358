"""The state after the header of a stack with patches.

Each slice goes through three phases: `_Start`, then `_Patching` or `_Replacing`, then `_Copying`.
The middle one turns the previous slice into the next, in place. If it fails, the fault is final, so
a slice that is half done is never delivered.
"""

from copy import copy
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ... import _kernels
from ..._common.errors import CorruptError
from ..._formats import npy
from ..._formats.base import LARGEST_PIECE
from ..._formats.frame.quick import decode_again
from ..._formats.npy import patches
from ..._formats.npy.patches import Patch
from .base import Arrived, Content, fill
from .stack import StackState

#: A slice that is this many times the size of its blocks decodes nearly as fast as it is copied.
_RATIO_FOR_QUICK_DECODING = 256


class _Start:
    """Gathers the head and the spans of a patch, or finds that the slice has none."""

    def __init__(self) -> None:
        self.gathered = b""

    def advance(
        self, content: Content, current: memoryview, limit: int, input_limit: int
    ) -> "_Phase":
        size = len(current)
        if not self._gather(content, min(patches.HEAD_SIZE, size), input_limit):
            return self
        if not patches.starts_with_mark(self.gathered):
            current[: len(self.gathered)] = self.gathered
            return _Replacing(len(self.gathered))
        try:
            patch_size = patches.size_of_patch(self.gathered, size)
        except ValueError as error:
            raise CorruptError(str(error), content.offset) from None
        if not self._gather(content, patch_size, input_limit):
            return self
        patch = patches.unpack(self.gathered)
        try:
            return _Patching(patch, patch.size_of_changes(size))
        except ValueError as error:
            raise CorruptError(str(error), content.offset) from None

    def _gather(self, content: Content, size: int, input_limit: int) -> bool:
        """Read until `size` bytes have been gathered. Return whether they have."""
        if len(self.gathered) < size:
            self.gathered += content.read(size - len(self.gathered), input_limit)
        return len(self.gathered) >= size


class _Patching:
    """Applies the changes of a patch as they come."""

    def __init__(self, patch: Patch, size: int) -> None:
        self._patch = patch
        self._size = size
        self._done = 0

    def advance(
        self, content: Content, current: memoryview, limit: int, input_limit: int
    ) -> "_Phase":
        if self._done < self._size:
            changes = content.read(min(self._size - self._done, limit, LARGEST_PIECE), input_limit)
            _apply(self._patch, changes, current, self._done)
            self._done += len(changes)
        return self if self._done < self._size else _Copying()


class _Replacing:
    """Decodes the rest of a slice that was sent whole."""

    def __init__(self, done: int) -> None:
        self._done = done

    def advance(
        self, content: Content, current: memoryview, limit: int, input_limit: int
    ) -> "_Phase":
        self._done += fill(current[self._done :], content, limit, input_limit)
        return self if self._done < len(current) else _Copying()


class _Copying:
    """Copies the finished slice to an array that the caller may keep and change."""

    def __init__(self) -> None:
        self._array: NDArray[Any] | None = None
        self._done = 0

    def __copy__(self) -> Self:
        return type(self)()  # which starts again, with an array of its own

    def advance(self, header: npy.Header, current: memoryview, limit: int) -> Arrived:
        if self._array is None:
            self._array = header.allocate()
        part = slice(self._done, min(self._done + limit, len(current)))
        _kernels.active.copy_slice(current[part], npy.bytes_of(self._array)[part])
        self._done = part.stop
        return (self._array,) if self._done == len(current) else ()


_Phase: TypeAlias = _Start | _Patching | _Replacing | _Copying


class PatchedStackState(StackState):
    """Keeps the last slice, and patches or replaces it to get the next."""

    def __init__(self, header: npy.Header, content: Content) -> None:
        super().__init__(header, content)
        self._current = np.zeros(header.nbytes, np.uint8).data
        #: The blocks of the last slice and the chain before them, if those were kept instead of
        #: copying it to `_current`. Where slices are unrelated, no patch ever needs that copy.
        self._postponed: tuple[bytes, int] | None = None
        self._phase: _Phase = _Start()

    @property
    def is_inside_array(self) -> bool:
        return not isinstance(self._phase, _Start) or bool(self._phase.gathered)

    @property
    def has_output(self) -> bool:
        return isinstance(self._phase, _Copying)

    @property
    def has_quick_path(self) -> bool:
        return not self.is_inside_array

    def take_quickly(self, content: Content, chunk: bytes, limit: int) -> Arrived | None:
        size = self._size
        if size > limit:
            return None
        # The new array first serves as room for the chunk's content, which is seldom larger.
        if self._is_plain:
            array: Any = np.ndarray(self._shape, self._dtype)
            room = memoryview(array).cast("B")  # which is quicker than bytes_of
        else:
            array = self.header.allocate()
            room = npy.bytes_of(array)
        written, chain = content.reader.peek_into(chunk, room)
        if written == size and not patches.starts_with_mark(room):
            if len(chunk) * _RATIO_FOR_QUICK_DECODING <= size:
                self._postponed = chunk, content.seek_point().chain
            else:
                self._postponed = None
                _kernels.active.copy_slice(room, self._current)
        elif self._patch_quickly(room[:written]):
            _kernels.active.copy_slice(self._current, room)
        else:
            return None
        content.take_peeked(len(chunk), written, chain)
        content.copied += size
        return (array,)

    def copy(self) -> Self:
        clone = copy(self)
        clone._current = memoryview(bytearray(self._current))
        clone._phase = copy(self._phase)
        return clone

    def _patch_quickly(self, data: memoryview) -> bool:
        """Apply `data` if it is exactly one valid patch with its changes. Return whether it is."""
        if not patches.starts_with_mark(data):
            return False
        try:
            patch_size = patches.size_of_patch(data, self._size)
            if patch_size > len(data):
                return False
            patch = patches.unpack(data[:patch_size])
            if patch_size + patch.size_of_changes(self._size) != len(data):
                return False
        except ValueError:
            return False
        self._catch_up()
        _apply(patch, data[patch_size:], self._current, 0)
        return True

    def _catch_up(self) -> None:
        """Make `_current` hold the last slice, if its copy was postponed."""
        if self._postponed:
            blocks, chain = self._postponed
            decode_again(blocks, chain, self._current)
            self._postponed = None

    def _advance_slice(self, content: Content, limit: int, input_limit: int) -> Arrived:
        self._catch_up()
        phase = self._phase
        while not isinstance(phase, _Copying):
            self._phase = phase.advance(content, self._current, limit, input_limit)
            if self._phase is phase:
                return ()
            phase = self._phase
        arrived = phase.advance(self.header, self._current, limit)
        if arrived:
            self._phase = _Start()
            content.copied += self._size
        return arrived


def _apply(patch: Patch, changes: bytes | memoryview, current: memoryview, done: int) -> None:
    """Apply to the slice `current` the `changes` that follow the first `done` bytes of them."""
    _kernels.active.apply_changes(changes, current, patch.spans, patch.unit, done, patch.is_xor)
