"""The names of outputs, and of the inputs within folders."""

import os
import stat
from collections.abc import Iterator

from .._wrappers.files.drafts import DRAFT_PREFIX
from .arguments import STANDARD_STREAM, Arguments
from .inputs import descriptor_of
from .report import print_message
from .windows import is_link

_SUFFIX = ".rle"


def _is_compressed_name(name: str) -> bool:
    """Return whether `name` is a possible file name followed by ".rle"."""
    base_name = os.path.normcase(os.path.basename(name))
    stem = base_name.removesuffix(_SUFFIX)
    return base_name.endswith(_SUFFIX) and stem not in ("", os.curdir, os.pardir)


def _is_in_system_folder(name: str) -> bool:
    folder = os.path.realpath(os.path.dirname(name))
    return folder in ("/dev", os.path.realpath("/dev/fd"))


def output_name(name: str, compressing: bool) -> str:
    """Return the default name for the output of the input `name`.

    Raises:
        ValueError: The name stands for a descriptor, or lacks the suffix that is to be removed.
    """
    if name == STANDARD_STREAM:
        return name
    # A user's own link to a descriptor lies in a folder where the output can go.
    if descriptor_of(name) is not None and _is_in_system_folder(name):
        raise ValueError("this is an open file with no name of its own, so it needs -c or -o")
    if compressing:
        return name + _SUFFIX
    if not _is_compressed_name(name):
        raise ValueError(
            f"the name does not end in {_SUFFIX} after a file's name; "
            "name the output with -o, or use -c"
        )
    stem = name[: -len(_SUFFIX)]  # on Windows, the suffix may be in any case
    if stem == STANDARD_STREAM:  # "-.rle" holds a file named "-", which is not standard output
        return os.path.join(os.curdir, stem)
    return stem


def find_inputs(arguments: Arguments) -> Iterator[str | OSError]:
    """Yield the name of each input, searching folders if -r was given.

    An error in a folder is yielded rather than raised, so that the search can continue.
    """
    for name in arguments.files:
        if arguments.recursive and name != STANDARD_STREAM and os.path.isdir(name):
            yield from _walk(name, arguments)
        else:
            yield name


def _walk(top: str, arguments: Arguments) -> Iterator[str | OSError]:
    """Yield the inputs under the folder `top`, depth first and in sorted order."""
    if not top.endswith((os.sep, "/")) and is_link(os.lstat(top)):
        yield OSError(0, "-r follows no links; add a slash to the name to go in", top)
        return
    # This keeps its own stack: before Python 3.12, os.walk() recurses, and fails in a deep tree.
    pending_folders = [top]
    while pending_folders:
        folder = pending_folders.pop()
        try:
            names = sorted(os.listdir(folder))
        except OSError as error:
            yield error
            continue
        subfolders = []
        for name in names:
            path = os.path.join(folder, name)
            try:
                status = os.lstat(path)
                if stat.S_ISDIR(status.st_mode) and not is_link(status):
                    subfolders.append(path)
                    continue
                reason = _reason_to_skip(path, status, arguments)
            except OSError as error:
                yield error
                continue
            if reason is None:
                yield path
            elif arguments.verbose:
                print_message(f"{path}: skipped, since {reason}")
        pending_folders.extend(reversed(subfolders))


def _reason_to_skip(path: str, status: os.stat_result, arguments: Arguments) -> str | None:
    """Return why a file that was found in a folder is not an input, or None if it is one.

    Raises:
        OSError: Something other than a regular file has the name of its output.
    """
    compressing = arguments.action in ("compress", "bench")
    if not stat.S_ISREG(status.st_mode):
        return "it is no regular file"
    if compressing:
        if _is_compressed_name(path):
            return f"its name ends in {_SUFFIX}"
        if os.path.basename(path).startswith(DRAFT_PREFIX):
            return "it is an unfinished output"
    elif not _is_compressed_name(path):
        return f"its name does not end in {_SUFFIX}"

    has_own_output = arguments.action in ("compress", "decompress") and not arguments.output
    if not has_own_output:
        return None
    target = output_name(path, compressing)
    try:
        target_status = os.lstat(target)
    except FileNotFoundError:
        return None
    if not stat.S_ISREG(target_status.st_mode):
        raise OSError(
            0, "it is in an output's way; -r follows no links, and writes only files", target
        )
    # We give each output the time of its input. A file with another time is stale or unrelated,
    # so the input is not skipped, and the user is told that the output already exists.
    if target_status.st_mtime_ns == status.st_mtime_ns and not arguments.force:
        return "its output exists; -f does it again"
    return None
