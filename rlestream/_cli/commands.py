"""The command's actions: compress, decompress, test, list and bench."""

import os
import time
from collections.abc import Callable, Iterator

import rlestream

from .. import _kernels
from .._common.messages import mentions_option
from .._formats import find_format
from .._kernels.layout import HEADER_SIZE
from .arguments import STANDARD_STREAM, Arguments, describe_error
from .inputs import Input, open_input, open_path
from .names import find_inputs, output_name
from .outputs import Output, open_output
from .report import print_line, print_message
from .windows import despite_read_only, is_terminal

_READ_SIZE = 1 << 20
#: How many seconds the encoder may hold input back, while it waits for more to fill a block.
_FLUSH_DELAY = 0.05
_ZERO_PADDING_MESSAGE = (
    "the rest after a frame is zeros, as padding from tape or dd would be, but a crash leaves them "
    "too; to get the data before them, run rlestream -dc FILE > SAVED"
)
_LIST_ROW = "{:>14} {:>14} {:>8}  {:<12} {}"


def run(arguments: Arguments) -> int:
    """Apply the action to each input, and return the exit status.

    An input that fails is reported in one line, and the others are still processed.
    """
    if _kernels.native_error and not arguments.quiet:
        print_message(
            "running slowly, in Python: the C kernels are missing; reinstall with a C compiler"
        )
    status = 0
    for index, name in enumerate(find_inputs(arguments)):
        display_name = "standard input" if name == STANDARD_STREAM else name
        try:
            if arguments.action == "list" and index == 0:
                print_line(_LIST_ROW.format("compressed", "original", "ratio", "methods", "name"))
            if isinstance(name, OSError):  # the search of a folder failed here
                raise name
            summary = _ACTIONS[arguments.action](name, arguments)
        except BrokenPipeError:
            raise  # nobody reads the output any more, so the whole command ends
        except OSError as error:
            failed_file = error.filename if isinstance(error.filename, str) else display_name
            print_message(f"{failed_file}: {error.strerror or error}")
            status = 1
        except (ValueError, MemoryError) as error:
            reason = describe_error(error) or "out of memory"  # a MemoryError has no text
            print_message(f"{display_name}: {reason}")
            status = 1
        else:
            if summary and not arguments.quiet and (arguments.verbose or is_terminal(2)):
                print_message(f"{display_name}: {summary}")
    return status


def _format_ratio(coded_size: int, plain_size: int) -> str:
    """Return the encoded size as a percentage of the decoded size, or "-" if that is 0."""
    return f"{coded_size / plain_size:.2%}" if plain_size else "-"


def _convert(name: str, arguments: Arguments) -> str | None:
    """Compress or decompress one input. Return a summary, if one should be shown."""
    compressing = arguments.action == "compress"
    # A progress bar would be mixed up with output that goes to the same terminal.
    writes_to_terminal = (arguments.output or name) == STANDARD_STREAM and is_terminal(1)
    show_progress = not arguments.quiet and not writes_to_terminal

    with open_input(name, show_progress) as source:
        target = arguments.output or output_name(name, compressing)
        remove = arguments.remove and source.is_named
        with open_output(target, source, arguments.force, durable=remove) as output:
            if compressing:
                _compress(source, output, arguments)
            else:
                _decompress(source, output, arguments)

    if remove and output.is_new_file:
        _remove_if_unchanged(name, source)
    if not output.is_new_file and not arguments.verbose:
        return None
    if compressing:
        ratio = _format_ratio(output.size, source.size)
    else:
        ratio = _format_ratio(source.size, output.size)
    return f"{source.size:,} bytes to {output.size:,} ({ratio}) in {output.name}"


def _remove_if_unchanged(name: str, source: Input) -> None:
    """Remove an input, unless it may now hold data that the output lacks."""
    before = source.status
    now = os.stat(name)
    is_unchanged = (
        os.path.samestat(before, now)
        and before.st_mtime_ns == now.st_mtime_ns
        and before.st_size == now.st_size == source.size
    )
    if not is_unchanged:
        raise ValueError("it changed while it was read, so it was not removed")
    despite_read_only(name, os.unlink)


def _terminal_output_error() -> ValueError:
    return ValueError("binary data is not written to a terminal; redirect it, or use -f")


