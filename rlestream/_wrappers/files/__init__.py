"""Compressed files, as gzip.open gives them."""

import builtins
import codecs
import io
import os
from contextlib import ExitStack
from typing import IO, Any, Literal, Protocol, TypeAlias, Unpack, overload

from ..._formats import Format, find_format
from ..._options import DecodeOptions, EncodeOptions, FormatName, Options
from ..pipeline import Drain, Pump
from .reading import FileReader
from .text import TextFile, TextWriterBuffer
from .writing import FileWriter


class _Readable(Protocol):
    def read(self, size: int, /) -> bytes | None: ...


class _Writable(Protocol):
    def write(self, data: bytes, /) -> object: ...


File: TypeAlias = str | bytes | os.PathLike[str] | os.PathLike[bytes] | _Readable | _Writable
ReadMode: TypeAlias = Literal["r", "rb"]
WriteMode: TypeAlias = Literal["w", "wb", "x", "xb", "a", "ab"]
TextMode: TypeAlias = Literal["rt", "wt", "xt", "at"]

_MODES = [access + kind for access in "rwxa" for kind in ("", "b", "t")]


@overload
def open(
    file: File,
    mode: ReadMode = "rb",
    format: FormatName = "frame",
    **options: Unpack[DecodeOptions],
) -> FileReader: ...
@overload
def open(
    file: File, mode: WriteMode, format: FormatName = "frame", **options: Unpack[EncodeOptions]
) -> FileWriter: ...
@overload
def open(
    file: File,
    mode: TextMode,
    format: FormatName = "frame",
    *,
    encoding: str | None = None,
    errors: str | None = None,
    newline: str | None = None,
    **options: Unpack[Options],
) -> TextFile: ...
def open(
    file: Any,
    mode: str = "rb",
    format: FormatName = "frame",
    *,
    encoding: str | None = None,
    errors: str | None = None,
    newline: str | None = None,
    **options: Any,
) -> FileReader | FileWriter | TextFile:
    """Open a path, or wrap a binary file object, which is left open.

    `mode` is "r", "w", "x" or "a", binary unless "t" is added. The options are those of `Decoder`
    for reading and of `Encoder` for writing. A writer's `close()` writes the end mark; `abort()`,
    or leaving `with` by an exception, writes none.
    """
    if mode not in _MODES:
        raise ValueError(f"mode must be one of {', '.join(map(repr, _MODES))}, not {mode!r}")
    access, is_text = mode[0], mode.endswith("t")
    if is_text:
        encoding = io.text_encoding(encoding)
        # Bad arguments must fail before a file is created or emptied.
        io.TextIOWrapper(io.BytesIO(), encoding, errors, newline)
        codecs.lookup_error(errors or "strict")
    elif (encoding, errors, newline) != (None, None, None):
        raise ValueError("encoding, errors and newline need a text mode, such as 'rt'")
    machine = (
        Drain(format, options, cooperative=False) if access == "r" else Pump(format, **options)
    )

    owned = isinstance(file, str | bytes | os.PathLike)
    if isinstance(file, io.TextIOBase) or not (
        owned or hasattr(file, "read" if access == "r" else "write")
    ):
        raise TypeError(f"file must be a path or a binary file object, not {type(file).__name__}")
    if access == "a":
        _prepare_append(file, owned, find_format(format))

    with ExitStack() as on_failure:
        if owned:
            file = on_failure.enter_context(builtins.open(file, access + "b"))
        binary: FileReader | FileWriter
        if isinstance(machine, Drain):
            binary = FileReader(file, machine, owned)
        else:
            binary = (TextWriterBuffer if is_text else FileWriter)(file, machine, owned)
        on_failure.pop_all()
    return TextFile(binary, encoding, errors, newline) if is_text else binary


def _prepare_append(file: Any, owned: bool, format: Format) -> None:
    """Refuse to add what could never be read."""
    if not format.joins:
        raise ValueError(f"cannot append to {format.name!r} data: readers stop at its end mark")
    path = file if owned else getattr(file, "name", None)
    if not owned and isinstance(file, io.IOBase) and file.seekable():
        file.flush()
        if file.readable():
            _check_finished(file, format)
            path = None
        file.seek(0, io.SEEK_END)
    if isinstance(path, str | bytes | os.PathLike) and os.path.isfile(path):
        with builtins.open(path, "rb") as existing:
            _check_finished(existing, format)


def _check_finished(file: IO[bytes] | io.IOBase, format: Format) -> None:
    if format.survey and file.seek(0, io.SEEK_END):
        file.seek(0)
        try:
            format.survey(file)
        except ValueError as error:
            error.add_note("Nothing that is appended to this file could be read.")
            raise
