import argparse
import os
import re
import sys
from typing import Any, NamedTuple, NoReturn, get_args

from .._common.messages import Message, Option
from .._common.options import EncodeOptions, FormatName, Method
from .._formats import OPTION_NAMES, find_format
from . import VERSION
from .windows import expand

STANDARD_STREAM = "-"


class Arguments(NamedTuple):
    action: str
    files: list[str]
    #: A path, STANDARD_STREAM, or None to name each output after its input.
    output: str | None
    force: bool
    remove: bool
    recursive: bool
    quiet: bool
    verbose: bool
    format: FormatName
    #: For the encoder or the decoder, whichever the action uses.
    options: dict[str, Any]


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see --help)\n")


def _size(text: str) -> int:
    if not (match := re.fullmatch(r"([0-9]{1,30})(?:([KMG])(?:I?B)?)?", text.upper())):
        raise argparse.ArgumentTypeError(f"expected a size such as 4096, 64K or 2G, not {text!r}")
    return int(match[1]) << 10 * " KMG".index(match[2] or " ")


def _make_parser() -> _Parser:
    parser = _Parser(
        prog="rlestream",
        usage="%(prog)s [-d | -t | -l | --bench] [options] [FILE ...]",
        description="Compress each FILE to FILE.rle, and keep FILE. "
        "With no FILE, or -, read standard input and write standard output.",
        epilog="N takes K, M and G, as powers of 1024.",
        allow_abbrev=False,  # or a new flag could break a script that shortens an old one
    )
    add = parser.add_argument
    add("files", nargs="*", metavar="FILE", help=argparse.SUPPRESS)
    add("-V", "--version", action="version", version=VERSION)

    parser.set_defaults(action="compress")
    actions = parser.add_mutually_exclusive_group()
    for *flags, text in (
        ("-d", "--decompress", "write FILE from FILE.rle"),
        ("-t", "--test", "verify, and write nothing"),
        ("-l", "--list", "show sizes, ratio and methods"),
        ("--bench", "measure each format and method on FILE, beside other compressors"),
    ):
        actions.add_argument(
            *flags, dest="action", action="store_const", const=flags[-1][2:], help=text
        )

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
    add("-f", "--force", action="store_true", help="overwrite; write binary data to a terminal")
    add("-r", "--recursive", action="store_true", help="do the files in each folder, at any depth")
    add("--rm", action="store_true", help="remove each input once its output file is whole")
    add("-k", "--keep", dest="rm", action="store_false", help="keep each input (the default)")
    add("-n", "--no-name", action="store_true", help="no effect: no name or time is ever stored")
    for *flags, text in (
        ("-q", "--quiet", "show no progress or summary"),
        ("-v", "--verbose", "show a summary of each file, also off a terminal"),
    ):
        add(*flags, dest="manner", action="store_const", const=flags[1][2:], help=text)
    for method, levels, text in (
        ("runs", ("-1", "--fast"), "the method runs, as are -2 and -3"),
        ("best", ("-9", "--best"), "the method best, as are -4 to -8; smallest needs --method"),
        ("runs", ("-2", "-3"), argparse.SUPPRESS),
        ("best", ("-4", "-5", "-6", "-7", "-8"), argparse.SUPPRESS),
    ):
        add(*levels, dest="level", action="store_const", const=method, help=text)

    for flag, names in ("--format", get_args(FormatName)), ("--method", get_args(Method)):
        add(
            flag,
            choices=names,
            metavar="NAME",
            help=f"{names[0]} (default), {', '.join(names[1:])}",
        )
    for flag, text in (
        ("--item-size", "bytes per item (frame) or per pixel (tga)"),
        ("--row-bytes", "bytes per row; for frame, 0 means no rows"),
        ("--decoded-size", "stop decoding after N bytes"),
        ("--max-size", "fail if the decoded data is larger than N"),
    ):
        add(flag, type=_size, metavar="N", help=text)
    return parser


def parse_arguments() -> Arguments:
    parser = _make_parser()
    # parse_intermixed_args() would take a name after "--" for a flag.
    words = sys.argv[1:]
    end = words.index("--") if "--" in words else len(words)
    given = parser.parse_intermixed_args(words[:end])
    for word in given.files:  # argparse lets one through if it holds a space
        if word.startswith("-") and word != STANDARD_STREAM:
            parser.error(f"unrecognized arguments: {word!r}")
    patterns = given.files + words[end + 1 :] or [STANDARD_STREAM]
    files = [name for pattern in patterns for name in expand(pattern)]
    format = find_format(given.format or "frame")
    has_several = len(files) > 1 or (given.recursive and os.path.isdir(files[0]))
    if "method" in format.encode_options:
        given.method = given.method or given.level
    if given.output not in (None, STANDARD_STREAM):
        if given.action not in ("compress", "decompress"):
            parser.error(f"--{given.action} writes no output, so -o does not apply")
        if has_several or not given.output:
            parser.error("-o takes the name of one output, for one input")
    may_stop_early = given.decoded_size is not None or not format.joins
    if given.action == "decompress" and given.rm and may_stop_early:
        parser.error("decoding may stop before the input's end, so --rm could lose data")
    if given.action == "compress" and given.output and has_several and not format.joins:
        parser.error(f"{format.name} streams cannot be joined, so -c takes one input")

    # tar passes the same options both ways, so those of the other side are no error.
    options = {name: value for name, value in vars(given).items() if name in OPTION_NAMES}
    try:
        if given.action in ("compress", "bench"):
            options = format.split_options(options)[0]
        else:
            for name in EncodeOptions.__optional_keys__ - format.decode_options.keys():
                del options[name]
            options = format.check_decoding(options)
    except (TypeError, ValueError) as error:
        parser.error(in_flags(error))
    return Arguments(
        given.action,
        files,
        given.output,
        given.force,
        given.rm,
        given.recursive,
        given.manner == "quiet",
        given.manner == "verbose",
        format.name,
        options,
    )


def in_flags(error: Exception) -> str:
    """Return the library's message in the command line's terms."""
    if error.args and isinstance(message := error.args[0], Message):
        return message.worded(_as_flag) + str(error).removeprefix(message)
    return str(error)


def _as_flag(option: Option) -> str | None:
    if option.name == "multi_frame":
        return None
    flag = f"--{option.name.replace('_', '-')}"
    return flag if option.value in (None, "") else f"{flag} {option.value}"