def _compress(source: Input, output: Output, arguments: Arguments) -> None:
    """Encode all of `source`, flushing whenever it pauses, so that a pipeline stays live."""
    if output.isatty() and arguments.format != "text" and not arguments.force:
        raise _terminal_output_error()
    encoder = rlestream.Encoder(arguments.format, **arguments.options)
    # The deadline counts from the oldest input that has not been flushed. If each read moved it,
    # a slow but steady input would never be flushed.
    deadline = None
    while chunk := source.read(_READ_SIZE):
        output.write(encoder.feed(chunk))
        if deadline is None:
            deadline = time.monotonic() + _FLUSH_DELAY
        time_left = max(0, deadline - time.monotonic())
        if not source.is_ready(time_left):
            output.write(encoder.flush(final=False))
            deadline = None
    output.write(encoder.flush())


def _decompress(source: Input, output: Output, arguments: Arguments) -> None:
    """Decode all of `source` to `output`. Without -f, refuse to send binary data to a terminal."""
    text_only = output.isatty() and not arguments.force
    for piece in _decode_pieces(source, arguments):
        if text_only and b"\0" in piece:  # grep and git also take a zero byte to mean binary data
            raise _terminal_output_error()
        output.write_sparse(piece)


def _decode_pieces(source: Input, arguments: Arguments) -> Iterator[bytes]:
    """Yield the decoded data of `source`."""
    if source.isatty() and arguments.format != "text" and not arguments.force:
        raise ValueError("binary data is not read from a terminal; name a file, or use -f")
    chunks = _Chunks(source)
    try:
        yield from rlestream.iterdecode(chunks, arguments.format, **arguments.options)
    except rlestream.CorruptError as error:
        # Only the error for bytes that follow a complete frame mentions this option.
        is_after_frame = mentions_option(error, "multi_frame")
        if is_after_frame and chunks.are_zeros_from(error.offset):
            raise rlestream.CorruptError(_ZERO_PADDING_MESSAGE, error.offset) from None
        raise


class _Chunks(Iterator[bytes]):
    """Iterates over an input in chunks, and keeps the latest bytes for `are_zeros_from`."""

    def __init__(self, source: Input) -> None:
        self._source = source
        self._last_chunk = b""
        #: The few bytes before that chunk, since a header may have started there.
        self._earlier_bytes = b""

    def __next__(self) -> bytes:
        chunk = self._source.read(_READ_SIZE)
        if not chunk:
            raise StopIteration
        earlier = self._earlier_bytes + self._last_chunk[-HEADER_SIZE:]
        self._earlier_bytes = earlier[-HEADER_SIZE:]
        self._last_chunk = chunk
        return chunk

    def are_zeros_from(self, offset: int) -> bool:
        """Return whether the input holds only zeros from `offset` to its end.

        `offset` counts from the start of the input. It must be that of a byte in the last chunk or
        in the HEADER_SIZE bytes before it, since no others are kept. That is true of a frame header
        that the decoder has just rejected. This may consume the rest of the input.
        """
        remembered = self._earlier_bytes + self._last_chunk
        # The source's `size` is the number of bytes read so far, not the size of the file.
        read_since_offset = self._source.size - offset
        if remembered[-read_since_offset:].strip(b"\0"):
            return False
        return not any(chunk.strip(b"\0") for chunk in self)


def _measure(name: str, arguments: Arguments) -> tuple[int, int]:
    """Decode an input, discard the data, and return the encoded size and the decoded size."""
    with open_input(name, show_progress=not arguments.quiet) as source:
        decoded_size = sum(len(piece) for piece in _decode_pieces(source, arguments))
    return source.size, decoded_size


def _test(name: str, arguments: Arguments) -> str:
    """Check an input by decoding all of it, and return the summary to show."""
    _, decoded_size = _measure(name, arguments)
    return f"whole, {decoded_size:,} bytes"


def _list(name: str, arguments: Arguments) -> None:
    """Print an input's row of the --list table."""
    summarize = find_format(arguments.format).summarize
    if summarize:
        with open_path(name, buffering=-1) as file:
            coded_size, decoded_size, methods = summarize(file)
    else:  # the format does not store its size
        coded_size, decoded_size = _measure(name, arguments)
        methods = {arguments.format}
    ratio = _format_ratio(coded_size, decoded_size)
    method_names = ",".join(sorted(methods)) or "-"
    print_line(_LIST_ROW.format(coded_size, decoded_size, ratio, method_names, name))


def _bench(name: str, arguments: Arguments) -> None:
    from .bench import bench  # here, so that the other actions start sooner

    with open_path(name, buffering=-1) as file:
        bench(file, name, arguments.options)


#: Each takes an input's name and the arguments, and may return a summary to show.
_ACTIONS: dict[str, Callable[[str, Arguments], str | None]] = {
    "compress": _convert,
    "decompress": _convert,
    "test": _test,
    "list": _list,
    "bench": _bench,
}
