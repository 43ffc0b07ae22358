"""Compressed files, as gzip.open gives them."""

import codecs
import io
import os
from typing import Any, Literal, TypeAlias, Unpack, overload

from ..._common.options import DecodeCallOptions, EncodeCallOptions, FormatName
from ..._formats import find_format
from ..._machines.encoding import EncodingMachine
from ..stepper import ByteStepper
from . import at_exit
from .appending import prepare_append
from .cursor import Cursor
from .file_objects import File, FileAdapter, OwnedFile, WriterFile, adapt_for_reading, is_path
from .reading import FileReader
from .seek_points import SeekPoints
from .text import TextFile, TextReader, TextWriter, TextWriterBuffer
from .writing import FileWriter

ReadMode: TypeAlias = Literal["r", "rb"]
WriteMode: TypeAlias = Literal["w", "wb", "x", "xb", "a", "ab"]
TextMode: TypeAlias = Literal["rt", "wt", "xt", "at"]

_MODES = [access + kind for access in "rwxa" for kind in ("", "b", "t")]


class FileOptions(EncodeCallOptions, DecodeCallOptions, total=False):
    """The options of a file whose mode does not tell a type checker its direction."""


@overload
def open(
    file: File,
    mode: ReadMode = "rb",
    format: FormatName = "frame",
    **options: Unpack[DecodeCallOptions],
) -> FileReader: ...
@overload
def open(
    file: File, mode: WriteMode, format: FormatName = "frame", **options: Unpack[EncodeCallOptions]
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
    **options: Unpack[FileOptions],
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
    """Open a compressed file, as `gzip.open` does.

    A writer's `close()` writes the end mark. Its `abort()`, or leaving `with` by an exception,
    writes the data but no end mark, so that readers see that the file is incomplete. Reading raises
    a `DecodeError` if the file is cut short or damaged; only reading to the end checks all of it.

    Args:
        file: A path, or a binary file object. A file object needs only `read` or `write`, must be
            in blocking mode, and is left open.
        mode: "r" to read, "w" to write, "x" to create or "a" to append. The file is binary unless
            "t" is added.
        format: The name of the format, as for `Encoder`.
        encoding: For text modes, as for the built-in `open`.
        errors: For text modes, as for the built-in `open`.
        newline: For text modes, as for the built-in `open`.
        **options: Those of `Decoder` for reading, and those of `Encoder` for writing. With the
            frame format, `threads` is how many threads to use, or 0 for one for each core. The
            bytes are the same for any number. A reader uses them only for a `read(size)` or a
            `readinto` of 4 MiB or more, of data that has compressed well.

    Returns:
        A binary or text file object. One that reads can seek, if `file` can.

    Raises:
        OSError: The path cannot be opened.
        ValueError: The mode, the format or an option is bad. Or the mode is "a", and what is
            appended could not be read, because the file is unfinished or damaged.
        TypeError: `file` is neither a path nor a binary file, or an option does not apply.
    """
    if mode not in _MODES:
        raise ValueError(f"mode must be one of {', '.join(map(repr, _MODES))}, not {mode!r}")
    access = mode[0]
    is_text = mode.endswith("t")
    if is_text:
        encoding = io.text_encoding(encoding)
        # Bad arguments must fail before a file is created or emptied.
        io.TextIOWrapper(io.BytesIO(), encoding, errors, newline)
        codecs.lookup_error(errors or "strict")
    elif (encoding, errors, newline) != (None, None, None):
        raise ValueError("encoding, errors and newline need a text mode, such as 'rt'")
    threads = find_format(format).take_threads(options)
    machine: ByteStepper | EncodingMachine
    if access == "r":
        machine = ByteStepper(format, options, cooperative=False, **threads)
    else:
        machine = EncodingMachine(format, options, **threads)

    owned = is_path(file, access)
    appends = access == "a"
    has_data = False
    if appends:
        has_data = prepare_append(file, owned, find_format(format), options.get("item_size"))

    def wrap(adapter: FileAdapter) -> FileReader | FileWriter | TextFile:
        if isinstance(machine, ByteStepper):
            reader = FileReader(Cursor(adapter, machine, SeekPoints()))
            return TextReader(reader, encoding, errors, newline) if is_text else reader
        writer: FileWriter | TextWriter
        if is_text:
            buffer = TextWriterBuffer(adapter, machine, appends)
            writer = TextWriter(buffer, has_data, encoding, errors, newline)
        else:
            writer = FileWriter(adapter, machine, appends)
        at_exit.register(writer)
        return writer

    if not owned:
        return wrap(FileAdapter(file, owned=False))

    # The object is made first and opened inside the `try`, so that Ctrl-C cannot come between.
    kind = OwnedFile if access == "r" else WriterFile
    raw = kind.__new__(kind)
    try:
        kind.__init__(raw, os.fspath(file), access)
        return wrap(adapt_for_reading(raw) if access == "r" else FileAdapter(raw, owned=True))
    except BaseException:
        raw.close()
        raise
