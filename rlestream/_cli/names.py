"""The names of outputs, and of the inputs within folders."""

import os
import stat
from collections.abc import Iterator

from .arguments import STANDARD_STREAM, Arguments

_SUFFIX = ".rle"
DRAFT_PREFIX = ".rlestream-"


def output_name(name: str, compressing: bool) -> str:
    if name == STANDARD_STREAM:
        return name
    if compressing:
        return name + _SUFFIX
    stem, suffix = os.path.splitext(name)
    if suffix != _SUFFIX:
        raise ValueError(f"the name does not end in {_SUFFIX}; name the output with -o, or use -c")
    return os.path.join(os.curdir, stem) if stem == STANDARD_STREAM else stem


def find_inputs(arguments: Arguments) -> Iterator[str | OSError]:
    """Yield each input's name, or why a folder could not be read."""
    for name in arguments.files:
        if arguments.recursive and name != STANDARD_STREAM and os.path.isdir(name):
            yield from _walk(name, arguments)
        else:
            yield name


def _walk(top: str, arguments: Arguments) -> Iterator[str | OSError]:
    if os.path.islink(top):
        yield OSError(0, "-r follows no links; add a slash to the name to go in", top)
        return
    errors: list[OSError] = []
    for folder, folders, files in os.walk(top, onerror=errors.append):
        folders.sort()
        for name in sorted(files):
            path = os.path.join(folder, name)
            try:
                if not name.startswith(DRAFT_PREFIX) and _is_to_do(path, arguments):
                    yield path
            except OSError as error:
                yield error
    yield from errors


def _is_to_do(path: str, arguments: Arguments) -> bool:
    status = os.lstat(path)
    takes_coded = arguments.action not in ("compress", "bench")
    if not stat.S_ISREG(status.st_mode) or (os.path.splitext(path)[1] == _SUFFIX) != takes_coded:
        return False
    if arguments.action not in ("compress", "decompress") or arguments.output:
        return True
    try:
        output = os.lstat(target := output_name(path, not takes_coded))
    except FileNotFoundError:
        return True
    if not stat.S_ISREG(output.st_mode):
        raise OSError(
            0, "it is in an output's way; -r follows no links, and writes only files", target
        )
    # An output has its input's time. With another, it is stale or a stranger, and is reported.
    return arguments.force or output.st_mtime_ns != status.st_mtime_ns
