"""The machine that encodes a stack with patches, and the choice between it and the plain one."""

from collections.abc import Generator, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _kernels
from .._common.buffers import LazyBytes, as_bytes, in_parts
from .._common.options import flag
from .._formats import npy
from .._formats.base import FLUSH
from .._formats.frame.writer import encode_header
from .._formats.npy import patches, sending
from .._formats.npy.patch_choice import PatchChooser, choose_unit_and_pixel
from .._kernels.layout import BLOCK_SIZE, Comparison
from .array_encoding import ArrayEncodingMachine, Opening
from .base import breaks_if_interrupted, broken_error

#: How much of a slice to compare at a time, where other tasks wait meanwhile.
_STEP_SIZE = 4 << 20


def new_array_encoder(options: Mapping[str, Any]) -> ArrayEncodingMachine:
    """Return the machine for the options of an `ArrayEncoder`."""
    options = dict(options)
    delta = options.pop("delta", None)
    if delta is None or not flag("delta", delta):
        return ArrayEncodingMachine(options)
    stack = options.get("stack")
    if stack is not None and not flag("stack", stack):
        raise ValueError("delta=True sends a stack, so stack cannot be False")
    return PatchEncodingMachine({**options, "stack": True})


def load_array_encoder(
    format: str,
    options: Mapping[str, Any],
    progress: list[Any],
    header: bytes | None = None,
    patching: tuple[bytes, tuple[int, ...]] | None = None,
) -> ArrayEncodingMachine:
    """Return a machine that continues from where `save` was called on either kind."""
    if patching is None:
        return ArrayEncodingMachine.load_for_arrays(format, options, progress, header)
    machine = PatchEncodingMachine.load_for_arrays(format, options, progress, header)
    machine.restore_patching(*patching)
    return machine


