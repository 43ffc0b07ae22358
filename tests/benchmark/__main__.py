"""Prints the tables of docs/performance.md, and some more."""

import argparse
from pathlib import Path
from unittest.mock import patch

import rlestream
from rlestream import _kernels

from . import (
    behaviour,
    browser,
    command,
    feeds,
    inputs,
    masks,
    messages,
    stack_files,
    streams,
    threads,
    volumes,
)
from .codecs import (
    FOR_LABELS,
    LABEL_PAIRS,
    OTHER_FORMATS,
    OURS,
    PAIRS,
    PEERS,
    SLOW_PEERS,
    ours,
)
from .plot import draw
from .throughput import RATIOS, against_peers, by_file, mean, measure, ratios, speeds, table

#: Code that runs in Python gets only this much of each file.
PYTHON_SAMPLE = 128 << 10


def show(title, text):
    print(f"### {title}\n\n{text}", flush=True)


def python_sample(data):
    start = len(data) // 2 // inputs.ROW * inputs.ROW
    return data[start : start + PYTHON_SAMPLE]


class Benchmark:
    """Each method that is named in PARTS measures and prints one part."""

    def __init__(self, arguments, files):
        self.arguments = arguments
        self.files = files
        self.mixed = b"".join(files.values())
        self.images = inputs.load_labels(arguments.labels)
        self.small_slices = inputs.load_stacks(arguments.stacks)
        #: The results for each row of the plot.
        self.plotted = {}

    def labels(self):
        results = {
            name: measure(FOR_LABELS, image, 6) | measure(SLOW_PEERS, image, 3, calls=1)
            for name, image in self.images.items()
        }
        show("Label images, against the peers", against_peers(results, LABEL_PAIRS))
        show("Label images", by_file(results, FOR_LABELS | SLOW_PEERS))
        self.plotted["label images"] = results

        pair = {name: OURS[name] for name in ("smallest", "best")}
        rows = []
        for name, data in (self.files | inputs.hard_inputs(self.images)).items():
            both = measure(pair, data, 6)
            rows.append([name, *ratios(both["smallest"], both["best"])])
        show('"smallest" against "best" on other input', table(["input", *RATIOS], rows))

    def peers(self):
        results = {name: measure(OURS | PEERS, data, 6) for name, data in self.files.items()}
        show("Against the peers", against_peers(results, PAIRS))
        show("rlestream", by_file(results, OURS))
        show("Peers", by_file(results, PEERS))
        self.plotted["mixed files"] = results

    def arrays(self):
        show("Arrays", volumes.compare(self.images))

    def streams(self):
        groups = {
            "labels": [image.tobytes() for image in self.images.values()],
            "scans": inputs.load_scans(self.arguments.scans),
        }
        samples = {
            name: [inputs.middle(data, streams.SAMPLE) for data in files]
            for name, files in groups.items()
        }
        show('"best" as a stream, against zstd 1', streams.by_length(samples))
        show("A whole transfer over loopback, against zstd 1 by hand", streams.transfers(samples))

    def feeds(self):
        show("Feeds of small arrays, against zstd 1", feeds.compare(self.small_slices, self.images))

    def patches(self):
        frames = inputs.load_frames(self.arguments.frames)
        show("Feeds that change little, against zstd 1", feeds.changing(frames))
        stacks = {name: image for name, image in self.images.items() if image.ndim == 3}
        others = {name: each for name, each in stacks.items() if name not in frames}
        show("Other feeds, against a plain stack", feeds.unrelated(others | self.small_slices))

    def browser(self):
        show('In JavaScript, "best" against gzip', browser.compare(self.images))

    def slices(self):
        show("Slices of a saved volume", volumes.slices(self.images))

    def stacks(self):
        for name, stack in self.small_slices.items():
            show(f"A stack in a file: {name}", stack_files.compare(stack))

    def coco(self):
        show("COCO masks", masks.compare(masks.load(self.arguments.coco)))

    def formats(self):
        results = {name: measure(OTHER_FORMATS, data, 3) for name, data in self.files.items()}
        for name, data in self.files.items():
            results[name] |= measure({"text": ours("text")}, python_sample(data), 1, calls=1)
        show("Other formats", by_file(results, [*OTHER_FORMATS, "text"]))

    def backends(self):
        codecs = {name: codec for name, codec in OURS.items() if "," not in name}
        rows = []
        for backend in _kernels.available:
            results = {}
            with patch.object(_kernels, "active", _kernels.load(backend)):
                for name, data in self.files.items():
                    if backend == "python":
                        results[name] = measure(codecs, python_sample(data), 1, calls=1)
                    else:
                        results[name] = measure(codecs, data, 3)
            rows.append([backend, *(speeds(mean(results, name)) for name in codecs)])
        show("Backends", table(["backend", *codecs], rows))

    def messages(self):
        rows = [
            [what, f"{own * 1e6:.2f} µs", f"{peer * 1e6:.2f} µs", f"{own / peer:.2f}x"]
            for each in messages.MEASURES
            for what, own, peer in each(messages.sample(self.mixed))
        ]
        show(f"Messages of {messages.SIZE} bytes", table(["measure", "ours", "peer", "time"], rows))

    def threads(self):
        show("A decoder in each thread, on short messages", threads.compare(self.images))

    def command(self):
        show("The command with two threads, against one", command.compare(self.images))

    def behaviour(self):
        sparsest = min(
            self.files.values(), key=lambda data: len(rlestream.encode(data)) / len(data)
        )
        rows = [row for each in behaviour.MEASURES for row in each(self.mixed, sparsest)]
        show("Latency, memory and scaling", table(["measure", "result"], rows))


PARTS = (
    "labels",
    "peers",
    "arrays",
    "streams",
    "feeds",
    "patches",
    "browser",
    "slices",
    "stacks",
    "coco",
    "formats",
    "backends",
    "messages",
    "threads",
    "command",
    "behaviour",
)


def make_parser():
    parser = argparse.ArgumentParser(prog="python -m tests.benchmark")
    parser.add_argument("folder", nargs="?", type=Path, help="default: generated files")
    for flag, help in (
        ("--labels", "label images, as .npy or .npy.xz"),
        ("--stacks", "volumes of small slices, as .npy or .npy.xz"),
        ("--frames", "series of frames that change little, as .npy or .npy.xz"),
        ("--scans", "scans, as .npy, .npy.xz or raw bytes"),
    ):
        parser.add_argument(flag, type=Path, nargs="+", default=[], metavar="FILE", help=help)
    parser.add_argument("--coco", type=Path, metavar="JSON", help='a list of {"rle": mask}')
    parser.add_argument("--plot", type=Path, metavar="PNG", help="draw speed against size")
    parser.add_argument("--only", choices=PARTS, nargs="+", default=PARTS)
    return parser


def main():
    parser = make_parser()
    arguments = parser.parse_args()
    files = inputs.load_files(arguments.folder)
    if not files:
        parser.error(f"the folder has no file of {inputs.ROW} bytes or more")
    print(f"{len(files)} files, on the {rlestream.backend} backend.")
    print("Cells give the size, then the speed of encoding, then that of decoding.\n")

    benchmark = Benchmark(arguments, files)
    for part in arguments.only:
        getattr(benchmark, part)()
    if arguments.plot and benchmark.plotted:
        draw(benchmark.plotted, arguments.plot)


main()
