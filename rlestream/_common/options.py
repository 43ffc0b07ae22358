"""The options: their types, for editors, and their checks."""

import operator
from collections.abc import Callable, Collection, Mapping
from functools import lru_cache
from typing import Any, Literal, TypeAlias, TypedDict, TypeVar

from .messages import Message, Option

FormatName: TypeAlias = Literal[
    "frame", "packbits", "pdf", "pcx", "pcx64", "tga", "flagbit", "pairs", "text"
]
Method: TypeAlias = Literal["runs", "huffman", "best", "smallest"]


class EncodeOptions(TypedDict, total=False):
    method: Method | None
    item_size: int | None
    row_bytes: int | None


class DecodeOptions(TypedDict, total=False):
    item_size: int | None
    decoded_size: int | None
    max_size: int | None
    multi_frame: bool | None


class EncodeCallOptions(EncodeOptions, total=False):
    threads: int | None


class DecodeCallOptions(DecodeOptions, total=False):
    threads: int | None


class Options(EncodeOptions, DecodeOptions, total=False):
    """For objects that work in both directions."""


_Plan = TypeVar("_Plan")

#: Takes an option's name and value, and returns the value to use or raises ValueError.
Check: TypeAlias = Callable[[str, Any], Any]


def bad_value(name: str, wanted: str, value: object) -> ValueError:
    return ValueError(Message(Option(name), f" must be {wanted}, not {value!r}"))


def remembered(check: Callable[..., _Plan]) -> Callable[..., _Plan]:
    """Checking options takes longer than coding a short message, so do it once for each set."""
    cached = lru_cache(maxsize=64, typed=True)(check)

    def plan(format: FormatName, options: Mapping[str, Any]) -> _Plan:
        try:
            return cached(format, **options) if options else cached(format)
        except TypeError:  # a value may only have been unhashable
            pass
        return check(format, **options)

    return plan


def _plain(value: Any) -> Any:
    """Turn NumPy's integers into Python's."""
    try:
        return value if isinstance(value, bool) else operator.index(value)
    except TypeError:
        return value


def one_of(choices: Collection[object]) -> Check:
    def check(name: str, value: Any) -> Any:
        value = _plain(value)
        for choice in choices:
            # The types must agree too, or True and 1.0 would pass for 1.
            if (
                isinstance(value, str | type(choice))
                and type(value) is not bool
                and value == choice
            ):
                return choice
        raise bad_value(name, f"one of {', '.join(map(repr, choices))}", value)

    return check


def at_least(least: int) -> Check:
    def check(name: str, value: Any) -> int:
        value = _plain(value)
        if type(value) is not int or value < least:
            raise bad_value(name, f"a whole number, {least} or more", value)
        return value

    return check


def check_threads(threads: object) -> int:
    return 1 if threads is None else int(at_least(0)("threads", threads))


def flag(name: str, value: Any) -> bool:
    if value not in (True, False):
        raise bad_value(name, "True or False", value)
    return bool(value)
