import sysconfig
from pathlib import Path

from setuptools import Extension, setup

# One abi3 wheel serves every Python but the free-threaded ones, which have no limited API.
is_limited = not sysconfig.get_config_var("Py_GIL_DISABLED")
kernels = Path("rlestream/_kernels/c")

native = Extension(
    "rlestream._kernels._native",
    sources=sorted(path.as_posix() for path in kernels.rglob("*.c")),
    depends=sorted(path.as_posix() for path in kernels.rglob("*.h")),  # so they reach the sdist
    define_macros=[("Py_LIMITED_API", "0x030B0000")] if is_limited else [],
    extra_compile_args=["-std=c11", "-O3", "-g0", "-fvisibility=hidden"],
    py_limited_api=is_limited,
    optional=True,
)
setup(ext_modules=[native], options={"bdist_wheel": {"py_limited_api": is_limited and "cp311"}})
