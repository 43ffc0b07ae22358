"""Which compiler builds the kernels, and how to call it where setuptools cannot.

setup.py runs this file. Windows and the cross-build take the same path through it.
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
FLAGS = ["-std=c11", "-O3", "-g0", "-fvisibility=hidden"]

#: A wheel's platform tag, and zig's name for it. Given no target, zig builds for this one CPU.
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

_ZIG = [sys.executable, "-m", "ziglang"]
_HEADERS = Path(sysconfig.get_path("include"))
_PROBE = """
#include <Python.h>
#if !defined(__GNUC__) && !defined(__clang__)
#error the kernels need GCC or Clang
#endif
"""
# Python's own describes one system and one compiler. The limited API needs only this much of it.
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
    """Return a GCC or Clang that setuptools can use, trying Python's own first."""
    if sys.platform == "win32":  # setuptools would use MSVC, whatever it was told
        return None
    candidates = sysconfig.get_config_var("CC") or "cc", "cc", "gcc", "clang"
    return next(filter(_works, candidates), None)


def _works(compiler: str) -> bool:
    with TemporaryDirectory() as folder:
        Path(folder, "probe.c").write_text(_PROBE)
        flags = f"{sysconfig.get_config_var('CFLAGS')} -shared probe.c"
        try:
            command = [*_words(compiler), f"-I{_HEADERS}", *_words(flags)]
            return subprocess.run(command, cwd=folder, capture_output=True).returncode == 0
        except OSError:
            return False


def native_target() -> str | None:
    """Return zig's name for this Python's platform, if zig can build for it."""
    cpus = {"x86_64": "x86_64", "amd64": "x86_64", "aarch64": "aarch64", "arm64": "aarch64"}
    if sys.platform == "win32":  # the machine may be ARM, and emulate this Python
        cpu, system = sysconfig.get_platform().removeprefix("win-"), "windows"
    elif sys.platform == "linux":
        cpu = platform.machine()
        system = "linux-gnu" if platform.libc_ver()[0] == "glibc" else "linux-musl"
    else:
        cpu, system = platform.machine(), sys.platform.replace("darwin", "macos")
    if sys.maxsize < 1 << 32 or not (_HEADERS / "Python.h").exists():
        return None
    prefix = f"{cpus.get(cpu)}-{system}"
    return next((target for target in TARGETS.values() if target.startswith(prefix)), None)


def build_extension(inputs: Sequence[str], output: str, target: str, compiler: str | None) -> None:
    """Build an abi3 extension with `compiler`, which is for Windows only, or else with zig."""
    with TemporaryDirectory() as name:
        folder = Path(name)
        # Left alone, zig would leave its cache in the user's home, which may be read-only.
        environment = {"ZIG_GLOBAL_CACHE_DIR": name, "ZIG_LOCAL_CACHE_DIR": name, **os.environ}

        def run(*command: str | Path) -> None:
            subprocess.run(command, env=environment, check=True)

        headers = shutil.copytree(_HEADERS, folder / "include", copy_function=shutil.copyfile)
        (headers / "pyconfig.h").write_text(_PYCONFIG)

        linking: list[str | Path] = []
        if compiler:
            linking = [Path(sys.base_prefix, "libs", "python3.lib")]
        elif "windows" in target:
            names, library = folder / "python3.def", folder / "python3.lib"
            names.write_text(_exports(headers))
            machine = "i386:x86-64" if target.startswith("x86_64") else "arm64"
            run(*_ZIG, "dlltool", "-m", machine, "-d", names, "-l", library)
            linking = [library]
        elif "macos" in target:
            linking = ["-undefined", "dynamic_lookup"]

        built = folder / os.path.basename(output)  # the linker leaves other files beside it
        command = _words(compiler) if compiler else [*_ZIG, "cc", "-target", target]
        command += [*FLAGS, LIMITED_API, "-DNDEBUG", "-fwrapv", "-isystem", str(headers)]
        for variable in "CPPFLAGS", "CFLAGS", "LDFLAGS":
            command += _words(os.environ.get(variable, ""))
        run(*command, "-shared", "-s", "-o", built, *inputs, *linking)
        os.makedirs(os.path.dirname(output), exist_ok=True)
        shutil.copy(built, output)


def _exports(headers: Path) -> str:
    """Describe python3.dll, which is not at hand. Names that are never used do no harm."""
    text = "".join(path.read_text("utf-8") for path in headers.glob("*.h"))
    names = sorted(set(re.findall(r"\b_?Py\w+", text)))
    return "\n".join(["LIBRARY python3.dll", "EXPORTS", *names, ""])


def _words(command: str) -> list[str]:
    return shlex.split(command.replace("\\", "\\\\") if sys.platform == "win32" else command)
