import shutil
import subprocess
from importlib.util import find_spec

import pytest

from ..support import run_python

OLDEST_NODE = 20


@pytest.fixture(scope="session")
def zig():
    if not find_spec("ziglang"):
        pytest.skip("zig is not installed; the browser extra has it")


@pytest.fixture(scope="session")
def node():
    if not shutil.which("node"):
        pytest.skip("Node is not installed")
    version = subprocess.check_output(["node", "--print", "process.versions.node"], text=True)
    if int(version.split(".")[0]) < OLDEST_NODE:
        pytest.skip(f"Node is older than {OLDEST_NODE}")


@pytest.fixture(scope="session")
def module(zig, node, tmp_path_factory):
    """The path of the JavaScript module, which is built once."""
    path = tmp_path_factory.mktemp("module") / "rlestream.mjs"
    result = run_python("-m", "rlestream.browser", path)
    assert result.stdout + result.stderr == ""  # so the compiler gave no warning either
    return path
