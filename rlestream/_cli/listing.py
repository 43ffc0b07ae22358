"""-l: the table of files."""

from .._common.errors import TruncatedError
from .._formats import find_format
from .._formats.frame.summary import Summary
from .arguments import Arguments
from .coding import decode_pieces
from .contents import START_SIZE, describe_contents
from .inputs import open_input, open_path
from .report import format_ratio, print_line

_SIZES = "{:>14} {:>14} {:>8}  {:<12}"
#: The columns that -v adds before the name.
_DETAILS = "{:<8}  {:<32}"


def print_titles(arguments: Arguments) -> None:
    """Print the first line of the table."""
    cells = [_SIZES.format("compressed", "original", "ratio", "methods")]
    if arguments.verbose:
        cells.append(_DETAILS.format("complete", "contents"))
    print_line(" ".join([*cells, "name"]))


def list_file(name: str, arguments: Arguments) -> None:
    """Print an input's row. An unfinished or damaged input gets its row too, and then raises."""
    summarize = find_format(arguments.format).summarize
    if summarize:
        with open_path(name, buffering=-1) as file:
            summary = summarize(file, START_SIZE if arguments.verbose else 0)
    else:
        summary = _summarize_by_decoding(name, arguments)

    ratio = format_ratio(summary.coded_size, summary.decoded_size)
    methods = ",".join(sorted(summary.methods)) or "-"
    cells = [_SIZES.format(summary.coded_size, summary.decoded_size, ratio, methods)]
    if arguments.verbose:
        contents = describe_contents(summary)
        is_complete = not summary.fault and not contents.is_cut
        cells.append(_DETAILS.format("yes" if is_complete else "no", contents.description))
    print_line(" ".join([*cells, name]))
    if summary.fault:
        raise summary.fault


def _summarize_by_decoding(name: str, arguments: Arguments) -> Summary:
    """Summarize an input whose format does not store its size. It counts as one frame."""
    size = 0
    start = b""
    fault = None
    with open_input(name, show_progress=not arguments.quiet) as source:
        try:
            for piece in decode_pieces(source, arguments):
                size += len(piece)
                start += piece[: START_SIZE - len(start)]
        except TruncatedError as error:
            fault = error
    return Summary(
        coded_size=source.size,
        decoded_size=size,
        methods={arguments.format},
        frame_count=1,
        first_frame_size=size,
        start=start,
        fault=fault,
    )
