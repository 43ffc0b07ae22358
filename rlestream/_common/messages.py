"""Error messages that can be rewritten for the place where the user will see them.

A message such as "the output is larger than max_size=10" names an option. The command line must
show that as "--max-size 10", and a call that has no such option must not advise it. So a `Message`
is a string that also remembers which of its parts are options.
"""

from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple, Self


class Option(NamedTuple):
    """An option that a message names, with its value if that should be shown too."""

    name: str
    value: object = None


#: Returns how an option is written in some interface, or None if that interface lacks it.
Spelling = Callable[[Option], str | None]


def _as_keyword(option: Option) -> str:
    return option.name if option.value is None else f"{option.name}={option.value}"


class Message(str):
    """A string that is joined from `parts`, with each option written as a keyword argument.

    A part that is itself a Message is optional: `render` leaves it out if it names an option that
    is not available.
    """

    parts: tuple[str | Option, ...]

    def __new__(cls, *parts: str | Option) -> Self:
        texts = [_as_keyword(part) if isinstance(part, Option) else part for part in parts]
        message = super().__new__(cls, "".join(texts))
        message.parts = parts
        return message

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        # Pickle as a plain string, so that no pickled error depends on this private module.
        return str, (str(self),)

    def render(self, spell: Spelling) -> str:
        """Return the text with its options as `spell` writes them, or "" if `spell` lacks one."""
        texts = []
        for part in self.parts:
            if isinstance(part, Option):
                spelled = spell(part)
                if spelled is None:
                    return ""
                texts.append(spelled)
            elif isinstance(part, Message):
                texts.append(part.render(spell))
            else:
                texts.append(part)
        return "".join(texts)


def list_options(names: Iterable[str]) -> Message:
    """Return one or more options, separated by commas. Each but the last is an optional part."""
    *others, last = [Option(name) for name in names]
    optional_parts = [Message(option, ", ") for option in others]
    return Message(*optional_parts, last)


def mentions_option(error: Exception, name: str) -> bool:
    """Return whether the message of `error` names the option `name`."""

    def mentions(part: object) -> bool:
        if isinstance(part, Message):
            return any(mentions(inner) for inner in part.parts)
        return isinstance(part, Option) and part.name == name

    return any(mentions(argument) for argument in error.args)


def drop_advice(error: Exception, offered: Collection[str]) -> None:
    """Remove from the message of `error` the parts that name any option not in `offered`."""

    def spell(option: Option) -> str | None:
        return _as_keyword(option) if option.name in offered else None

    message = error.args[0] if error.args else None
    if isinstance(message, Message):
        error.args = (message.render(spell), *error.args[1:])


@contextmanager
def without_advice() -> Iterator[None]:
    """Remove all advice about options from any error, for a call that takes no options."""
    try:
        yield
    except ValueError as error:
        drop_advice(error, offered=())
        raise