class PatchEncodingMachine(ArrayEncodingMachine):
    """Sends each slice as a patch to the previous one, or whole if that is as small.

    Its copy of the previous slice is updated from the very bytes that are encoded. So it stays
    equal to the reader's, even if the caller changes an array while that is being sent.
    """

    _has_patches = True
    _largest_quick_slice = _STEP_SIZE

    def __init__(self, options: Mapping[str, Any]) -> None:
        super().__init__(options)
        self._previous = memoryview(bytearray())
        self._chooser = PatchChooser()

    def feed_array(self, array: ArrayLike) -> bytes:
        if self.is_quick_slice(array):
            return self.code_quick_slice(array)

        opening, data = self._split(array)
        flat, copying = _flatten(data)
        for _ in copying:  # first, so that the stream stays usable if reading fails
            pass
        return self._join_steps(self._write(opening, flat))

    def steps(self, data: Any, flush: bool) -> Iterable[bytes]:
        if self.is_quick_slice(data) and data.nbytes <= BLOCK_SIZE:
            return self._code_quick_slice_in_one_step(data)

        opening, array = self._split(data)
        return self._code_in_steps(opening, *_flatten(array))

    def save(self) -> tuple[Any, ...]:
        return *super().save(), (bytes(self._previous), self._chooser.save())

    def restore_patching(self, previous: bytes, chooser: tuple[int, ...]) -> None:
        """Restore the last item that `save` has returned."""
        self._previous[:] = previous
        self._chooser = PatchChooser(*chooser)

    def code_quick_slice(self, array: Any) -> bytes:
        new = memoryview(array).cast("B")  # which is quicker than bytes_of, for plain numbers
        if self._broken:
            raise broken_error()
        self._broken = True
        previous = self._previous
        chooser = self._chooser
        comparison = _kernels.active.compare_slices(new, previous, self._unit, self._pixel_size)
        patch = chooser.choose(comparison, self._unit)
        if patch:
            chain = self._writer.chain
            output = b"".join(self._write_patch(patch, new))
            if not chooser.accepts(len(output)):
                output = b"".join(self._write_shorter(patch, [output], chain))
        elif len(new) <= BLOCK_SIZE:
            _kernels.active.copy_slice(new, previous)
            output = self._write_start_of_whole(previous)
            chooser.whole_size = len(output)
        else:
            output = b"".join(self._write_whole(new))
        self._broken = False
        return output

    def _code_in_steps(
        self, opening: Opening | None, flat: memoryview, copying: Iterator[bytes]
    ) -> Iterator[bytes]:
        yield from copying
        steps = self._write(opening, flat)
        while (output := self._take_step(steps)) is not None:
            yield output

    @breaks_if_interrupted
    def _take_step(self, steps: Iterator[bytes]) -> bytes | None:
        return next(steps, None)

    @breaks_if_interrupted
    def _join_steps(self, steps: Iterator[bytes]) -> bytes:
        return b"".join(steps)

    def _write(self, opening: Opening | None, new: memoryview) -> Iterator[bytes]:
        """Yield the output for the slice `new`, in short steps."""
        if opening:
            self._announce(opening)
            yield self._writer.write(b"", FLUSH)

        comparisons: list[Comparison] = []
        step_size = -(-_STEP_SIZE // self._unit) * self._unit
        for start in range(0, len(new), step_size):
            if start:
                yield b""
            part = slice(start, start + step_size)
            comparison = _kernels.active.compare_slices(
                new[part], self._previous[part], self._unit, self._pixel_size
            )
            comparisons.append(comparison)
        patch = self._chooser.choose(_combined(comparisons), self._unit)
        if not patch:
            yield from self._write_whole(new)
            return
        chain = self._writer.chain
        pieces = yield from _held_back(self._write_patch(patch, new))
        if self._chooser.accepts(sum(map(len, pieces))):
            yield from pieces
        else:
            yield from self._write_shorter(patch, pieces, chain)

    def _write_shorter(
        self, patch: patches.Patch, as_patch: list[bytes], chain_before: int
    ) -> Iterator[bytes]:
        """Encode the slice whole too, and yield either that or `as_patch`, whichever is shorter."""
        chain_after_patch = self._writer.chain
        self._writer.chain = chain_before
        as_whole = yield from _held_back(self._write_whole(self._previous))
        if self._chooser.accepts(sum(map(len, as_patch))):
            self._writer.chain = chain_after_patch
            yield from as_patch
        else:
            self._chooser.record_loss(patch)
            yield from as_whole

    def _write_patch(self, patch: patches.Patch, new: memoryview) -> Iterator[bytes]:
        """Yield a block for `patch`, and the blocks of its changes. Apply those to the copy."""
        is_xor, unit, spans = patch
        size = patch.size_of_changes(len(new))
        output = self._write_head(patch)
        if not size:
            yield output
        for done in range(0, size, BLOCK_SIZE):
            changes = _kernels.active.take_changes(
                new, self._previous, spans, unit, done, is_xor, min(size - done, BLOCK_SIZE)
            )
            yield output + self._writer.write_slice(changes)
            output = b""

    def _write_head(self, patch: patches.Patch) -> bytes:
        """Return a block of its own for `patch`, so that the changes form an image."""
        output, self._writer.chain = encode_header(patch.pack(), self._writer.chain)
        return output

    def _write_whole(self, new: memoryview) -> Iterator[bytes]:
        """Yield the blocks of the slice `new`, and make the copy equal to it."""
        size = 0
        for start in range(0, len(new), BLOCK_SIZE):
            part = self._previous[start : start + BLOCK_SIZE]
            if new is not self._previous:
                _kernels.active.copy_slice(new[start : start + BLOCK_SIZE], part)
            block = self._writer.write_slice(part) if start else self._write_start_of_whole(part)
            size += len(block)
            yield block
        self._chooser.whole_size = size

    def _write_start_of_whole(self, start: memoryview) -> bytes:
        """Return the first block of a whole slice. If it looks like a patch, make it a real one."""
        if not patches.starts_with_mark(start):
            return self._writer.write_slice(start)
        patch = patches.replacing_all(len(self._previous), self._unit)
        return self._write_head(patch) + self._writer.write_slice(start)

    def _start_stack(self, header: npy.Header, header_bytes: bytes) -> None:
        hints = sending.hints_for_slice(header)
        self._unit, self._pixel_size = choose_unit_and_pixel(header.nbytes, hints)
        self._chooser = PatchChooser()
        self._previous = np.zeros(header.nbytes, np.uint8).data
        super()._start_stack(header, header_bytes)

    def _end_stack(self) -> None:
        super()._end_stack()
        self._previous = memoryview(bytearray())


def _held_back(pieces: Iterator[bytes]) -> Generator[bytes, None, list[bytes]]:
    """Return the list of `pieces`, and yield an empty step after each but the first."""
    held: list[bytes] = []
    for piece in pieces:
        if held:
            yield b""
        held.append(piece)
    return held


def _flatten(data: sending.ArrayData) -> tuple[memoryview, Iterator[bytes]]:
    """Return a view of the bytes of `data` in C order, and any steps that must first fill it."""
    if not isinstance(data, LazyBytes) and data.flags.c_contiguous:
        return as_bytes(data), iter(())
    room = np.empty(data.nbytes, np.uint8).data
    return room, _copy_in_steps(data, room)


def _copy_in_steps(data: sending.ArrayData, room: memoryview) -> Iterator[bytes]:
    for part in in_parts(data, BLOCK_SIZE):
        room[: len(part)] = part
        room = room[len(part) :]
        if room:
            yield b""


def _combined(comparisons: list[Comparison]) -> Comparison:
    """Return the comparison of a slice, from those of its parts."""
    spans, kept_edges, new_edges, xor_edges = zip(*comparisons, strict=True)
    return b"".join(spans), sum(kept_edges), sum(new_edges), sum(xor_edges)
