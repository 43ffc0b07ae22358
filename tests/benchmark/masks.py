"""COCO masks, beside the libraries that are made for them."""

import json
from functools import partial
from statistics import geometric_mean

import hotcoco
import numpy as np
import rlemasklib

from rlestream import coco

from ..samples import labels
from .throughput import best_time, table

LIBRARIES = {"rlestream": coco, "hotcoco": hotcoco.mask, "rlemasklib": rlemasklib}


def load(path):
    if path:
        return [coco.decode(case["rle"]) for case in json.loads(path.read_text())]
    return [(labels((480, 640), seed=seed) < 9).astype("u1") for seed in range(4)]


def _jobs(library, mask):
    """All get the counts as text, which each must write alike and read back."""
    arrays = np.ascontiguousarray(mask), np.asfortranarray(mask)
    for rle in map(library.encode, arrays):
        counts = rle["counts"] if isinstance(rle["counts"], str) else rle["counts"].decode()
        if counts != coco.encode(mask)["counts"] or not np.array_equal(library.decode(rle), mask):
            raise SystemExit(f"{library.__name__} gives another mask")
    return *(partial(library.encode, array) for array in arrays), partial(library.decode, rle)


def compare(masks):
    jobs = [[_jobs(library, mask) for library in LIBRARIES.values()] for mask in masks]
    turns = [np.vectorize(partial(best_time, calls=10))(np.array(jobs)) for _ in range(20)]
    times = np.min(turns, axis=0)  # by mask, library and case
    rows = []
    for case, what in enumerate(("encode, C order", "encode, Fortran order", "decode")):
        ours, *peers = means = [geometric_mean(column) for column in times[:, :, case].T]
        worst = min(times[:, 1:, case].min(axis=1) / times[:, 0, case])
        cells = [f"{seconds * 1e6:.1f} µs" for seconds in means]
        rows.append([what, *cells, f"{min(peers) / ours:.2f}x", f"{worst:.2f}x"])
    return table(["case", *LIBRARIES, "speed against the faster", "on our worst mask"], rows)
