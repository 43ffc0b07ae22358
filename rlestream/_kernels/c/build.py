"""Finds a compiler for the kernels, and calls it where setuptools cannot.

setup.py runs this file. A build on Windows and a cross-build for Windows use the same code, so
testing one tests most of the other.
"""

import os
import platform
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

ZIG_REQUIREMENT = "ziglang==0.17.1"
LIMITED_API = "-DPy_LIMITED_API=0x030B0000"
#: Some Pythons pass on their own -flto, which compiles everything twice, and merges stack frames.
FLAGS = ["-std=c11", "-O3", "-g0", "-fvisibility=hidden", "-fno-lto"]

#: zig's name for each wheel platform. Without a target, zig would use every instruction that the
#: building CPU has, and the result could crash on another.
TARGETS = {
    "manylinux2014_x86_64": "x86_64-linux-gnu.2.17",
    "manylinux2014_aarch64": "aarch64-linux-gnu.2.17",
    "musllinux_1_2_x86_64": "x86_64-linux-musl",
    "musllinux_1_2_aarch64": "aarch64-linux-musl",
    "macosx_11_0_x86_64": "x86_64-macos.11.0",
    "macosx_11_0_arm64": "aarch64-macos.11.0",
    "win_amd64": "x86_64-windows-gnu",
    "win_arm64": "aarch64-windows-gnu",
}

#: zig's name for each CPU, by the names that Python reports.
_CPUS = {"x86_64": "x86_64", "amd64": "x86_64", "aarch64": "aarch64", "arm64": "aarch64"}
_ZIG = [sys.executable, "-m", "ziglang"]
_HEADERS = Path(sysconfig.get_path("include"))
_PROBE = """
#include <Python.h>
#if !defined(__GNUC__) && !defined(__clang__)
#error the kernels need GCC or Clang
#endif
"""
# This replaces Python's pyconfig.h, which describes only the system and the compiler that built
# Python. The limited API needs no more than this.
_PYCONFIG = """
#define SIZEOF_INT __SIZEOF_INT__
#define SIZEOF_LONG __SIZEOF_LONG__
#define SIZEOF_LONG_LONG __SIZEOF_LONG_LONG__
#define SIZEOF_SIZE_T __SIZEOF_SIZE_T__
#define SIZEOF_VOID_P __SIZEOF_POINTER__
#define SIZEOF_WCHAR_T __SIZEOF_WCHAR_T__
#define HAVE_ERRNO_H 1
#define HAVE_SSIZE_T 1
#define HAVE_STDDEF_H 1
#define HAVE_SYS_TYPES_H 1
#ifdef _WIN32
#define HAVE_DECLSPEC_DLL 1
#define MS_WINDOWS 1
#define Py_ENABLE_SHARED 1
#else
#define _GNU_SOURCE 1
#endif
"""


def system_compiler() -> str | None:
    """Return a GCC or Clang that setuptools can use, or None. Python's own is tried first."""
    if sys.platform == "win32":  # setuptools would use MSVC, whatever it was told
        return None
    for compiler in sysconfig.get_config_var("CC"), "cc", "gcc", "clang":
        if compiler and _can_build_extensions(compiler):
            return str(compiler)
    return None


def _can_build_extensions(compiler: str) -> bool:
    with TemporaryDirectory() as folder:
        Path(folder, "probe.c").write_text(_PROBE)
        flags = _split_command(sysconfig.get_config_var("CFLAGS") or "")
        command = [*_split_command(compiler), f"-I{_HEADERS}", *flags, "-shared", "probe.c"]
        try:
            return subprocess.run(command, cwd=folder, capture_output=True).returncode == 0
        except OSError:
            return False


def native_target() -> str | None:
    """Return zig's name for this Python's platform, or None if zig cannot build for it."""
    is_64_bit = sys.maxsize >= 1 << 32
    if not is_64_bit or not (_HEADERS / "Python.h").exists():
        return None
    if sys.platform == "win32":
        # An ARM machine may be emulating an x86 Python, so ask about Python, not the machine.
        cpu = sysconfig.get_platform().removeprefix("win-")
        system = "windows"
    elif sys.platform == "linux":
        cpu = platform.machine()
        libc, _ = platform.libc_ver()
        system = "linux-gnu" if libc == "glibc" else "linux-musl"
    else:
        cpu = platform.machine()
        system = "macos" if sys.platform == "darwin" else sys.platform
    for target in TARGETS.values():
        if target.startswith(f"{_CPUS.get(cpu)}-{system}"):
            return target
    return None


def build_extension(inputs: Sequence[str], output: str, target: str, compiler: str | None) -> None:
    """Compile and link an abi3 extension.

    Args:
        inputs: The source files, and any further options for the compiler.
        output: The path to write the extension to.
        target: One of the values of `TARGETS`.
        compiler: The command of a MinGW compiler on Windows, or None to use zig.

    Raises:
        OSError: The compiler could not be started, or a file could not be copied.
        subprocess.CalledProcessError: The compiler failed.
    """
    with TemporaryDirectory() as name:
        folder = Path(name)
        # Python's headers may be read-only, so the copies do not keep their permissions.
        headers = shutil.copytree(_HEADERS, folder / "include", copy_function=shutil.copyfile)
        (headers / "pyconfig.h").write_text(_PYCONFIG)

        linking: list[str | Path] = []
        if compiler:
            linking = [Path(sys.base_prefix, "libs", "python3.lib")]
        elif "windows" in target:
            linking = [_make_import_library(folder, headers, target)]
        elif "macos" in target:  # the Python that loads the extension provides the symbols
            linking = ["-undefined", "dynamic_lookup"]

        command = _split_command(compiler) if compiler else [*_ZIG, "cc", "-target", target]
        command += [*FLAGS, LIMITED_API, "-DNDEBUG", "-fwrapv", "-isystem", str(headers)]
        for variable in "CPPFLAGS", "CFLAGS", "LDFLAGS":
            command += _split_command(os.environ.get(variable, ""))
        built = folder / os.path.basename(output)  # the linker leaves other files beside it
        _run([*command, "-shared", "-s", "-o", built, *inputs, *linking], cache=folder)
        os.makedirs(os.path.dirname(output), exist_ok=True)
        shutil.copy(built, output)


def _make_import_library(folder: Path, headers: Path, target: str) -> Path:
    """Make in `folder` the library that links to python3.dll, which a cross-build does not have.

    It lists every name in the headers that looks like Python's. Unused names do no harm.
    """
    text = "".join(path.read_text("utf-8") for path in headers.glob("*.h"))
    names = sorted(set(re.findall(r"\b_?Py\w+", text)))
    exports = folder / "python3.def"
    exports.write_text("\n".join(["LIBRARY python3.dll", "EXPORTS", *names, ""]))
    library = folder / "python3.lib"
    machine = "i386:x86-64" if target.startswith("x86_64") else "arm64"
    _run([*_ZIG, "dlltool", "-m", machine, "-d", exports, "-l", library], cache=folder)
    return library


def _run(command: Sequence[str | Path], cache: Path) -> None:
    """Run a compiler. By default, zig caches in the user's home folder, which may be read-only."""
    defaults = {"ZIG_GLOBAL_CACHE_DIR": str(cache), "ZIG_LOCAL_CACHE_DIR": str(cache)}
    subprocess.run(command, env={**defaults, **os.environ}, check=True)


def _split_command(command: str) -> list[str]:
    """Split a command line into words. On Windows, backslashes are part of paths, not escapes."""
    if sys.platform == "win32":
        command = command.replace("\\", "\\\\")
    return shlex.split(command)
