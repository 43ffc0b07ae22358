"""Compiles the kernels' readers to WebAssembly."""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

_BINDING = Path(__file__).with_name("c")
#: pyproject.toml puts the files that are needed from here into every wheel.
_KERNELS = Path(__file__).parent.parent / "_kernels" / "c"

_FLAGS = [
    # With a C library, zig would first spend half a minute on compiling that.
    "--target=wasm32-freestanding",
    "-nostdlib",
    # Naming the features keeps a newer zig from using some that older browsers lack.
    "-mcpu=mvp+bulk_memory+sign_ext+simd128",
    "-std=c11",
    # -O2 makes 30% more code, and decodes label images no faster.
    "-Os",
    "-fwrapv",
    "-DNDEBUG",
    "-s",
    "-Wl,--no-entry",
]


def compile_readers() -> bytes:
    """Return the WebAssembly module.

    Raises:
        OSError: The temporary folder could not be written.
        subprocess.CalledProcessError: zig failed, and has printed why.
    """
    with TemporaryDirectory() as folder:
        output = Path(folder, "readers.wasm")
        command: list[str | Path] = [sys.executable, "-m", "ziglang", "cc", *_FLAGS]
        command += ["-I", _BINDING / "libc", "-I", _KERNELS]
        command += [_BINDING / "binding.c", _KERNELS / "vectors" / "checksum.c", "-o", output]
        # By default, zig caches in the user's home folder, which may be read-only.
        caches = {"ZIG_GLOBAL_CACHE_DIR": folder, "ZIG_LOCAL_CACHE_DIR": folder}
        subprocess.run(command, env={**caches, **os.environ}, check=True)
        return output.read_bytes()
