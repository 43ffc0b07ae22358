"""A parser for the Python literals of a header, as repr() writes them.

Python's own parser takes far more, and recurses in C, where a small stack ends in a crash.
"""

import codecs
import re
from typing import Any

#: A record takes two pairs of brackets, so records may be nested 31 deep.
DEEPEST_BRACKETS = 64
TOO_DEEP = f"its brackets nest over {DEEPEST_BRACKETS} deep"

#: The first length in the shape of a stack in a stream, without and with patches. They are the only
#: negative numbers allowed.
PLAIN_STACK = -1
PATCHED_STACK = -2
_STACK_TOKENS = (str(PLAIN_STACK), str(PATCHED_STACK))
#: The lengths of the shape stand within two pairs of brackets: the dict's and their own.
_DEPTH_OF_LENGTHS = 2

_ESCAPE = r"""\\(?:[\\'"nrt]|x[0-9a-fA-F]{2}|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8})"""
_STRINGS = "|".join(rf"{quote}(?:[^{quote}\\\n\r\0]|{_ESCAPE})*+{quote}" for quote in "'\"")
#: A character that starts no token is a token by itself, which nothing below accepts.
_TOKEN = re.compile(rf"[ \t\n]*({_STRINGS}|-?\w+|.)", re.ASCII | re.DOTALL)
#: Python converts at most 4,300 digits by default. A field's title may be such a number.
_NUMBER = re.compile("0|[1-9][0-9]{0,4299}")
_CONSTANTS = {"True": True, "False": False, "None": None}
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_END = "the end"
#: Looked up now, because the first look-up imports the codec, which fails at exit.
_unescape = codecs.getdecoder("unicode_escape")


def parse_dict(text: str) -> dict[Any, Any]:
    """Return the dict. Raise ValueError for bad text, or TypeError for a key that has no hash."""
    text = text.removesuffix("\n").strip(" ")
    if not text.startswith("{") or not text.endswith("}"):
        raise ValueError("it is not a dict")
    # The tokens are kept in reverse, so that pop() takes the next.
    tokens = [_END, *reversed(_TOKEN.findall(text))]
    fields = _take_value(tokens, 0)
    _expect(tokens, _END)
    if not isinstance(fields, dict):
        raise ValueError("it is not a dict")
    return fields


def _expect(tokens: list[str], expected: str) -> None:
    token = tokens.pop()
    if token != expected:
        raise ValueError(f"it has {token!r:.40} in place of {expected!r}")


def _take_value(tokens: list[str], depth: int) -> Any:
    """Remove the tokens of one value, which stands within `depth` brackets, and return it."""
    token = tokens.pop()
    if token in _CLOSERS:
        return _take_container(tokens, token, depth + 1)
    if token in _CONSTANTS:
        return _CONSTANTS[token]
    if _NUMBER.fullmatch(token):
        return int(token)
    if token in _STACK_TOKENS and depth == _DEPTH_OF_LENGTHS:
        return int(token)
    if len(token) > 1 and token[0] in "'\"":
        string, _ = _unescape(token[1:-1].encode("ascii", "backslashreplace"))
        return string
    raise ValueError(f"it has {token!r:.40} in place of a value")


def _take_container(tokens: list[str], opener: str, depth: int) -> Any:
    """Remove what follows `opener` up to its closer, and return the tuple, list, set or dict."""
    if depth > DEEPEST_BRACKETS:
        raise ValueError(TOO_DEEP)
    closer = _CLOSERS[opener]
    items: list[Any] = []
    is_dict = opener == "{"
    while tokens[-1] != closer:
        item = _take_value(tokens, depth)
        if not items and tokens[-1] != ":":
            is_dict = False
        if is_dict:
            _expect(tokens, ":")
            item = (item, _take_value(tokens, depth))
        items.append(item)
        needs_comma = opener == "(" and len(items) == 1  # or it would be no tuple
        if needs_comma or tokens[-1] != closer:
            _expect(tokens, ",")
    tokens.pop()

    if opener == "(":
        return tuple(items)
    if opener == "[":
        return items
    return dict(items) if is_dict else set(items)
