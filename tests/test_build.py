"""Which compiler the build picks, and what it tells it. Stand-ins play the compilers."""

import json
import os
import shutil
import sys
import zipfile
from pathlib import Path

import pytest

from .support import IS_WINDOWS, ROOT, run_python, windows_lacks

STAND_IN = """
import json, sys
from pathlib import Path
words = sys.argv[1:]
with open({log!r}, "a") as log:
    print(json.dumps([{name!r}, *words]), file=log)
if {fails}:
    sys.exit(1)
for flag in {{"-o", "-l"}} & set(words):
    Path(words[words.index(flag) + 1]).write_text({name!r})
"""
ASK = "from setuptools import build_meta as b; print(b.get_requires_for_build_wheel())"
BUILD = "from setuptools import build_meta as b; b.build_wheel('dist')"


class Clone:
    """A copy of the sources, on a machine with no compiler."""

    def __init__(self, folder):
        self.folder, self.log = folder, folder / "log"
        for name in "setup.py", "pyproject.toml", "README.md":
            shutil.copy(ROOT / name, folder)
        shutil.copytree(ROOT / "rlestream/_kernels/c", folder / "rlestream/_kernels/c")
        (folder / "rlestream/__init__.py").write_text("__version__ = '1'")
        (folder / "bin").mkdir()
        self.env = {"PATH": str(folder / "bin"), "PYTHONPATH": str(folder / "bin"), "CC": ""}

    def stand_in(self, name, fails=False):
        path = self.folder / "bin" / name
        script = STAND_IN.format(log=str(self.log), name=path.stem, fails=fails)
        path.write_text(f"#!{sys.executable}{script}")
        path.chmod(0o755)
        return path

    def run(self, script, check=True):
        return run_python("-c", script, cwd=self.folder, env=self.env, check=check)

    def asks_for_zig(self):
        return "ziglang" in self.run(ASK).stdout.splitlines()[-1]

    def build(self):
        """Return the wheel's name, and who made each extension in it."""
        self.run(BUILD)
        [path] = self.folder.glob("dist/*.whl")
        with zipfile.ZipFile(path) as wheel:
            names = [name for name in wheel.namelist() if "_native" in name]
            return path.name, {os.path.basename(name): wheel.read(name).decode() for name in names}

    def last_call(self):
        return json.loads(self.log.read_text().splitlines()[-1])


@pytest.fixture
def clone(tmp_path):
    return Clone(tmp_path)


EXTENSION = "_native.pyd" if IS_WINDOWS else "_native.abi3.so"


def test_without_a_compiler_zig_builds_for_every_cpu_of_the_kind(clone):
    clone.stand_in("gcc", fails=True)
    assert clone.asks_for_zig()
    clone.stand_in("ziglang.py")
    clone.env["CPPFLAGS"] = "-DGIVEN"
    assert clone.build()[1] == {EXTENSION: "ziglang"}
    call = clone.last_call()
    assert call[:3] == ["ziglang", "cc", "-target"] and "-DGIVEN" in call
    assert {"win32": "windows", "darwin": "macos"}.get(sys.platform, "linux") in call[3]


@windows_lacks("a compiler that Python names")
@pytest.mark.parametrize("name", ["gcc", "clang"])
def test_a_compiler_that_works_spares_the_download(clone, name):
    clone.stand_in(name)
    assert not clone.asks_for_zig()
    assert clone.build()[1] == {EXTENSION: name}


def test_a_given_compiler_is_used(clone):
    clone.stand_in("ziglang.py")
    words = sys.executable, clone.stand_in("my cc.py")
    clone.env["CC"] = " ".join(f'"{word}"' for word in words)
    assert not clone.asks_for_zig()
    assert clone.build()[1] == {EXTENSION: "my cc"}
    if IS_WINDOWS:
        assert clone.last_call()[-1] == str(Path(sys.base_prefix, "libs/python3.lib"))


@pytest.mark.parametrize("given", ["", "missing"])
def test_where_nothing_works_the_wheel_is_built_without_kernels(clone, given):
    clone.stand_in("ziglang.py", fails=not given)
    clone.env["CC"] = given
    assert clone.build()[1] == {}


def test_a_build_that_fails_leaves_no_earlier_extension(clone):
    in_place = "from setuptools import build_meta as b; b.build_editable('editable')"
    clone.stand_in("ziglang.py")
    clone.run(in_place)
    assert clone.build()[1] and (clone.folder / "rlestream/_kernels" / EXTENSION).exists()
    assert any(word.startswith("-DSTAMP=1_") for word in clone.last_call())
    clone.stand_in("ziglang.py", fails=True)
    clone.run(in_place)
    assert not clone.build()[1] and not (clone.folder / "rlestream/_kernels" / EXTENSION).exists()


def test_a_cross_build_has_its_kernels_or_fails(clone):
    clone.env["RLESTREAM_PLATFORM"] = "amiga"
    assert "must be one of" in clone.run(BUILD, check=False).stderr
    clone.env["RLESTREAM_PLATFORM"] = "win_amd64"
    clone.stand_in("ziglang.py", fails=True)
    assert clone.run(BUILD, check=False).returncode
    clone.stand_in("ziglang.py")
    assert clone.build() == ("rlestream-1-cp311-abi3-win_amd64.whl", {"_native.pyd": "ziglang"})
