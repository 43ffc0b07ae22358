"""The Python literals of a header, as repr() writes them.

Python's own parser takes far more, and recurses in C, where a small stack ends in a crash.
"""

import codecs
import re
from typing import Any

#: A record takes two pairs of brackets, so records may lie 31 deep.
DEEPEST_BRACKETS = 64
TOO_DEEP = f"its brackets nest over {DEEPEST_BRACKETS} deep"

_ESCAPE = r"""\\(?:[\\'"nrt]|x[0-9a-fA-F]{2}|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8})"""
_STRINGS = "|".join(rf"{quote}(?:[^{quote}\\\n\r\0]|{_ESCAPE})*+{quote}" for quote in "'\"")
#: A character that starts no token is one by itself, which nothing below accepts.
_TOKEN = re.compile(rf"[ \t\n]*({_STRINGS}|\w+|.)", re.ASCII | re.DOTALL)
_NUMBER = re.compile("0|[1-9][0-9]{0,39}")
_CONSTANTS = {"True": True, "False": False, "None": None}
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_END = "the end"
_unescape = codecs.getdecoder("unicode_escape")  # now, since the first look-up imports it


def parse_dict(text: str) -> Any:
    """Return the dict, or raise a ValueError; or a TypeError, for a key that has no hash."""
    text = text.removesuffix("\n").strip(" ")
    tokens = [_END, *reversed(_TOKEN.findall(text))]
    if not text.startswith("{") or not text.endswith("}"):
        raise ValueError("it is no dict")
    fields = _take_value(tokens, 0)
    _take(tokens, _END)
    return fields


def _take(tokens: list[str], expected: str) -> None:
    if (token := tokens.pop()) != expected:
        raise ValueError(f"it has {token!r:.40} in place of {expected!r}")


def _take_value(tokens: list[str], depth: int) -> Any:
    token = tokens.pop()
    if token in _CLOSERS:
        return _take_items(tokens, token, depth + 1)
    if token in _CONSTANTS:
        return _CONSTANTS[token]
    if _NUMBER.fullmatch(token):
        return int(token)
    if len(token) > 1 and token[0] in "'\"":
        return _unescape(token[1:-1].encode("ascii", "backslashreplace"))[0]
    raise ValueError(f"it has {token!r:.40} in place of a value")


def _take_items(tokens: list[str], opener: str, depth: int) -> Any:
    if depth > DEEPEST_BRACKETS:
        raise ValueError(TOO_DEEP)
    items, closer = [], _CLOSERS[opener]
    while tokens[-1] != closer:
        items.append(_take_value(tokens, depth))
        if opener == "{":
            _take(tokens, ":")
            items[-1] = items[-1], _take_value(tokens, depth)
        # Only its comma makes a tuple of one item.
        if tokens[-1] != closer or (opener == "(" and len(items) == 1):
            _take(tokens, ",")
    tokens.pop()
    return dict(items) if opener == "{" else tuple(items) if opener == "(" else items
