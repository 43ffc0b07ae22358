"""Everything public can be used from `help()`: it has a docstring that names its arguments."""

import inspect
import io
import re
from importlib import import_module

import anyio
import pytest

import rlestream

MODULES = ["rlestream", *(f"rlestream.{name}" for name in ("arrays", "asyncio", "coco", "huffman"))]
FILE_MODES = ["rb", "wb", "rt", "wt"]
#: Type aliases cannot have docstrings.
TYPE_ALIASES = {"FormatName", "Method"}
#: Users get these from a function, so the arguments of their constructors are private.
NOT_CONSTRUCTED_BY_USERS = {"ArrayFile", "StreamReader", "StreamWriter"}


def is_ours(thing):
    return (getattr(thing, "__module__", None) or "").split(".")[0] == "rlestream"


def function_behind(member):
    """Return the function that implements a method or a property, or None for anything else."""
    if isinstance(member, property):
        return member.fget
    if isinstance(member, classmethod | staticmethod):
        return member.__func__
    return member if inspect.isfunction(member) else None


def with_members(name, thing):
    """Yield `thing` and, for a class, each public method and property that this package wrote."""
    yield name, thing
    if not inspect.isclass(thing):
        return
    for attribute in dir(thing):
        function = function_behind(inspect.getattr_static(thing, attribute))
        if not attribute.startswith("_") and is_ours(function):
            yield f"{name}.{attribute}", function


def public_objects(module_name):
    module = import_module(module_name)
    for name in module.__all__:
        thing = getattr(module, name)
        if callable(thing) and name not in TYPE_ALIASES:
            yield from with_members(name, thing)


def argument_names(thing):
    """Return the names of the arguments of a function, or of a class's constructor."""
    function = thing.__init__ if inspect.isclass(thing) else thing
    if not is_ours(function):
        return []
    return [name for name in inspect.signature(function).parameters if name not in ("self", "cls")]


def find_gaps(named_objects, private_constructors=NOT_CONSTRUCTED_BY_USERS):
    """Return a line for each missing docstring, and for each argument that one does not name."""
    gaps = []
    for name, thing in named_objects:
        # inspect.getdoc() would fall back on a base class, whose text describes something else.
        docstring = thing.__doc__
        if not docstring:
            gaps.append(f"{name} has no docstring")
            continue
        if name in private_constructors:
            continue
        for argument in argument_names(thing):
            # It must be an entry under "Args:" or be in backquotes, not just occur as a word.
            if not re.search(rf"^ +\**{argument}:|`\**{argument}\b", docstring, re.MULTILINE):
                gaps.append(f"{name} does not name {argument}")
    return gaps


def gaps_in_file(file):
    name = type(file).__name__
    return find_gaps(with_members(name, type(file)), private_constructors={name})


def file_in_memory(mode):
    return io.BytesIO(rlestream.encode(b"") if "r" in mode else b"")


def encoding_for(mode):
    return "utf-8" if "t" in mode else None


@pytest.mark.parametrize("module_name", MODULES)
def test_public_names(module_name):
    named_objects = list(public_objects(module_name))
    assert named_objects
    assert import_module(module_name).__doc__
    assert find_gaps(named_objects) == []


@pytest.mark.parametrize("mode", FILE_MODES)
def test_files(mode):
    with rlestream.open(file_in_memory(mode), mode, encoding=encoding_for(mode)) as file:
        assert gaps_in_file(file) == []


@pytest.mark.parametrize("mode", FILE_MODES)
def test_async_files(mode):
    async def main():
        file = await rlestream.open_file(file_in_memory(mode), mode, encoding=encoding_for(mode))
        async with file:
            return gaps_in_file(file)

    assert anyio.run(main) == []


def test_gaps_are_found():
    class Base:
        def read(self):
            """Return some data."""

    class Sample(Base):
        """A class with gaps.

        Args:
            path: Where it is.
        """

        def __init__(self, path, mode): ...

        def read(self): ...

        def write(self, data, size):
            """Write `size` bytes of data."""

        @property
        def closed(self): ...

    for function in Sample.__init__, Sample.read, Sample.write, Sample.closed.fget:
        function.__module__ = "rlestream"
    assert find_gaps(with_members("Sample", Sample)) == [
        "Sample does not name mode",
        "Sample.closed has no docstring",
        "Sample.read has no docstring",
        "Sample.write does not name data",
    ]
