import argparse
import lzma
from pathlib import Path
from unittest.mock import patch

import numpy as np

import rlestream
from rlestream import _kernels

from ..samples import labels, noise, scan, typical_files
from . import behaviour, masks, messages, streams, volumes
from .codecs import FOR_LABELS, LABEL_PAIRS, OTHER_FORMATS, OURS, PAIRS, PEERS, ROW, ours
from .plot import draw
from .throughput import RATIOS, against_peers, by_file, mean, measure, ratios, speeds, table

PARTS = (
    "peers",
    "labels",
    "arrays",
    "streams",
    "slices",
    "coco",
    "formats",
    "backends",
    "messages",
    "behaviour",
)
PYTHON_SAMPLE = 128 << 10


def load(folder):
    """Files are cut to whole rows, which some peers need."""
    if folder:
        paths = [path for path in sorted(folder.iterdir()) if path.is_file()]
        files = {path.name: path.read_bytes() for path in paths if path.suffix != ".md"}
    else:
        files = typical_files()
    return {
        name: data[: len(data) // ROW * ROW] for name, data in files.items() if len(data) >= ROW
    }


def load_labels(paths):
    arrays = {}
    for path in paths:
        with (lzma.open if path.suffix == ".xz" else open)(path, "rb") as file:
            arrays[path.name.split(".")[0]] = np.ascontiguousarray(np.load(file))
    return arrays or {"volume": labels((64, 128, 128)).astype("u4"), "map": labels((1500, 2000))}


def load_scan(path):
    return load_labels([path]).popitem()[1].tobytes() if ".npy" in path.name else path.read_bytes()


def oddments(arrays):
    """Noise, and the busiest square of each size along the middle of each image."""
    found = {"noise": noise(1 << 20)}
    for name, array in arrays.items():
        image = array[len(array) // 2] if array.ndim == 3 else array
        for side in 32, 128:
            band = image[max(0, len(image) - side) // 2 :][:side]
            tiles = (band[:, at : at + side] for at in range(0, band.shape[1], side))
            busiest = max(tiles, key=lambda tile: np.count_nonzero(np.diff(tile)))
            found[f"{name}, a tile of {side}"] = busiest.tobytes()
    return found


def middle(data):
    return data[len(data) // 2 // ROW * ROW :][:PYTHON_SAMPLE]


def show(title, text):
    print(f"### {title}\n\n{text}", flush=True)


def compare_backends(files):
    names = [name for name in OURS if "," not in name]
    rows = []
    for backend in _kernels.available:
        with patch.object(_kernels, "active", _kernels.load(backend)):
            codecs = {name: OURS[name] for name in names}
            if backend == "python":
                results = {name: measure(codecs, middle(files[name]), 1, calls=1) for name in files}
            else:
                results = {name: measure(codecs, files[name], 3) for name in files}
        rows.append([backend, *(speeds(mean(results, name)) for name in names)])
    return table(["backend", *names], rows)


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.benchmark")
    parser.add_argument("folder", nargs="?", type=Path, help="default: generated files")
    parser.add_argument(
        "--labels",
        type=Path,
        nargs="+",
        default=[],
        metavar="NPY",
        help="label images, as .npy or .npy.xz",
    )
    parser.add_argument(
        "--scans", type=Path, nargs="+", default=[], metavar="FILE", help="raw, or as the labels"
    )
    parser.add_argument("--coco", type=Path, metavar="JSON", help='a list of {"rle": mask}')
    parser.add_argument("--plot", type=Path, metavar="PNG", help="draw speed against size")
    parser.add_argument("--only", choices=PARTS, nargs="+", default=PARTS)
    arguments = parser.parse_args()
    if not (files := load(arguments.folder)):
        parser.error(f"the folder has no file of {ROW} bytes or more")
    print(f"{len(files)} files, on the {rlestream.backend} backend.")
    print("Cells give the size, then GB/s encoding, then GB/s decoding.\n")

    groups = {}
    if "labels" in arguments.only:
        arrays = load_labels(arguments.labels)
        results = {name: measure(FOR_LABELS, array, 6) for name, array in arrays.items()}
        show("Label images, against the peers", against_peers(results, LABEL_PAIRS))
        show("Label images", by_file(results, FOR_LABELS))
        groups["label images"] = results
        pair = {name: OURS[name] for name in ("smallest", "best")}
        others = {name: measure(pair, data, 6) for name, data in (files | oddments(arrays)).items()}
        rows = [[name, *ratios(both["smallest"], both["best"])] for name, both in others.items()]
        show('"smallest" against "best" on other input', table(["input", *RATIOS], rows))
    if "peers" in arguments.only:
        results = {name: measure(OURS | PEERS, data, 6) for name, data in files.items()}
        show("Against the peers", against_peers(results, PAIRS))
        show("rlestream", by_file(results, OURS))
        show("Peers", by_file(results, PEERS))
        groups["mixed files"] = results
    if arguments.plot and groups:
        draw(groups, arguments.plot)
    if "arrays" in arguments.only:
        show("Arrays", volumes.compare(load_labels(arguments.labels)))
    if "streams" in arguments.only:
        images = {
            "labels": [image.tobytes() for image in load_labels(arguments.labels).values()],
            "scans": [load_scan(path) for path in arguments.scans] or [scan()],
        }
        images = {name: [*map(streams.middle, files)] for name, files in images.items()}
        show('"best" as a stream, against zstd 1', streams.by_length(images))
        show("A whole transfer over loopback, against zstd 1 by hand", streams.transfers(images))
    if "slices" in arguments.only:
        show("Slices of a saved volume", volumes.slices(load_labels(arguments.labels)))
    if "coco" in arguments.only:
        show("COCO masks", masks.compare(masks.load(arguments.coco)))
    if "formats" in arguments.only:
        results = {name: measure(OTHER_FORMATS, data, 3) for name, data in files.items()}
        for name, data in files.items():
            results[name] |= measure({"text": ours("text")}, middle(data), 1, calls=1)
        show("Other formats", by_file(results, [*OTHER_FORMATS, "text"]))
    if "backends" in arguments.only:
        show("Backends", compare_backends(files))
    mixed = b"".join(files.values())
    if "messages" in arguments.only:
        rows = [
            [what, f"{own * 1e6:.2f} µs", f"{peer * 1e6:.2f} µs", f"{own / peer:.2f}x"]
            for each in messages.MEASURES
            for what, own, peer in each(messages.sample(mixed))
        ]
        show(f"Messages of {messages.SIZE} bytes", table(["measure", "ours", "peer", "time"], rows))
    if "behaviour" in arguments.only:
        sparsest = min(files.values(), key=lambda data: len(rlestream.encode(data)) / len(data))
        rows = [row for each in behaviour.MEASURES for row in each(mixed, sparsest)]
        show("Latency, memory and scaling", table(["measure", "result"], rows))


main()
