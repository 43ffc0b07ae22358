"""Builds the C kernels. pyproject.toml describes the rest of the package.

CC names the compiler. RLESTREAM_PLATFORM names a wheel's platform, to cross-compile for it.
"""

import os
import re
import runpy
import sys
import sysconfig
from pathlib import Path
from subprocess import CalledProcessError
from types import SimpleNamespace

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError

# These two files are run by path, since importing them would import the whole package.
kernels = Path("rlestream/_kernels/c")
build = SimpleNamespace(**runpy.run_path(str(kernels / "build.py")))
stamp_sources = runpy.run_path(str(kernels / "stamp.py"))["stamp_sources"]

# One abi3 wheel serves every Python except the free-threaded ones, which cannot load it.
is_abi3 = not sysconfig.get_config_var("Py_GIL_DISABLED")
wheel_platform = os.environ.get("RLESTREAM_PLATFORM")


def choose_compiler_and_target():
    """Return the compiler's command and zig's name for the platform. Either may be None.

    With a target, build.py calls the compiler, which is zig if there is no other. Without a
    target, setuptools calls it.
    """
    if wheel_platform:
        if wheel_platform not in build.TARGETS:
            sys.exit(f"RLESTREAM_PLATFORM must be one of {', '.join(build.TARGETS)}")
        if not is_abi3:
            sys.exit("RLESTREAM_PLATFORM builds abi3 wheels, which free-threaded Python cannot do")
        return None, build.TARGETS[wheel_platform]
    compiler = os.environ.get("CC") or build.system_compiler()
    # On Windows, setuptools would use MSVC, which cannot compile the kernels.
    if is_abi3 and (sys.platform == "win32" or not compiler):
        return compiler, build.native_target()
    return compiler, None


compiler, target = choose_compiler_and_target()
if compiler:
    os.environ["CC"] = compiler  # this is where setuptools looks


def is_free_threaded_extension(path):
    """Tell whether its name has a tag such as "cpython-314t-darwin" or "cp314t-win_amd64"."""
    return re.search(r"\dt[-.]", path.name) is not None


class BuildKernels(build_ext):
    """Builds the extension with the chosen compiler, and stamps it with its sources' checksum."""

    def get_ext_filename(self, fullname):
        """Return a name that every Python which the wheel serves will import."""
        if target and "windows" in target:
            return os.path.join(*fullname.split(".")) + ".pyd"
        # Python 3.15 prefers ".abi3-PLATFORM.so", which earlier versions do not look for.
        return re.sub(r"\.abi3-[^.]+", ".abi3", super().get_ext_filename(fullname))

    def run(self):
        # An editable install compiles in a build folder and then copies to the source folder.
        # Here the extension's path is in the source folder; in build_extension, in the other.
        self.remove_earlier_builds(native)
        super().run()

    def remove_earlier_builds(self, ext):
        """Remove old extensions, which could be packed or imported in place of the new one.

        A clone can serve a free-threaded Python and an ordinary one, so each keeps the other's.
        """
        path = Path(self.get_ext_fullpath(ext.name))
        for earlier in path.parent.glob("_native.*"):
            is_extension = earlier.suffix in (".so", ".pyd", path.suffix)
            is_same_kind = is_free_threaded_extension(earlier) == is_free_threaded_extension(path)
            if is_extension and is_same_kind:
                earlier.unlink()

    def build_extension(self, ext):
        self.remove_earlier_builds(ext)
        stamp = f"-DSTAMP={self.distribution.get_version()}_{stamp_sources()}"
        if not target and self.compiler.compiler_type == "msvc":
            # Left to itself, setuptools would fail too, but would advise installing MSVC.
            raise CompileError("MSVC cannot compile the kernels, and zig cannot serve this Python")
        if not target:
            ext.extra_compile_args.append(stamp)
            super().build_extension(ext)
            return
        output = self.get_ext_fullpath(ext.name)
        try:
            build.build_extension([stamp, *ext.sources], output, target, compiler)
        except (OSError, CalledProcessError) as error:
            # After this error, setuptools goes on without an optional extension.
            raise CompileError(error) from error


native = Extension(
    "rlestream._kernels._native",
    sources=sorted(path.as_posix() for path in kernels.rglob("*.c")),
    depends=sorted(path.as_posix() for path in kernels.rglob("*.h")),  # so they reach the sdist
    extra_compile_args=[*build.FLAGS, build.LIMITED_API] if is_abi3 else [*build.FLAGS],
    py_limited_api=is_abi3,
    optional=not wheel_platform,  # an install can fall back on Python, but a release must not
)
wheel_options = {"py_limited_api": "cp311" if is_abi3 else False, "plat_name": wheel_platform}
setup(
    ext_modules=[native],
    cmdclass={"build_ext": BuildKernels},
    setup_requires=[build.ZIG_REQUIREMENT] if target and not compiler else [],
    options={"bdist_wheel": wheel_options},
)
