"""The command's actions: compress, decompress, test, list and bench."""

import os
from collections.abc import Callable

from .. import _kernels
from .._common.errors import CorruptError
from .arguments import STANDARD_STREAM, Arguments, describe_error
from .coding import compress, decode_pieces, decompress, recover
from .inputs import Input, open_input, open_path
from .listing import list_file, print_titles
from .names import find_inputs, output_name
from .outputs import open_output
from .report import format_ratio, print_message
from .windows import despite_read_only, is_terminal


class _DataLost(Exception):
    """--recover has kept its output, and has already reported what that lacks."""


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
        display_name = _display_name(name)
        try:
            if arguments.action == "list" and index == 0:
                print_titles(arguments)
            if isinstance(name, OSError):  # the search of a folder failed here
                raise name
            summary = _ACTIONS[arguments.action](name, arguments)
        except BrokenPipeError:
            raise  # nobody reads the output any more, so the whole command ends
        except _DataLost:
            status = 1
        except OSError as error:
            failed_file = error.filename if isinstance(error.filename, str) else display_name
            print_message(f"{failed_file}: {error.strerror or error}")
            status = 1
        except (ValueError, MemoryError) as error:
            reason = describe_error(error) or "out of memory"  # a MemoryError has no text
            if _may_be_recoverable(error, arguments):
                reason += "; or try -d --recover"
            print_message(f"{display_name}: {reason}")
            status = 1
        else:
            if summary and not arguments.quiet and (arguments.verbose or is_terminal(2)):
                print_message(f"{display_name}: {summary}")
    return status


def _may_be_recoverable(error: Exception, arguments: Arguments) -> bool:
    """Return whether `error` is about damage after a sound start, which --recover might pass."""
    return isinstance(error, CorruptError) and error.offset > 0 and arguments.format == "frame"


def _display_name(name: str | OSError) -> str:
    """Return what messages call an input."""
    return "standard input" if name == STANDARD_STREAM else str(name)


def _convert(name: str, arguments: Arguments) -> str | None:
    """Compress or decompress one input. Return a summary, if one should be shown."""
    compressing = arguments.action == "compress"
    # A progress bar would be mixed up with output that goes to the same terminal.
    writes_to_terminal = (arguments.output or name) == STANDARD_STREAM and is_terminal(1)
    show_progress = not arguments.quiet and not writes_to_terminal

    has_losses = False
    with open_input(name, show_progress) as source:
        target = arguments.output or output_name(name, compressing)
        remove = arguments.remove and source.is_named
        with open_output(target, source, arguments.force, durable=remove) as output:
            if compressing:
                compress(source, output, arguments)
            elif arguments.recover:
                has_losses = recover(source, _display_name(name), output, arguments)
            else:
                decompress(source, output, arguments)

    if has_losses:
        raise _DataLost
    if remove and output.is_new_file:
        _remove_if_unchanged(name, source)
    if not output.is_new_file and not arguments.verbose:
        return None
    if compressing:
        ratio = format_ratio(output.size, source.size)
    else:
        ratio = format_ratio(source.size, output.size)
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


def _test(name: str, arguments: Arguments) -> str:
    """Check an input by decoding all of it, and return the summary to show."""
    with open_input(name, show_progress=not arguments.quiet) as source:
        decoded_size = sum(len(piece) for piece in decode_pieces(source, arguments))
    return f"whole, {decoded_size:,} bytes"


def _bench(name: str, arguments: Arguments) -> None:
    from .bench import bench  # here, so that the other actions start sooner

    with open_path(name, buffering=-1) as file:
        bench(file, name, arguments.options)


#: Each takes an input's name and the arguments, and may return a summary to show.
_ACTIONS: dict[str, Callable[[str, Arguments], str | None]] = {
    "compress": _convert,
    "decompress": _convert,
    "test": _test,
    "list": list_file,
    "bench": _bench,
}
