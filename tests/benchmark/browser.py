"""The decoder for web pages, under Node, beside DecompressionStream("gzip")."""

import gzip
import json
import subprocess
import sys
from pathlib import Path
from statistics import geometric_mean
from tempfile import TemporaryDirectory

import rlestream
from rlestream import arrays

from .throughput import table

TIMER = Path(__file__).with_name("browser.mjs")
OURS = "decode", "DecoderStream", "ArrayDecoder"
PEER = "DecompressionStream"


def _speeds(module, image):
    """Return the GB/s of each decoder in the timer, by name."""
    folder = module.parent
    plain = image.tobytes()
    (folder / "plain").write_bytes(plain)
    (folder / "gzip").write_bytes(gzip.compress(plain, 6))
    (folder / "bytes").write_bytes(rlestream.encode(plain, method="best"))
    (folder / "array").write_bytes(arrays.encode(image, method="best"))
    output = subprocess.check_output(["node", TIMER, module, folder])
    return {name: len(plain) / seconds / 1e9 for name, seconds in json.loads(output).items()}


def _row(name, speeds):
    ours = [f"{speeds[each]:.2f} GB/s, {speeds[each] / speeds[PEER]:.1f}x" for each in OURS]
    return [name, f"{speeds[PEER]:.2f} GB/s", *ours]


def compare(images):
    with TemporaryDirectory() as folder:
        module = Path(folder, "rlestream.mjs")
        subprocess.run([sys.executable, "-m", "rlestream.browser", module], check=True)
        gzipped_size = len(gzip.compress(module.read_bytes(), 6))
        results = {name: _speeds(module, image) for name, image in images.items()}
    means = {
        decoder: geometric_mean(speeds[decoder] for speeds in results.values())
        for decoder in (*OURS, PEER)
    }
    rows = [_row(name, speeds) for name, speeds in results.items()]
    speed_table = table(["image", PEER, *OURS], [*rows, _row("geometric mean", means)])
    return f"The module is {gzipped_size / 1000:.1f} KB, gzipped.\n\n{speed_table}"
