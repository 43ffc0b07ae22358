"""The names of outputs, and of the inputs within folders."""

import os
import stat
from collections.abc import Iterator

from .._wrappers.files.drafts import DRAFT_PREFIX
from .arguments import STANDARD_STREAM, Arguments
from .report import tell
from .windows import is_link

_SUFFIX = ".rle"


def _is_coded(name: str) -> bool:
    """Return whether some file could have been compressed to this name."""
    last = os.path.normcase(os.path.basename(name))
    return last.endswith(_SUFFIX) and last[: -len(_SUFFIX)] not in ("", os.curdir, os.pardir)


def output_name(name: str, compressing: bool) -> str:
    if name == STANDARD_STREAM:
        return name
    if compressing:
        return name + _SUFFIX
    if not _is_coded(name):
        raise ValueError(
            f"the name does not end in {_SUFFIX} after a file's name; "
            "name the output with -o, or use -c"
        )
    stem = name[: -len(_SUFFIX)]
    return os.path.join(os.curdir, stem) if stem == STANDARD_STREAM else stem


def find_inputs(arguments: Arguments) -> Iterator[str | OSError]:
    """Yield each input's name, or why a folder could not be read."""
    for name in arguments.files:
        if arguments.recursive and name != STANDARD_STREAM and os.path.isdir(name):
            yield from _walk(name, arguments)
        else:
            yield name


def _walk(top: str, arguments: Arguments) -> Iterator[str | OSError]:
    if not top.endswith((os.sep, "/")) and is_link(os.lstat(top)):
        yield OSError(0, "-r follows no links; add a slash to the name to go in", top)
        return
    folders = [top]  # before Python 3.12, os.walk() recurses, and so fails in a deep tree
    while folders:
        folder, inner = folders.pop(), []
        try:
            names = sorted(os.listdir(folder))
        except OSError as error:
            yield error
            continue
        for name in names:
            path = os.path.join(folder, name)
            try:
                status = os.lstat(path)
                if stat.S_ISDIR(status.st_mode) and not is_link(status):
                    inner.append(path)
                elif not (reason := _reason_to_skip(path, status, arguments)):
                    yield path
                elif arguments.verbose:
                    tell(f"{path}: skipped, since {reason}")
            except OSError as error:
                yield error
        folders += reversed(inner)


def _reason_to_skip(path: str, status: os.stat_result, arguments: Arguments) -> str | None:
    takes_coded = arguments.action not in ("compress", "bench")
    if not stat.S_ISREG(status.st_mode):
        return "it is no regular file"
    if _is_coded(path) != takes_coded:
        return f"its name {'does not end' if takes_coded else 'ends'} in {_SUFFIX}"
    if not takes_coded and os.path.basename(path).startswith(DRAFT_PREFIX):
        return "it is an unfinished output"
    if arguments.action not in ("compress", "decompress") or arguments.output:
        return None
    try:
        output = os.lstat(target := output_name(path, not takes_coded))
    except FileNotFoundError:
        return None
    if not stat.S_ISREG(output.st_mode):
        raise OSError(
            0, "it is in an output's way; -r follows no links, and writes only files", target
        )
    # An output has its input's time. With another, it is stale or a stranger, and is reported.
    is_done = output.st_mtime_ns == status.st_mtime_ns and not arguments.force
    return "its output exists; -f does it again" if is_done else None
