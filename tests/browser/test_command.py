"""`python -m rlestream.browser`, and the module that it writes."""

import gzip
import runpy
import shutil
import tomllib

from ..support import ROOT, run_python

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))


def test_the_module_is_small_and_stands_alone(module):
    assert len(gzip.compress(module.read_bytes(), 6)) <= 40_000
    assert "import " not in module.read_text("utf-8")


def test_the_files_that_a_wheel_has_give_the_same_module(module, tmp_path):
    source = ROOT / "rlestream"
    paths = [path for path in source.rglob("*.py") if path.with_name("__init__.py").exists()]
    for package, patterns in PROJECT["tool"]["setuptools"]["package-data"].items():
        for pattern in patterns:
            paths += ROOT.joinpath(*package.split(".")).glob(pattern)
    installed = tmp_path / "a folder with spaces"
    for path in paths:
        copy = installed / path.relative_to(ROOT)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, copy)

    environment = {"RLESTREAM_BACKEND": "python", "PYTHONPATH": str(installed)}
    run_python("-m", "rlestream.browser", "built.js", cwd=tmp_path, env=environment)
    assert (tmp_path / "built.js").read_bytes() == module.read_bytes()


def test_without_zig_it_says_what_to_install(tmp_path):
    script = """
import runpy, sys
sys.modules["ziglang"] = None
runpy.run_module("rlestream.browser", run_name="__main__")
"""
    result = run_python("-c", script, tmp_path / "rlestream.js", check=False)
    [line] = result.stderr.splitlines()
    assert result.returncode == 1 and "pip install ziglang" in line
    assert list(tmp_path.iterdir()) == []


def test_a_file_that_cannot_be_written_gets_one_line(zig, tmp_path):
    result = run_python("-m", "rlestream.browser", tmp_path / "missing" / "a.js", check=False)
    [line] = result.stderr.splitlines()
    assert result.returncode == 1 and "a.js" in line


def test_the_extra_installs_the_zig_that_builds_the_kernels():
    build = runpy.run_path(str(ROOT / "rlestream" / "_kernels" / "c" / "build.py"))
    assert PROJECT["project"]["optional-dependencies"]["browser"] == [build["ZIG_REQUIREMENT"]]
