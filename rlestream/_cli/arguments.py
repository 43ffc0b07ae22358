"""Parsing and checking the command's arguments."""

import argparse
import os
import re
import sys
from typing import Any, NamedTuple, NoReturn, get_args

from .._common.messages import Message, Option
from .._common.options import EncodeOptions, FormatName, Method
from .._formats import OPTION_NAMES, Format, find_format
from .._formats.frame.threads import count_threads
from . import VERSION
from .windows import expand_wildcards

#: The file name that stands for standard input or standard output.
STANDARD_STREAM = "-"

_DEFAULT_METHOD = "best"
_SIZE_UNITS = {None: 1, "K": 1 << 10, "M": 1 << 20, "G": 1 << 30}


class Arguments(NamedTuple):
    """What the user asked for, once it has been checked."""

    #: "compress", "decompress", "test", "list" or "bench".
    action: str
    files: list[str]
    #: A path, STANDARD_STREAM, or None to name each output after its input.
    output: str | None
    force: bool
    remove: bool
    recursive: bool
    recover: bool
    quiet: bool
    verbose: bool
    format: FormatName
    #: How many threads code the data. It is 1 for any format but the frame.
    threads: int
    #: For the encoder or the decoder, whichever the action uses.
    options: dict[str, Any]


class _Parser(argparse.ArgumentParser):
    """A parser that reports wrong usage in one line, like any other failure."""

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see --help)\n")


def parse_arguments() -> Arguments:
    """Parse `sys.argv`. On wrong usage, print the reason and exit with status 2."""
    parser = _make_parser()
    given = _parse_words(parser, sys.argv[1:])
    format = find_format(given.format or "frame")
    if given.method is None and "method" in format.encode_options:
        given.method = given.method_of_level
    try:
        _check_combination(given, format)
        if given.recover:
            _check_recovery(given, format)
        options = _options_for_action(given, format)
    except (TypeError, ValueError) as error:
        parser.error(describe_error(error))
    return Arguments(
        action=given.action,
        files=given.files,
        output=given.output,
        force=given.force,
        remove=given.rm,
        recursive=given.recursive,
        recover=given.recover,
        quiet=given.verbosity == "quiet",
        verbose=given.verbosity == "verbose",
        format=format.name,
        threads=count_threads(given.threads) if format.name == "frame" else 1,
        options=options,
    )


def describe_error(error: Exception) -> str:
    """Return an error's text, with the library's options written as flags, such as --max-size."""
    message = error.args[0] if error.args else None
    if not isinstance(message, Message):
        return str(error)
    suffix = str(error).removeprefix(message)  # a DecodeError adds its offset
    return message.render(_as_flag) + suffix


def _as_flag(option: Option) -> str | None:
    """Return an option as it is typed on the command line, or None if it has no flag."""
    if option.name == "multi_frame":
        return None
    flag = f"--{option.name.replace('_', '-')}"
    return flag if option.value in (None, "") else f"{flag} {option.value}"


def _parse_words(parser: _Parser, words: list[str]) -> argparse.Namespace:
    """Parse flags and file names, which may come in any order."""
    # parse_intermixed_args() would take a name after "--" for a flag, so it sees none of those.
    separator = words.index("--") if "--" in words else len(words)
    given = parser.parse_intermixed_args(words[:separator])
    for word in given.files:
        # argparse takes an unknown flag for a file name if it contains a space.
        if word.startswith("-") and word != STANDARD_STREAM:
            parser.error(f"unrecognized arguments: {word!r}")

    patterns = given.files + words[separator + 1 :]
    if not patterns:
        patterns = [STANDARD_STREAM]
    given.files = [name for pattern in patterns for name in expand_wildcards(pattern)]
    return given


def _check_combination(given: argparse.Namespace, format: Format) -> None:
    """Raise ValueError if the arguments contradict each other, or could lose data together."""
    has_several_inputs = len(given.files) > 1 or (given.recursive and os.path.isdir(given.files[0]))
    if given.output not in (None, STANDARD_STREAM):
        if given.action not in ("compress", "decompress"):
            raise ValueError(f"--{given.action} writes no output, so -o does not apply")
        if has_several_inputs or not given.output:
            raise ValueError("-o takes the name of one output, for one input")

    # A format that does not join has an end mark, and its decoder ignores whatever follows that.
    may_stop_early = given.decoded_size is not None or not format.joins
    if given.action == "decompress" and given.rm and may_stop_early:
        raise ValueError("decoding may stop before the input's end, so --rm could lose data")
    if given.action == "compress" and given.output and has_several_inputs and not format.joins:
        raise ValueError(f"{format.name} streams cannot be joined, so -c takes one input")


def _check_recovery(given: argparse.Namespace, format: Format) -> None:
    """Raise ValueError if --recover does not go with the other arguments."""
    if given.action != "decompress":
        raise ValueError("--recover needs -d")
    if given.rm:
        raise ValueError("--recover never removes a damaged input, so --rm does not apply")
    if format.name != "frame":
        raise ValueError(f"--recover needs checksums, and the format {format.name} has none")


def _options_for_action(given: argparse.Namespace, format: Format) -> dict[str, Any]:
    """Check and return the options for the encoder or the decoder, whichever the action uses.

    tar passes the same flags in both directions, so those of the other direction are no error.
    """
    options = {name: value for name, value in vars(given).items() if name in OPTION_NAMES}
    if given.action in ("compress", "bench"):
        encoding, _ = format.split_options(options)
        return encoding
    for name in EncodeOptions.__optional_keys__ - format.decode_options.keys():
        del options[name]
    return format.check_decoding(options)


