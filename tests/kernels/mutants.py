"""Alters each number in the twins' guesses in turn, and lists those that no scene notices.

Usage: python -m tests.kernels.mutants MODULE ..., such as `rows`. It takes several minutes.

Some changes can never show, such as one to a starting value that is always replaced.
"""

import ast
import sys
from importlib import import_module
from types import ModuleType
from unittest.mock import patch

from rlestream import _kernels

from ..support import ROOT
from .test_guesses import SCENES

TWINS = "rlestream._kernels.twins"
GUESSES = ROOT / "rlestream/_kernels/twins/guesses"


def load_encoder(name, tree):
    """Return a new copy of the twins' encoder, with `tree` as its module `guesses.<name>`."""
    import_module(TWINS)  # or the copy would import it, and it the unfinished copy
    with patch.dict(sys.modules):
        for loaded in list(sys.modules):
            if loaded.startswith((f"{TWINS}.guesses.", f"{TWINS}.writers.")):
                del sys.modules[loaded]
        module = ModuleType(f"{TWINS}.guesses.{name}")
        module.__package__ = f"{TWINS}.guesses"
        sys.modules[module.__name__] = module
        exec(compile(tree, name, "exec"), vars(module))
        return import_module(f"{TWINS}.writers.blocks")


def mutants_of(name):
    """Yield a description and an encoder for each number made a tenth less, and a tenth more."""
    source = (GUESSES / f"{name}.py").read_text("utf-8")
    tree = ast.parse(source)
    numbers = [node for node in ast.walk(tree) if type(getattr(node, "value", None)) is int]
    for node in sorted(numbers, key=lambda node: (node.lineno, node.col_offset)):
        number = node.value
        step = max(1, number // 10)
        line = source.splitlines()[node.lineno - 1].strip()
        for altered in number - step, number + step:
            node.value = altered
            try:
                encoder = load_encoder(name, tree)
            except ValueError:  # it cannot even be imported, which every test would notice
                continue
            place = f"{name}.py:{node.lineno}:{node.col_offset + 1}"
            yield f"{place}: {number} to {altered} in `{line}`", encoder
        node.value = number


def is_noticed(encoder, scene, data, expected):
    try:
        return scene.encode(data, encoder) != expected
    except Exception:
        return True


def main(names):
    cases = []
    for scene in SCENES:
        data = scene.draw()
        cases.append((scene, data, scene.encode(data, _kernels.active)))
    for name in names:
        mutants = dict(mutants_of(name))
        unnoticed = [
            description
            for description, encoder in mutants.items()
            if not any(is_noticed(encoder, *case) for case in cases)
        ]
        print(f"{name}: {len(unnoticed)} of {len(mutants)} go unnoticed", *unnoticed, sep="\n  ")


if __name__ == "__main__":
    main(sys.argv[1:] or sys.exit(__doc__))
