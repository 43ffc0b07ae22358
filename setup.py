import os
import runpy
import sys
import sysconfig
from pathlib import Path
from subprocess import CalledProcessError
from types import SimpleNamespace

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError

kernels = Path("rlestream/_kernels/c")
build = SimpleNamespace(**runpy.run_path(str(kernels / "build.py")))
stamp_sources = runpy.run_path(str(kernels / "stamp.py"))["stamp_sources"]

# One abi3 wheel serves every Python but the free-threaded ones, which have no limited API.
is_limited = not sysconfig.get_config_var("Py_GIL_DISABLED")

# With a target, build.py calls the compiler. Without one, setuptools does.
compiler = target = None
if wheel_platform := os.environ.get("RLESTREAM_PLATFORM"):
    if not (target := build.TARGETS.get(wheel_platform)):
        sys.exit(f"RLESTREAM_PLATFORM must be one of {', '.join(build.TARGETS)}")
else:
    if compiler := os.environ.get("CC") or build.system_compiler():
        os.environ["CC"] = compiler
    if is_limited and (sys.platform == "win32" or not compiler):
        target = build.native_target()


class BuildKernels(build_ext):
    def get_ext_filename(self, fullname):
        if target and "windows" in target:
            return os.path.join(*fullname.split(".")) + ".pyd"
        return super().get_ext_filename(fullname)

    def run(self):
        self.remove_earlier(native)  # from the source folder, if it is built in place
        super().run()

    def remove_earlier(self, ext):
        """A build that fails would leave it to be packed or imported."""
        Path(self.get_ext_fullpath(ext.name)).unlink(missing_ok=True)

    def build_extension(self, ext):
        self.remove_earlier(ext)
        stamp = f"-DSTAMP={self.distribution.get_version()}_{stamp_sources()}"
        if not target:
            ext.extra_compile_args.append(stamp)
            return super().build_extension(ext)
        try:
            output = self.get_ext_fullpath(ext.name)
            build.build_extension([stamp, *ext.sources], output, target, compiler)
        except (OSError, CalledProcessError) as error:
            raise CompileError(error) from error


native = Extension(
    "rlestream._kernels._native",
    sources=sorted(path.as_posix() for path in kernels.rglob("*.c")),
    depends=sorted(path.as_posix() for path in kernels.rglob("*.h")),  # so they reach the sdist
    extra_compile_args=build.FLAGS + [build.LIMITED_API] * is_limited,
    py_limited_api=is_limited,
    optional=not wheel_platform,
)
setup(
    ext_modules=[native],
    cmdclass={"build_ext": BuildKernels},
    setup_requires=[build.ZIG_REQUIREMENT] if target and not compiler else [],
    options={
        "bdist_wheel": {"py_limited_api": is_limited and "cp311", "plat_name": wheel_platform}
    },
)
