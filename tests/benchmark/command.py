"""The command with two threads against one, as whole processes, from a file to a file.

It also runs alone: python -m tests.benchmark.command [LABELS.npy ...]
"""

import filecmp
import os
import subprocess
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from .inputs import load_labels
from .throughput import best_times, table

FILE_SIZE = 512 << 20
_ROUNDS = 5


def _write_repeated(path, data):
    """Blocks are coded independently, so repeating the data makes it no easier."""
    with path.open("wb") as file:
        for start in range(0, FILE_SIZE, len(data)):
            file.write(data[: FILE_SIZE - start])


def _run(folder, flags, source, target):
    # An installed package has its bytecode, whatever this environment says.
    environment = os.environ | {"PYTHONPYCACHEPREFIX": str(folder), "PYTHONDONTWRITEBYTECODE": ""}
    command = [sys.executable, "-m", "rlestream", "-q", *flags, source, "-o", target]
    subprocess.run(command, env=environment, check=True)


def _speed_up(folder, flags, source, name):
    """Return a cell for the table, and the output."""
    targets = [folder / f"{name}-{threads}" for threads in (1, 2)]
    jobs = [
        partial(_run, folder, [*flags, f"-T{threads}"], source, target)
        for threads, target in enumerate(targets, 1)
    ]
    times = []
    for _ in range(_ROUNDS):
        for target in targets:  # here, so that removing the old output is not timed
            target.unlink(missing_ok=True)
        times.append(best_times(jobs, rounds=1))
    if not filecmp.cmp(*targets, shallow=False):
        raise SystemExit("the output depends on the number of threads")
    one, two = map(min, zip(*times, strict=True))
    return f"{one / two:.2f}x ({one:.2f} s to {two:.2f} s)", targets[0]


def compare(images):
    """Return a table of how much faster -T2 is than -T1 on a large file of these images."""
    rows = []
    with TemporaryDirectory() as name:
        folder = Path(name)
        original = folder / "original"
        _write_repeated(original, b"".join(image.tobytes() for image in images.values()))
        for method in "smallest", "best", "runs":
            compressing, coded = _speed_up(folder, ["--method", method], original, "coded")
            decompressing, decoded = _speed_up(folder, ["-d"], coded, "decoded")
            if not filecmp.cmp(original, decoded, shallow=False):
                raise SystemExit("the command did not give back its input")
            rows.append([method, compressing, decompressing])
    return table(["method", "compressing", "decompressing"], rows)


if __name__ == "__main__":
    print(compare(load_labels([Path(name) for name in sys.argv[1:]])))