def _parse_size(text: str) -> int:
    """Parse a count of bytes, such as 4096, 64K, 64kB or 64KiB."""
    match = re.fullmatch(r"([0-9]{1,30})(?:([KMG])(?:I?B)?)?", text.upper())
    if not match:
        raise argparse.ArgumentTypeError(f"expected a size such as 4096, 64K or 2G, not {text!r}")
    number, unit = match.groups()
    return int(number) * _SIZE_UNITS[unit]


def _parse_count(text: str) -> int:
    """Parse a count that is not of bytes, and so takes no unit."""
    if not re.fullmatch(r"[0-9]{1,30}", text):
        raise argparse.ArgumentTypeError(f"expected a whole number, 0 or more, not {text!r}")
    return int(text)


def _make_parser() -> _Parser:
    parser = _Parser(
        prog="rlestream",
        usage="%(prog)s [-d | -t | -l | --bench] [options] [FILE ...]",
        description="Compress each FILE to FILE.rle, and keep FILE. "
        "With no FILE, or -, read standard input and write standard output.",
        epilog="N takes K, M and G, as powers of 1024.",
        allow_abbrev=False,  # or a new flag could break a script that shortens an old one
    )
    parser.add_argument("files", nargs="*", metavar="FILE", help=argparse.SUPPRESS)
    parser.add_argument("-V", "--version", action="version", version=VERSION)
    _add_actions(parser)
    _add_file_flags(parser)
    _add_verbosity_flags(parser)
    _add_levels(parser)
    parser.add_argument(
        "-T",
        "--threads",
        type=_parse_count,
        default=1,
        metavar="COUNT",
        help="use this many threads, or with 0, one for each core",
    )
    _add_format_options(parser)
    return parser


def _add_actions(parser: _Parser) -> None:
    parser.set_defaults(action="compress")
    group = parser.add_mutually_exclusive_group()
    for action, flags, text in (
        ("decompress", ["-d", "--decompress"], "write FILE from FILE.rle"),
        ("test", ["-t", "--test"], "verify, and write nothing"),
        ("list", ["-l", "--list"], "show sizes, ratio and methods; with -v, also the contents"),
        ("bench", ["--bench"], "measure each format and method on FILE, beside other compressors"),
    ):
        group.add_argument(*flags, dest="action", action="store_const", const=action, help=text)


def _add_file_flags(parser: _Parser) -> None:
    outputs = parser.add_mutually_exclusive_group()
    outputs.add_argument(
        "-c",
        "--stdout",
        dest="output",
        action="store_const",
        const=STANDARD_STREAM,
        help="write to standard output",
    )
    outputs.add_argument("-o", "--output", metavar="PATH", help="name the output")

    add = parser.add_argument
    add("-f", "--force", action="store_true", help="overwrite; write binary data to a terminal")
    add("-r", "--recursive", action="store_true", help="do the files in each folder, at any depth")
    add("--rm", action="store_true", help="remove each input once its output file is whole")
    add("-k", "--keep", dest="rm", action="store_false", help="keep each input (the default)")
    add("--recover", action="store_true", help="with -d, write all that verifies in a damaged file")
    add("-n", "--no-name", action="store_true", help="no effect: no name or time is ever stored")


def _add_verbosity_flags(parser: _Parser) -> None:
    """Add -q and -v. They share a destination, so that the later one wins."""
    for level, flags, text in (
        ("quiet", ["-q", "--quiet"], "show no progress or summary"),
        ("verbose", ["-v", "--verbose"], "show a summary of each file, also off a terminal"),
    ):
        parser.add_argument(*flags, dest="verbosity", action="store_const", const=level, help=text)


def _add_levels(parser: _Parser) -> None:
    """Add gzip's levels, each of which stands for a method."""
    parser.set_defaults(method_of_level=_DEFAULT_METHOD)
    for method, flags, text in (
        ("runs", ["-1", "--fast"], "the method runs, as are -2 and -3"),
        ("best", ["-9", "--best"], "the method best, as are -4 to -8; smallest needs --method"),
        ("runs", ["-2", "-3"], argparse.SUPPRESS),
        ("best", ["-4", "-5", "-6", "-7", "-8"], argparse.SUPPRESS),
    ):
        parser.add_argument(
            *flags, dest="method_of_level", action="store_const", const=method, help=text
        )


def _add_format_options(parser: _Parser) -> None:
    """Add --format, and a flag for each of the library's options."""
    for flag, choices, default in (
        ("--format", get_args(FormatName), "frame"),
        ("--method", get_args(Method), _DEFAULT_METHOD),
    ):
        others = [choice for choice in choices if choice != default]
        text = f"{default} (default), {', '.join(others)}"
        parser.add_argument(flag, choices=choices, metavar="NAME", help=text)
    for flag, text in (
        ("--item-size", "bytes per item (frame) or per pixel (tga)"),
        ("--row-bytes", "bytes per row; for frame, 0 means no rows"),
        ("--decoded-size", "stop decoding after N bytes"),
        ("--max-size", "fail if the decoded data is larger than N"),
    ):
        parser.add_argument(flag, type=_parse_size, metavar="N", help=text)
