"""Coding without rows: runs, planes and differences where they help, then Huffman.

Runs and planes are cheap, so they are made and then judged by the entropy of a sample. Huffman,
the costly step, sees each byte once.
"""

from itertools import pairwise

from ...layout import CODED_RUNS, DIFFERENCES, ITEM_SIZES, PLANES, RUNS
from ..frame.runs import RUNS_HEADER, split_runs
from ..guesses.sample import BIT, LONG_RUNS, WHOLE_RUNS, estimate_entropy, is_clearly_less
from .huffman import code_bytes
from .runs import encode_runs
from .sections import close_section

#: With fewer bytes than this, a table for each plane costs more than it saves.
FEWEST_FOR_PLANES = 1024
#: Huffman spends a bit on every byte. Near that floor, long runs do better.
SPARSE, BEYOND_HUFFMAN = 3 * BIT // 2, 8
#: Long runs among other bytes: one code would suit neither, which the entropy does not show.
BYTES_PER_SAVED_BYTE, LONG_RUN_SAVING = 16, 128
#: Items between runs. With fewer, a pattern in the literals is chance, and larger items would cost.
MOSTLY_LITERAL = 8


def code_rowless(block: bytes, item_size: int) -> bytes:
    # Only whole items are taken out, or the planes of what is left would shift against each other.
    runs = encode_runs(block, item_size, WHOLE_RUNS)
    stride = _find_stride(split_runs(runs)[0] if runs else block, item_size)
    if runs:
        literals, literal_counts, _, _ = split_runs(runs)
        is_mostly_literal = len(literals) >= MOSTLY_LITERAL * stride * len(literal_counts)
        if runs[0] % stride and is_mostly_literal:
            runs = encode_runs(block, stride, WHOLE_RUNS)
        else:
            stride = runs[0]
    if not _runs_pay(runs, block):
        return code_planes(block, stride)
    return _code_counts(runs, block, code_planes(split_runs(runs)[0], stride))


def _cost(data: bytes) -> int:
    return len(data) * max(BIT, estimate_entropy(data, 0))


def _runs_pay(runs: bytes, data: bytes) -> bool:
    if not runs:
        return False
    if len(runs) < len(data) // BEYOND_HUFFMAN:
        return True
    saved = len(data) - len(runs)
    if saved >= max(len(data) // BYTES_PER_SAVED_BYTE, LONG_RUN_SAVING * len(split_runs(runs)[1])):
        return True
    return is_clearly_less(sum(map(_cost, split_runs(runs))), _cost(data))


def _find_stride(data: bytes, item_size: int) -> int:
    """Return the distance at which bytes predict each other, or 1 if there is none."""
    if len(data) < FEWEST_FOR_PLANES:
        return 1
    if item_size:
        return item_size
    stride, lowest = 1, estimate_entropy(data, 0)
    for lag in ITEM_SIZES:
        if is_clearly_less(entropy := estimate_entropy(data, lag), lowest):
            stride, lowest = lag, entropy
    return stride


def _code_counts(runs: bytes, data: bytes, coded_literals: bytes) -> bytes:
    counts = [code_bytes(part) for part in split_runs(runs)[1:] if part]
    payload = b"".join([runs[:RUNS_HEADER], coded_literals, *counts])
    if len(payload) < len(runs):
        return close_section(CODED_RUNS, data, payload)
    return close_section(RUNS, data, runs)


def code_planes(data: bytes, stride: int) -> bytes:
    if len(data) < FEWEST_FOR_PLANES:
        return code_bytes(data)
    if stride == 1:
        return _code_plane(data)
    planes = (_code_plane(data[first::stride]) for first in range(stride))
    return close_section(PLANES, data, b"".join(planes))


def _code_plane(plane: bytes) -> bytes:
    entropy, of_differences = estimate_entropy(plane, 0), estimate_entropy(plane, 1)
    if not is_clearly_less(of_differences, entropy):
        return code_residue(plane, entropy)
    differences = bytes((byte - before) % 256 for before, byte in pairwise(b"\0" + plane))
    return close_section(DIFFERENCES, plane, code_residue(differences, of_differences))


def code_residue(data: bytes, entropy: int) -> bytes:
    if entropy < SPARSE and _runs_pay(runs := encode_runs(data, 1, LONG_RUNS), data):
        return _code_counts(runs, data, code_bytes(split_runs(runs)[0]))
    return code_bytes(data)


def code_pattern(data: bytes) -> bytes:
    """For the parts of wide pixels, which repeat every few bytes, and whose slots count up."""
    if not _runs_pay(runs := encode_runs(data, 0, LONG_RUNS), data):
        return _code_plane(data)
    return _code_counts(runs, data, _code_plane(split_runs(runs)[0]))
