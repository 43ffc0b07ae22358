"""The table of formats."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

from .._common.messages import Message, Option, listing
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
    name: FormatName
    writer: Callable[..., Writer]
    reader: Callable[..., Reader]
    encode_options: Mapping[str, Check]
    decode_options: Mapping[str, Check]
    required: tuple[str, ...] = ()
    #: Whether streams laid end to end decode as one.
    joins: bool = True
    #: Reads the sizes in a binary file without decoding it, and checks that it is finished.
    summarize: Callable[[Any], Summary] | None = None

    def check_encoding(self, options: Mapping[str, object]) -> dict[str, Any]:
        return self._check(options, self.encode_options, "encoding")

    def check_decoding(self, options: Mapping[str, object]) -> dict[str, Any]:
        return self._check(options, self.decode_options, "decoding")

    def prepare_reader(self, options: Mapping[str, object]) -> Callable[..., Reader]:
        return partial(self.reader, **self.check_decoding(options))

    def take_threads(self, options: dict[str, Any]) -> dict[str, int]:
        """Remove `threads` from a single call's options. Return it as a keyword, unless it is 1."""
        if (threads := check_threads(options.pop("threads", None))) == 1:
            return {}
        if self.name != "frame":
            raise TypeError(Message(Option("threads"), f" does not apply to {self.name!r}"))
        return {"threads": threads}

    def split_options(self, options: Mapping[str, object]) -> tuple[Any, Any]:
        """Check the options of a two-way object, and return the encoder's and the decoder's."""
        checked = self._check(options, {**self.encode_options, **self.decode_options}, "the format")
        encoding = {name: checked[name] for name in checked if name in self.encode_options}
        self.writer(**encoding)  # it checks the options against each other
        return encoding, {name: checked[name] for name in checked if name in self.decode_options}

    def _check(
        self, options: Mapping[str, object], checks: Mapping[str, Check], side: str
    ) -> dict[str, Any]:
        checked: dict[str, Any] = {}
        if not options and not self.required:
            return checked
        for name, value in options.items():
            if value is None and name in OPTION_NAMES:
                continue
            if name not in checks:
                problem = f" does not apply to {side} {self.name!r}, which takes "
                taken = listing(checks) if checks else "no options"
                raise TypeError(Message(Option(name), problem, taken))
            checked[name] = checks[name](name, value)
        for name in self.required:
            if name not in checked:
                raise TypeError(
                    Message(f"the format {self.name!r} needs the option ", Option(name))
                )
        return checked


_ROWS = {"row_bytes": at_least(1)}
_LIMIT = {"max_size": at_least(0)}
_SIZES = {"decoded_size": at_least(0), **_LIMIT}
_PIXELS = {"item_size": one_of((1, 2, 3, 4))}
_PACKBITS = Packets(1, longest=128, literal_bias=1, run_flip=0x7F, run_bias=2, at_80=AT_80_SKIP)
_FLAGBIT = Packets(1, longest=127, literal_bias=0, run_flip=0, run_bias=0, at_80=AT_80_RUN)
_TGA = Packets(1, longest=128, literal_bias=1, run_flip=0, run_bias=1, at_80=AT_80_RUN)


def _tokens(
    name: FormatName, dialect: Markers | Packets, end_mark: bytes = b"", padding: bytes = b""
) -> Format:
    writer = partial(TokenWriter, dialect, end_mark=end_mark)
    reader = partial(TokenReader, dialect, padding=padding)
    return Format(name, writer, reader, _ROWS, _SIZES, joins=not end_mark)


FORMATS: dict[str, Format] = {
    entry.name: entry
    for entry in (
        Format(
            "frame",
            FrameWriter,
            FrameReader,
            {
                "method": one_of(METHOD_NAMES),
                "item_size": one_of(ITEM_SIZES),
                "row_bytes": at_least(0),
            },
            {"multi_frame": flag, **_LIMIT},
            summarize=summarize_frames,
        ),
        _tokens("packbits", _PACKBITS, padding=b"\x00"),
        _tokens("pdf", _PACKBITS._replace(at_80=AT_80_END), end_mark=b"\x80"),
        _tokens("pcx", Markers(threshold=0xC0, bias=192, longest=63)),
        _tokens("pcx64", Markers(threshold=0xC0, bias=191, longest=64)),
        Format(
            "tga",
            lambda item_size, **rest: TokenWriter(_TGA._replace(item_size=item_size), **rest),
            lambda item_size, **rest: TokenReader(_TGA._replace(item_size=item_size), **rest),
            _PIXELS | _ROWS,
            _PIXELS | _SIZES,
            required=("item_size",),
        ),
        _tokens("flagbit", _FLAGBIT),
        _tokens("pairs", Markers(threshold=0, bias=0, longest=255)),
        Format("text", TextWriter, TextReader, {}, _SIZES),
    )
}

OPTION_NAMES = {
    name for entry in FORMATS.values() for name in (*entry.encode_options, *entry.decode_options)
}


def find_format(name: str) -> Format:
    if isinstance(name, str) and name in FORMATS:
        return FORMATS[name]
    is_method = isinstance(name, str) and name in METHOD_NAMES
    hint = f"; that is a method, which only encoding takes, as method={name!r}" if is_method else ""
    raise ValueError(f"format must be one of {', '.join(map(repr, FORMATS))}, not {name!r}{hint}")
