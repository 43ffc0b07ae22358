"""Saving and loading one array."""

import errno
import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from io import FileIO
from itertools import chain
from typing import Any, Unpack

from numpy.typing import ArrayLike, NDArray

from ..._common.options import EncodeCallOptions
from ..._formats import find_format
from ..._formats.base import FINISH, LARGEST_PIECE
from ..._formats.npy import sending
from ..._machines.encoding import FrameEncodingMachine
from ..._machines.single_array import SingleArrayMachine
from ..files import drafts
from ..files.file_objects import File, FileAdapter, OwnedFile, is_path, open_adapter
from .overlap import Overlap, find_overlap
from .reading.array_file import stored_array_of
from .reading.stored_array import StoredArray


def load(file: File, *, max_size: int | None = None) -> NDArray[Any]:
    """Read a file that holds exactly one array, and return that array.

    A recorded feed that holds exactly one stack is returned as one array, of shape (count, *slice).

    Args:
        file: A path, or a binary file object, which need not seek and is left open.
        max_size: The size in bytes of the largest array to accept. None means 2 GiB.

    Raises:
        CorruptError: The file is damaged or is no array, or more follows the array.
        TruncatedError: The file is incomplete, as a stack is until its writer closes it.
        LimitError: The array is larger than `max_size`.
        OSError: The file cannot be opened or read.
    """
    machine = SingleArrayMachine(max_size)
    with open_adapter(file, "r") as adapter:
        chunks = iter(partial(adapter.read, LARGEST_PIECE), b"")
        return machine.read_only_array(chunks)


def save(file: File, array: ArrayLike, **options: Unpack[EncodeCallOptions]) -> None:
    """Write one array to a file, a part at a time. The bytes are those that `encode` returns.

    An existing file keeps its owner, group and permissions. It is safe to give the path of the very
    file that `array` is read or mapped from.

    Args:
        file: A path, or a binary file object, which is left open.
        array: Anything that `np.asarray` takes, or that has a `shape`, a `dtype` and slicing.
        **options: Those of `encode`, such as `method` and `threads`.

    Raises:
        TypeError: The array holds objects or is masked, or an option is unknown.
        ValueError: An option has a bad value; or `array` is an `ArrayFile` of this same file, which
            also holds something else or is incomplete.
        OSError: The file cannot be written. Whatever is left of the new one has no end mark.
    """
    frame_options = sending.with_default_method(options)
    threads = find_format("frame").take_threads(frame_options)
    machine = FrameEncodingMachine(frame_options, **threads)
    header, data = sending.split(array)
    machine.start_array(*sending.describe(header))
    pieces: Iterator[bytes] = machine.code_in_parts(data, FINISH, machine.slice_size)
    # Code the first part before the file is emptied, in case the array cannot be read.
    pieces = chain([next(pieces)], pieces)

    stored = stored_array_of(array)
    overlap = find_overlap(file, stored or data) if is_path(file, "w") else Overlap.NO
    if overlap is Overlap.NO:
        with open_adapter(file, "w") as adapter:
            _write(adapter, pieces)
    else:
        _save_through_draft(file, pieces, overlap, stored)


def _write(file: FileAdapter, pieces: Iterable[bytes]) -> None:
    for piece in pieces:
        file.write_all(piece)
    file.flush_file()


def _save_through_draft(
    file: Any, pieces: Iterator[bytes], overlap: Overlap, stored: StoredArray | None
) -> None:
    """Replace a file that `pieces` may be read from, and so must stay until they are all on disk.

    If they are known to come from it, the draft is renamed over it, which leaves the source
    readable. Otherwise, or if that would change who may use the file, the draft is copied into it.
    """
    path = os.path.realpath(os.fsdecode(file))
    OwnedFile(path, "a").close()  # a file that may not be written is not replaced either
    is_source = overlap is Overlap.YES
    if is_source and stored:
        _check_holds_only_the_array(stored)

    draft_path = drafts.new_draft_path(os.path.dirname(path))
    keeps_draft = False
    try:
        try:
            draft = drafts.create_draft(draft_path, private=True)
        except OSError:  # the folder takes no new file
            draft_path = drafts.new_draft_path(tempfile.gettempdir())
            draft = drafts.create_draft(draft_path, private=True)
        with draft:
            _write(FileAdapter(draft, owned=False), pieces)
            drafts.sync_file(draft)
            if is_source and _rename_with_rights(draft_path, path):
                if stored:
                    # Otherwise a pickle of it would take the new file for another array.
                    stored.reopen(path)
                return
            if is_source and not stored:
                message = (
                    "the array is mapped from this file, and a new file cannot take its place "
                    "with the same owner and rights; save to another path"
                )
                raise PermissionError(errno.EACCES, message, path)

            drafts.sync_name(draft_path)
            with OwnedFile(path, "w") as target:
                keeps_draft = True  # it is now the only copy
                _copy(draft, target)
            keeps_draft = False
    except BaseException as error:
        if keeps_draft:
            error.add_note(f"The array is safe in {draft_path}")
        raise
    finally:
        if not keeps_draft:
            with suppress(OSError):
                os.unlink(draft_path)
    if is_source and stored:
        stored.reload()


def _check_holds_only_the_array(stored: StoredArray) -> None:
    if stored.file.start or stored.snapshot.has_more():
        raise ValueError(
            "the file holds more than this array, and saving over it would destroy the rest; "
            "save to another path"
        )


def _rename_with_rights(draft_path: str, path: str) -> bool:
    """Put the draft in the file's place, with its rights. Return False if that cannot be done."""
    is_beside = os.path.dirname(draft_path) == os.path.dirname(path)
    if not is_beside or not drafts.copy_rights(path, draft_path):
        return False
    try:
        os.replace(draft_path, path)
    except OSError:  # as for a file that is a mount point
        return False
    drafts.sync_name(path)
    return True


def _copy(draft: FileIO, target: FileIO) -> None:
    draft.seek(0)
    _write(FileAdapter(target, owned=False), iter(partial(draft.read, LARGEST_PIECE), b""))
    drafts.sync_file(target)
