import os
import time
from collections.abc import Callable, Iterator
from itertools import chain

import rlestream

from .. import _kernels
from .._common.messages import is_about
from .._formats import find_format
from .._kernels.layout import HEADER_SIZE
from .arguments import STANDARD_STREAM, Arguments, in_flags
from .inputs import Input, open_input, open_path
from .names import find_inputs, output_name
from .outputs import Output, open_output
from .report import print_line, tell
from .windows import despite_read_only, is_terminal

_READ_SIZE = 1 << 20
#: Input is held back for at most this many seconds, in the hope that more fills its block.
_PATIENCE = 0.05
_PADDING = (
    "the rest after a frame is zeros, as padding from tape or dd would be, but a crash leaves them "
    "too; to get the data before them, run rlestream -dc FILE > SAVED"
)
_LIST_ROW = "{:>14} {:>14} {:>8}  {:<12} {}"


def run(arguments: Arguments) -> int:
    if _kernels.native_error and not arguments.quiet:
        tell("running slowly, in Python: the C kernels are missing; reinstall with a C compiler")
    status = 0
    for number, name in enumerate(find_inputs(arguments)):
        shown = "standard input" if name == STANDARD_STREAM else name
        try:
            if arguments.action == "list" and not number:
                print_line(_LIST_ROW.format("compressed", "original", "ratio", "methods", "name"))
            if isinstance(name, OSError):
                raise name
            summary = _ACTIONS[arguments.action](name, arguments)
        except BrokenPipeError:
            raise
        except OSError as error:
            culprit = error.filename if isinstance(error.filename, str) else shown
            tell(f"{culprit}: {error.strerror or error}")
            status = 1
        except (ValueError, MemoryError) as error:
            tell(f"{shown}: {in_flags(error) or 'out of memory'}")
            status = 1
        else:
            if summary and not arguments.quiet and (arguments.verbose or is_terminal(2)):
                tell(f"{shown}: {summary}")
    return status


def _ratio(coded_size: int, plain_size: int) -> str:
    return f"{coded_size / plain_size:.2%}" if plain_size else "-"


def _convert(name: str, arguments: Arguments) -> str | None:
    compressing = arguments.action == "compress"
    to_terminal = (arguments.output or name) == STANDARD_STREAM and is_terminal(1)
    with open_input(name, not arguments.quiet and not to_terminal) as source:
        target = arguments.output or output_name(name, compressing)
        remove = arguments.remove and source.is_named
        with open_output(target, source, arguments.force, durable=remove) as output:
            (_compress if compressing else _decompress)(source, output, arguments)
    if not (output.is_new_file or arguments.verbose):
        return None
    if remove and output.is_new_file:
        _remove_unchanged(name, source)
    ratio = _ratio(output.size, source.size) if compressing else _ratio(source.size, output.size)
    return f"{source.size:,} bytes to {output.size:,} ({ratio}) in {output.name}"


def _remove_unchanged(name: str, source: Input) -> None:
    before, now = source.status, os.stat(name)
    is_same = os.path.samestat(before, now) and now.st_mtime_ns == before.st_mtime_ns
    if not (is_same and before.st_size == now.st_size == source.size):
        raise ValueError("it changed while it was read, so it was not removed")
    despite_read_only(name, os.unlink)


def _refuse_terminal() -> ValueError:
    return ValueError("binary data is not written to a terminal; redirect it, or use -f")


def _compress(source: Input, output: Output, arguments: Arguments) -> None:
    if output.isatty() and arguments.format != "text" and not arguments.force:
        raise _refuse_terminal()
    encoder, deadline = rlestream.Encoder(arguments.format, **arguments.options), None
    while chunk := source.read(_READ_SIZE):
        output.write(encoder.feed(chunk))
        deadline = deadline or time.monotonic() + _PATIENCE
        if not source.is_ready(max(0, deadline - time.monotonic())):
            output.write(encoder.flush(final=False))
            deadline = None
    output.write(encoder.flush())


def _decoded(source: Input, arguments: Arguments) -> Iterator[bytes]:
    if source.isatty() and arguments.format != "text" and not arguments.force:
        raise ValueError("binary data is not read from a terminal; name a file, or use -f")
    last = before = b""

    def chunks() -> Iterator[bytes]:
        nonlocal last, before
        while chunk := source.read(_READ_SIZE):
            before, last = (before + last[-HEADER_SIZE:])[-HEADER_SIZE:], chunk
            yield chunk

    try:
        yield from rlestream.iterdecode(chunks(), arguments.format, **arguments.options)
    except rlestream.CorruptError as error:
        seen = (before + last)[error.offset - source.size :]
        if is_about(error, "multi_frame") and not any(
            part.strip(b"\0") for part in chain([seen], chunks())
        ):
            raise rlestream.CorruptError(_PADDING, error.offset) from None
        raise


def _decompress(source: Input, output: Output, arguments: Arguments) -> None:
    text_only = output.isatty() and not arguments.force
    for piece in _decoded(source, arguments):
        if text_only and b"\0" in piece:  # the test that grep and git use
            raise _refuse_terminal()
        output.write_sparse(piece)


def _measure(name: str, arguments: Arguments) -> tuple[int, int]:
    with open_input(name, not arguments.quiet) as source:
        decoded_size = sum(map(len, _decoded(source, arguments)))
    return source.size, decoded_size


def _test(name: str, arguments: Arguments) -> str:
    return f"whole, {_measure(name, arguments)[1]:,} bytes"


def _list(name: str, arguments: Arguments) -> None:
    if summarize := find_format(arguments.format).summarize:
        with open_path(name, buffering=-1) as file:
            coded_size, size, methods = summarize(file)
    else:
        (coded_size, size), methods = _measure(name, arguments), {arguments.format}
    cells = coded_size, size, _ratio(coded_size, size), ",".join(sorted(methods)) or "-", name
    print_line(_LIST_ROW.format(*cells))


def _bench(name: str, arguments: Arguments) -> None:
    from .bench import bench

    with open_path(name, buffering=-1) as file:
        bench(file, name, arguments.options)


_ACTIONS: dict[str, Callable[[str, Arguments], str | None]] = {
    "compress": _convert,
    "decompress": _convert,
    "test": _test,
    "list": _list,
    "bench": _bench,
}
