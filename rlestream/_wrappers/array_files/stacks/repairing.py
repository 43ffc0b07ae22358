"""Cutting a stack back to the slices that verify, after a loss of power or damage.

The stack changes only after a copy of what is cut off has reached the disk. A repair never trusts
the count, which is all that it rewrites. So it can be interrupted at any point, and repeated.
"""

import os
import warnings
from contextlib import suppress
from io import FileIO

from ...._common.errors import CorruptError
from ...files import drafts
from ..reading.shared_file import SharedFile
from ..reading.stack_layout import (
    StackLayout,
    TornHeader,
    end_mark_after,
    layout_before_first_slice,
    read_stack_header,
)
from . import damaged_headers, storing
from .resuming import Progress
from .scanning import has_only_zeros_from, verified_block_ends

_NOT_A_STACK = (
    "cannot repair the file, which is not a stack, or whose header is too damaged to tell the "
    "shape and the dtype of its slices; `rlestream -d --recover` may still get data out of it"
)


def repair(file: FileIO, path: str) -> Progress | None:
    """Repair the stack at `path`, and return how far it has come. With no slice, empty the file.

    Raises:
        CorruptError: The file is no stack. It is left unchanged.
    """
    file.seek(0)
    shared = SharedFile(file)
    progress = _find_whole_slices(shared)
    needs_copy = _needs_copy(shared, progress)
    if progress and not progress.slice_count:
        progress = None  # the header goes too, since the next slice may have another shape
    offset = progress.end.offset if progress else 0

    copy_path = _copy_aside(shared, offset, path) if needs_copy else None
    try:
        if progress:
            # First the count, so that readers never look for slices that are gone.
            storing.write_at(file, 0, progress.layout.before_slices(progress.slice_count))
        file.truncate(offset)
        # Otherwise, another loss of power could put the old blocks among the new ones.
        drafts.sync_file(file)
    finally:
        if copy_path:
            kept = progress.slice_count if progress else 0
            message = (
                f"repairing {path!r} keeps {kept} of its slices; "
                f"all that it held from byte {offset} on is saved in {copy_path!r}"
            )
            warnings.warn(message, RuntimeWarning, stacklevel=3)
    return progress


def _find_whole_slices(file: SharedFile) -> Progress | None:
    """Return how far the slices verify, or None if the stack's header never reached the disk."""
    with suppress(TornHeader):
        if found := read_stack_header(file):
            return _count_slices(file, *found)
    if guess := damaged_headers.guess_header(file):
        progress = _count_slices(file, guess.layout, guess.stated_count)
        if guess.is_confirmed(progress.slice_count):
            return progress
    if damaged_headers.is_partly_stored(file) or has_only_zeros_from(file, 0):
        return None
    raise CorruptError(_NOT_A_STACK, 0)


def _count_slices(file: SharedFile, layout: StackLayout, stated_count: int | None) -> Progress:
    """Return the progress up to the first slice that is incomplete, or does not verify."""
    end = layout.before_first_block
    if not stated_count and layout == layout_before_first_slice():
        return Progress(layout, 0, end)  # this header's dtype need not be that of the blocks

    slice_count = 0
    slice_size = layout.slice_header.nbytes
    for point in verified_block_ends(file, end):
        size = point.position - end.position
        if size > slice_size:
            break
        if size == slice_size:
            slice_count += 1
            end = point
    return Progress(layout, slice_count, end)


def _needs_copy(file: SharedFile, progress: Progress | None) -> bool:
    """Return whether a repair removes more than all or part of an end mark, and zeros."""
    if progress is None:
        return not has_only_zeros_from(file, 0)
    if not progress.slice_count and progress.layout != layout_before_first_slice():
        return True  # the header is replaced by another
    end_mark = end_mark_after(progress.end.chain)
    following = file.read_at(progress.end.offset, len(end_mark))
    if not end_mark.startswith(following.rstrip(b"\0")):
        return True
    return not has_only_zeros_from(file, progress.end.offset + len(end_mark))


def _copy_aside(file: SharedFile, offset: int, path: str) -> str:
    """Copy all from `offset` on to a new file beside `path`, sync that, and return its path."""
    copy, copy_path = _create_beside(path)
    try:
        with copy:
            size = 0
            for chunk in file.chunks_from(offset):
                storing.write_at(copy, size, chunk)
                size += len(chunk)
            drafts.copy_rights(path, copy_path)  # where that fails, the copy stays private
            drafts.sync_file(copy)
        drafts.sync_name(copy_path)
    except BaseException:
        with suppress(OSError):
            os.remove(copy_path)
        raise
    return copy_path


def _create_beside(path: str) -> tuple[FileIO, str]:
    """Create the first of PATH.cut-1, PATH.cut-2 and so on that does not exist yet."""
    number = 1
    while True:
        copy_path = f"{path}.cut-{number}"
        # Windows answers an attempt to create a file over a folder with another error.
        if not os.path.lexists(copy_path):
            return drafts.create_draft(copy_path, private=True), copy_path
        number += 1
