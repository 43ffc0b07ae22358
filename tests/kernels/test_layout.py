"""The kernels' folders form layers, and a number has one name in C and in its twin."""

import re
from importlib import import_module

import pytest

from ..support import ROOT

KERNELS = ROOT / "rlestream/_kernels"
#: What each folder may use. The decoder's do not reach the encoder's.
BELOW = {
    "vectors": set(),
    "tokens": {"vectors"},
    "frame": {"vectors"},
    "readers": {"frame", "vectors"},
    "guesses": {"frame", "vectors"},
    "writers": {"guesses", "frame", "vectors"},
}
#: These change no byte, so the twins have no use for them.
ONLY_IN_C = {"BATCH", "CACHED_AHEAD", "PLACE_BITS"}


@pytest.mark.parametrize("folder", BELOW)
def test_includes_and_imports_point_down(folder):
    for language, pattern in ("c", r'#include "\.\./(\w+)/'), ("twins", r"from \.\.(\w+)"):
        paths = [path for path in (KERNELS / language / folder).iterdir() if path.is_file()]
        used = {name for path in paths for name in re.findall(pattern, path.read_text("utf-8"))}
        assert paths and used <= BELOW[folder]


@pytest.mark.parametrize("folder", ["frame", "guesses", "writers"])
def test_named_numbers_agree(folder):
    in_c, in_twins = {}, {}
    for path in (KERNELS / "c" / folder).glob("*.h"):
        for body in re.findall(r"^enum \{(.*?)\};", path.read_text("utf-8"), re.S | re.M):
            numbers = re.findall(r"(\w+) = (\d\w*(?: << \d+)?) *(?=,|$)", body.strip())
            in_c |= {name: eval(value) for name, value in numbers}
    for path in (KERNELS / "twins" / folder).glob("*.py"):
        in_twins |= vars(import_module(f"rlestream._kernels.twins.{folder}.{path.stem}"))
    names = in_c.keys() & in_twins.keys() if folder == "frame" else in_c.keys() - ONLY_IN_C
    assert names and {name: in_twins.get(name) for name in names} == {
        name: in_c[name] for name in names
    }
