"""Which compiler the build picks, and what it tells it. Stand-ins play the compilers."""

import json
import os
import shutil
import sys
import sysconfig
import zipfile
from pathlib import Path

import pytest

from rlestream import _kernels

from .support import IS_FREE_THREADED, IS_WINDOWS, ROOT, run_python, windows_lacks

STAND_IN = """
import json, sys
from pathlib import Path
words = sys.argv[1:]
with open({log!r}, "a") as log:
    print(json.dumps([{name!r}, *words]), file=log)
if {fails}:
    sys.exit(1)
for flag in {{"-o", "-l"}} & set(words):
    # On macOS, setuptools looks for a header in each extension, and fails if it is too short.
    Path(words[words.index(flag) + 1]).write_text({name!r}.ljust(64))
"""
# Python may name its compiler by an absolute path, which an empty PATH would not hide.
HIDE_PYTHONS_COMPILER = """
import sysconfig
if sysconfig.get_config_var("CC"):
    sysconfig.get_config_vars().update(CC="cc", LDSHARED="cc -shared")
"""
ASK = "from setuptools import build_meta as b; print(b.get_requires_for_build_wheel())"
BUILD = "from setuptools import build_meta as b; b.build_wheel('dist')"
BUILD_IN_PLACE = "from setuptools import build_meta as b; b.build_editable('editable')"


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
        script = HIDE_PYTHONS_COMPILER + script
        return run_python("-c", script, cwd=self.folder, env=self.env, check=check)

    def asks_for_zig(self):
        return "ziglang" in self.run(ASK).stdout.splitlines()[-1]

    def build(self):
        """Return the wheel's name, and who made each extension in it."""
        self.run(BUILD)
        [path] = self.folder.glob("dist/*.whl")
        with zipfile.ZipFile(path) as wheel:
            names = [name for name in wheel.namelist() if "_native" in name]
            makers = {os.path.basename(name): wheel.read(name).decode().strip() for name in names}
        return path.name, makers

    def last_call(self):
        return json.loads(self.log.read_text().splitlines()[-1])


@pytest.fixture
def clone(tmp_path):
    return Clone(tmp_path)


# These are the names that Python 3.11 imports, whichever Python builds the extension.
ABI3_EXTENSION = "_native.pyd" if IS_WINDOWS else "_native.abi3.so"
EXTENSION = ABI3_EXTENSION
if IS_FREE_THREADED:
    EXTENSION = "_native" + sysconfig.get_config_var("EXT_SUFFIX")

needs_abi3 = pytest.mark.skipif(
    IS_FREE_THREADED, reason="zig builds only abi3 extensions, which free-threaded Python lacks"
)
free_threaded_only = pytest.mark.skipif(not IS_FREE_THREADED, reason="this Python has a GIL")


@pytest.mark.skipif(_kernels.available == ("python",), reason="the C kernels were not built")
def test_the_installed_extension_has_a_name_that_its_wheel_allows():
    assert Path(_kernels._native.__file__).name == EXTENSION


@needs_abi3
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


def test_msvc_is_not_tried_where_zig_cannot_build(clone):
    """zig serves neither a free-threaded Python nor the 32-bit one that is played here."""
    (clone.folder / "setup.cfg").write_text("[build_ext]\ncompiler = msvc")
    result = clone.run(f"import sys; sys.maxsize = 2**31 - 1; {BUILD}")
    assert "MSVC cannot compile the kernels" in result.stderr
    assert list(clone.folder.glob("dist/*.whl"))


@pytest.mark.skipif(IS_WINDOWS and IS_FREE_THREADED, reason="nothing can build the kernels here")
def test_a_given_compiler_is_used(clone):
    clone.stand_in("ziglang.py")
    words = sys.executable, clone.stand_in("my cc.py")
    clone.env["CC"] = " ".join(f'"{word}"' for word in words)
    assert not clone.asks_for_zig()
    assert clone.build()[1] == {EXTENSION: "my cc"}
    if IS_WINDOWS:
        assert clone.last_call()[-1] == str(Path(sys.base_prefix, "libs/python3.lib"))


