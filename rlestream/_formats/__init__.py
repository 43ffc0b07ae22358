"""The table of formats."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

from .._common.messages import Message, Option, list_options
from .._common.options import Check, FormatName, at_least, check_threads, flag, one_of
from .._kernels.layout import (
    AT_80_END,
    AT_80_RUN,
    AT_80_SKIP,
    ITEM_SIZES,
    METHOD_NAMES,
    Markers,
    Packets,
)
from .base import Reader, Writer
from .frame.reader import FrameReader
from .frame.summary import Summary, summarize_frames
from .frame.writer import FrameWriter
from .text.reader import TextReader
from .text.writer import TextWriter
from .tokens import TokenReader, TokenWriter


class Format(NamedTuple):
    """A format's writer and reader, and the options that they take.

    The methods that check options raise TypeError for one that is missing or does not apply, and
    ValueError for a bad value. What they return leaves out the options that were None.
    """

    name: FormatName
    #: Each of these takes its checked options as keyword arguments.
    writer: Callable[..., Writer]
    reader: Callable[..., Reader]
    #: The check for each option, by name.
    encode_options: Mapping[str, Check]
    decode_options: Mapping[str, Check]
    #: The options that have no default.
    required: tuple[str, ...] = ()
    #: Whether streams laid end to end decode as one.
    joins: bool = True
    #: Reads the sizes in a binary file, and decodes only a given number of bytes at its start.
    summarize: Callable[[Any, int], Summary] | None = None

    def check_encoding(self, options: Mapping[str, object]) -> dict[str, Any]:
        """Check and return the options of an encoder."""
        return self._check(options, self.encode_options, "encoding")

    def check_decoding(self, options: Mapping[str, object]) -> dict[str, Any]:
        """Check and return the options of a decoder."""
        return self._check(options, self.decode_options, "decoding")

    def prepare_reader(self, options: Mapping[str, object]) -> Callable[..., Reader]:
        """Check the options of a decoder, and return a function that makes a reader with them."""
        return partial(self.reader, **self.check_decoding(options))

    def take_threads(self, options: dict[str, Any]) -> dict[str, int]:
        """Remove `threads` from `options`, and return it as keyword arguments: none if it is 1."""
        threads = check_threads(options.pop("threads", None))
        if threads == 1:
            return {}
        if self.name != "frame":
            raise TypeError(Message(Option("threads"), f" does not apply to {self.name!r}"))
        return {"threads": threads}

    def split_options(self, options: Mapping[str, object]) -> tuple[dict[str, Any], dict[str, Any]]:
        """Check the options of a two-way object, and return the encoder's and the decoder's."""
        checked = self._check(options, {**self.encode_options, **self.decode_options}, "the format")
        encoding = {name: checked[name] for name in checked if name in self.encode_options}
        decoding = {name: checked[name] for name in checked if name in self.decode_options}
        self.writer(**encoding)  # only the writer checks its options against each other
        return encoding, decoding

    def _check(
        self, options: Mapping[str, object], checks: Mapping[str, Check], side: str
    ) -> dict[str, Any]:
        """Apply `checks` to `options`. Messages call their user `side`, such as "encoding"."""
        checked: dict[str, Any] = {}
        if not options and not self.required:
            return checked
        for name, value in options.items():
            # None means the default, even for another format's option, but not for a misspelt one.
            if value is None and name in OPTION_NAMES:
                continue
            if name not in checks:
                problem = f" does not apply to {side} {self.name!r}, which takes "
                accepted = list_options(checks) if checks else "no options"
                raise TypeError(Message(Option(name), problem, accepted))
            checked[name] = checks[name](name, value)
        for name in self.required:
            if name not in checked:
                raise TypeError(
                    Message(f"the format {self.name!r} needs the option ", Option(name))
                )
        return checked


_ROW_OPTION = {"row_bytes": at_least(1)}
_LIMIT_OPTION = {"max_size": at_least(0)}
_SIZE_OPTIONS = {"decoded_size": at_least(0), **_LIMIT_OPTION}
_PIXEL_OPTION = {"item_size": one_of((1, 2, 3, 4))}

# The dialects of packets, whose headers docs/formats.md gives. The first field is the item size.
_PACKBITS = Packets(1, longest=128, literal_bias=1, run_flip=0x7F, run_bias=2, at_80=AT_80_SKIP)
_FLAGBIT = Packets(1, longest=127, literal_bias=0, run_flip=0, run_bias=0, at_80=AT_80_RUN)
_TGA = Packets(1, longest=128, literal_bias=1, run_flip=0, run_bias=1, at_80=AT_80_RUN)


def _token_format(
    name: FormatName, dialect: Markers | Packets, end_mark: bytes = b"", padding: bytes = b""
) -> Format:
    """Return a format of single bytes. See TokenWriter and TokenReader for the arguments."""
    writer = partial(TokenWriter, dialect, end_mark=end_mark)
    reader = partial(TokenReader, dialect, padding=padding)
    return Format(name, writer, reader, _ROW_OPTION, _SIZE_OPTIONS, joins=not end_mark)


def _tga_writer(item_size: int, **options: Any) -> Writer:
    return TokenWriter(_TGA._replace(item_size=item_size), **options)


def _tga_reader(item_size: int, **options: Any) -> Reader:
    return TokenReader(_TGA._replace(item_size=item_size), **options)


FORMATS: dict[str, Format] = {
    entry.name: entry
    for entry in (
        Format(
            "frame",
            FrameWriter,
            FrameReader,
            encode_options={
                "method": one_of(METHOD_NAMES),
                "item_size": one_of(ITEM_SIZES),
                "row_bytes": at_least(0),
            },
            decode_options={"multi_frame": flag, **_LIMIT_OPTION},
            summarize=summarize_frames,
        ),
        _token_format("packbits", _PACKBITS, padding=b"\x00"),
        _token_format("pdf", _PACKBITS._replace(at_80=AT_80_END), end_mark=b"\x80"),
        _token_format("pcx", Markers(threshold=0xC0, bias=192, longest=63)),
        _token_format("pcx64", Markers(threshold=0xC0, bias=191, longest=64)),
        Format(
            "tga",
            _tga_writer,
            _tga_reader,
            encode_options=_PIXEL_OPTION | _ROW_OPTION,
            decode_options=_PIXEL_OPTION | _SIZE_OPTIONS,
            required=("item_size",),
        ),
        _token_format("flagbit", _FLAGBIT),
        _token_format("pairs", Markers(threshold=0, bias=0, longest=255)),
        Format("text", TextWriter, TextReader, encode_options={}, decode_options=_SIZE_OPTIONS),
    )
}

#: The options that any format takes, in either direction.
OPTION_NAMES = {
    name for entry in FORMATS.values() for name in (*entry.encode_options, *entry.decode_options)
}


def find_format(name: str) -> Format:
    """Return the format called `name`, or raise a ValueError that lists the formats."""
    if isinstance(name, str) and name in FORMATS:
        return FORMATS[name]
    choices = ", ".join(repr(choice) for choice in FORMATS)
    message = f"format must be one of {choices}, not {name!r}"
    if isinstance(name, str) and name in METHOD_NAMES:
        message += f"; that is a method, which only encoding takes, as method={name!r}"
    raise ValueError(message)
