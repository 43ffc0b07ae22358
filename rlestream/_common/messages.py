"""Errors' texts that know which options they are about, so that a caller can word them itself."""

from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple, Self


class Option(NamedTuple):
    name: str
    value: object = None


#: Returns how an option is written, or None where there is no such option.
Spelling = Callable[[Option], str | None]


def _as_keyword(option: Option) -> str:
    return option.name if option.value is None else f"{option.name}={option.value}"


class Message(str):
    """Reads as the library words it. A message within it is an aside, which may be left out."""

    parts: tuple[str | Option, ...]

    def __new__(cls, *parts: str | Option) -> Self:
        words = (_as_keyword(part) if isinstance(part, Option) else part for part in parts)
        message = super().__new__(cls, "".join(words))
        message.parts = parts
        return message

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        return str, (str(self),)  # so that no pickle names this module

    def worded(self, spell: Spelling) -> str:
        """Return the text with its options as `spell` writes them, or none if it lacks one."""
        words = []
        for part in self.parts:
            if isinstance(part, Option):
                if (spelled := spell(part)) is None:
                    return ""
                words.append(spelled)
            else:
                words.append(part.worded(spell) if isinstance(part, Message) else part)
        return "".join(words)


def listing(names: Iterable[str]) -> Message:
    *others, last = map(Option, names)
    return Message(*(Message(option, ", ") for option in others), last)


def is_about(error: Exception, name: str) -> bool:
    def names_it(part: object) -> bool:
        if isinstance(part, Message):
            return any(map(names_it, part.parts))
        return isinstance(part, Option) and part.name == name

    return any(map(names_it, error.args))


def drop_advice(error: Exception, offered: Collection[str]) -> None:
    """Take out the asides that name an option which the caller's own call does not offer."""
    if error.args and isinstance(message := error.args[0], Message):
        text = message.worded(lambda each: _as_keyword(each) if each.name in offered else None)
        error.args = text, *error.args[1:]


@contextmanager
def without_advice() -> Iterator[None]:
    """For a call that offers no options."""
    try:
        yield
    except ValueError as error:
        drop_advice(error, offered=())
        raise