@pytest.mark.parametrize("given", ["", "missing"], ids=["zig fails", "CC is missing"])
def test_where_nothing_works_the_wheel_is_built_without_kernels(clone, given):
    clone.stand_in("ziglang.py", fails=not given)
    clone.env["CC"] = given
    assert clone.build()[1] == {}


@needs_abi3
def test_a_build_that_fails_leaves_no_earlier_extension(clone):
    clone.stand_in("ziglang.py")
    clone.run(BUILD_IN_PLACE)
    assert clone.build()[1] and (clone.folder / "rlestream/_kernels" / EXTENSION).exists()
    assert any(word.startswith("-DSTAMP=1_") for word in clone.last_call())
    clone.stand_in("ziglang.py", fails=True)
    clone.run(BUILD_IN_PLACE)
    assert not clone.build()[1] and not (clone.folder / "rlestream/_kernels" / EXTENSION).exists()


@needs_abi3
def test_a_build_removes_extensions_of_other_names(clone):
    stale = ["_native.abi3-x86_64-linux-gnu.so", "_native.cpython-311-darwin.so", "_native.pyd"]
    kept = ["_native.pyi", "_native.cpython-314t-darwin.so", "_native.cp314t-win_amd64.pyd"]
    clone.stand_in("ziglang.py")
    clone.build()
    [build_folder] = clone.folder.glob("build/lib*/rlestream/_kernels")
    source_folder = clone.folder / "rlestream/_kernels"
    for name in stale:
        (build_folder / name).touch()
    assert clone.build()[1] == {EXTENSION: "ziglang"}
    for name in stale + kept:
        (source_folder / name).touch()
    clone.run(BUILD_IN_PLACE)
    assert {path.name for path in source_folder.glob("_native.*")} == {EXTENSION, *kept}


@free_threaded_only
@windows_lacks("a compiler that Python names")
def test_a_free_threaded_build_keeps_the_abi3_extension(clone):
    source_folder = clone.folder / "rlestream/_kernels"
    (source_folder / ABI3_EXTENSION).touch()
    clone.stand_in("gcc")
    clone.run(BUILD_IN_PLACE)
    assert {path.name for path in source_folder.glob("_native.*")} == {EXTENSION, ABI3_EXTENSION}


@free_threaded_only
@windows_lacks("a suffix that marks abi3")
def test_free_threaded_python_does_not_load_an_abi3_extension(tmp_path):
    package = tmp_path / "rlestream"
    shutil.copytree(ROOT / "rlestream", package, ignore=shutil.ignore_patterns("*.so"))
    (package / "_kernels" / ABI3_EXTENSION).touch()
    program = "import rlestream as r; print(r.backend, r._kernels.native_error)"
    output = run_python("-c", program, cwd=tmp_path, env={"RLESTREAM_BACKEND": ""}).stdout
    assert output.startswith("python ")
    if sys.version_info < (3, 15):  # later versions do not look for that name
        assert "not built for free-threaded Python" in output


@free_threaded_only
def test_free_threaded_python_refuses_to_cross_build(clone):
    clone.env["RLESTREAM_PLATFORM"] = "win_amd64"
    assert "free-threaded Python cannot" in clone.run(BUILD, check=False).stderr


@needs_abi3
def test_a_cross_build_has_its_kernels_or_fails(clone):
    clone.env["RLESTREAM_PLATFORM"] = "amiga"
    assert "must be one of" in clone.run(BUILD, check=False).stderr
    clone.env["RLESTREAM_PLATFORM"] = "win_amd64"
    clone.stand_in("ziglang.py", fails=True)
    assert clone.run(BUILD, check=False).returncode
    clone.stand_in("ziglang.py")
    assert clone.build() == ("rlestream-1-cp311-abi3-win_amd64.whl", {"_native.pyd": "ziglang"})
