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
    """The options of an encoder. None means the default."""

    method: Method | None
    item_size: int | None
    row_bytes: int | None


class DecodeOptions(TypedDict, total=False):
    """The options of a decoder. None means the default."""

    item_size: int | None
    decoded_size: int | None
    max_size: int | None
    multi_frame: bool | None


class EncodeCallOptions(EncodeOptions, total=False):
    """For a function that encodes all of its input in one call."""

    threads: int | None


class ArrayStreamOptions(EncodeOptions, total=False):
    """For an object that encodes one array after another."""

    stack: bool | None
    delta: bool | None


class DecodeCallOptions(DecodeOptions, total=False):
    """For a function that decodes all of its input in one call."""

    threads: int | None


class Options(EncodeOptions, DecodeOptions, total=False):
    """For objects that work in both directions."""


_Result = TypeVar("_Result")

#: Takes an option's name and value, and returns the value to use or raises ValueError.
Check: TypeAlias = Callable[[str, Any], Any]


def bad_value(name: str, wanted: str, value: object) -> ValueError:
    """Return the error for a bad option. `wanted` describes the valid values, in words."""
    return ValueError(Message(Option(name), f" must be {wanted}, not {value!r}"))


def cached_by_options(
    function: Callable[..., _Result],
) -> Callable[[FormatName, Mapping[str, Any]], _Result]:
    """Turn `function(format, **options)` into a cached function of a format and a mapping.

    Checking options takes longer than coding a short message, so it is done once for each set.
    All threads share the results, which must therefore never change.
    """
    cached = lru_cache(maxsize=64, typed=True)(function)

    def look_up(format: FormatName, options: Mapping[str, Any]) -> _Result:
        try:
            return cached(format, **options) if options else cached(format)
        except TypeError:  # a value may be unhashable, so try again without the cache
            pass
        return function(format, **options)

    return look_up


def _as_builtin(value: Any) -> Any:
    """Turn NumPy's integers into Python's, and leave all else as it is."""
    if isinstance(value, bool):
        return value
    try:
        return operator.index(value)
    except TypeError:
        return value


def one_of(choices: Collection[object]) -> Check:
    """Return a check that accepts only these strings or integers."""

    def check(name: str, value: Any) -> Any:
        value = _as_builtin(value)
        for choice in choices:
            # The types must agree too, or True and 1.0 would pass for 1.
            has_same_type = isinstance(value, type(choice)) and not isinstance(value, bool)
            if has_same_type and value == choice:
                return choice
        raise bad_value(name, f"one of {', '.join(map(repr, choices))}", value)

    return check


def at_least(least: int) -> Check:
    """Return a check that accepts only integers from `least` up."""

    def check(name: str, value: Any) -> int:
        value = _as_builtin(value)
        if type(value) is not int or value < least:
            raise bad_value(name, f"a whole number, {least} or more", value)
        return value

    return check


def check_threads(threads: object) -> int:
    """Return the option `threads` as a count, in which 0 means one for each core."""
    return 1 if threads is None else int(at_least(0)("threads", threads))


def flag(name: str, value: Any) -> bool:
    """The check for an option that is true or false."""
    if value not in (True, False):
        raise bad_value(name, "True or False", value)
    return bool(value)
