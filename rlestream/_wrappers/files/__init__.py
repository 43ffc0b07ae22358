"""Compressed files, as gzip.open gives them."""

import codecs
import io
import os
from typing import Any, Literal, TypeAlias, Unpack, overload

from ..._common.options import DecodeOptions, EncodeOptions, FormatName, Options
from ..._formats import find_format
from ..._machines.encoding import EncodingMachine
from ..stepper import ByteStepper
from . import at_exit
from .appending import prepare_append
from .cursor import Cursor
from .file_objects import File, FileAdapter, OwnedFile, WriterFile, is_path
from .reading import FileReader
from .seek_points import SeekPoints
from .text import TextFile, TextReader, TextWriter, TextWriterBuffer
from .writing import FileWriter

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
    or leaving `with` by an exception, writes what it was given but no end mark.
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
        ByteStepper(format, options, cooperative=False)
        if access == "r"
        else EncodingMachine(format, options)
    )

    owned = is_path(file, access)
    has_data = access == "a" and prepare_append(
        file, owned, find_format(format), options.get("item_size")
    )

    def wrap(adapter: FileAdapter) -> FileReader | FileWriter | TextFile:
        if isinstance(machine, ByteStepper):
            reader = FileReader(Cursor(adapter, machine, SeekPoints()))
            return TextReader(reader, encoding, errors, newline) if is_text else reader
        writer: FileWriter | TextWriter
        if is_text:
            buffer = TextWriterBuffer(adapter, machine, access == "a")
            writer = TextWriter(buffer, has_data, encoding, errors, newline)
        else:
            writer = FileWriter(adapter, machine, access == "a")
        at_exit.register(writer)
        return writer

    if not owned:
        return wrap(FileAdapter(file, owned=False))

    # The object is made first and opened inside the `try`, so that Ctrl-C cannot come between.
    kind = OwnedFile if access == "r" else WriterFile
    raw = kind.__new__(kind)
    try:
        kind.__init__(raw, os.fspath(file), access)
        return wrap(FileAdapter(raw, owned=True))
    except BaseException:
        raw.close()
        raise
