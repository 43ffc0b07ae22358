"""The method "best": runs, then byte planes and differences where they help, then Huffman.

Runs and planes are cheap, so they are made and then judged by the entropy of a sample. Huffman,
the costly step, sees each byte once.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from ... import _kernels
from ..._buffers import scratch
from ..._kernels.layout import ITEM_SIZES, LONG_RUNS, RUNS_HEADER, WHOLE_RUNS, Span, block_workspace
from .headers import CODED_RUNS, DIFFERENCES, HUFFMAN, PLANES, RUNS, STORED, pack_header
from .sections import plane_sizes

_BIT = 256  # the unit of estimate_entropy
#: Samples err by about this much, so a step must promise more to be taken.
_MARGIN = 0.97
#: With fewer bytes than this, a table for each plane costs more than it saves.
_FEWEST_FOR_PLANES = 1024
#: Huffman spends a bit on every byte. Near that floor, long runs do better.
_SPARSE = 3 * _BIT // 2


class _Section(NamedTuple):
    kind: int
    size: int
    payload: Span


class _Runs(NamedTuple):
    """A RUNS payload, in its parts."""

    payload: memoryview
    literals: memoryview
    counts: tuple[memoryview, ...]


def encode_best(block: Span, room: memoryview, item_size: int) -> tuple[int, int]:
    kind, _, payload = _code_block(memoryview(block), item_size)
    if kind == STORED:
        return kind, 0
    _kernels.active.copy(payload, room)
    return kind, len(payload)


def _code_block(block: memoryview, item_size: int) -> _Section:
    runs = _find_runs(block, item_size)
    literals = runs.literals if runs else block
    stride = _find_stride(literals, item_size)
    if runs and runs.payload[0] % stride:
        # Taking out runs of another size would shift the planes against each other.
        runs = _find_runs(block, stride)

    def code_literals(data: memoryview) -> _Section:
        return _code_planes(data, stride)

    if runs and _runs_pay(runs, block):
        return _code_runs(runs, len(block), code_literals)
    return code_literals(block)


def _entropy(data: memoryview, lag: int = 0) -> int:
    return _kernels.active.estimate_entropy(data, lag)


def _cost(data: memoryview) -> int:
    return len(data) * max(_BIT, _entropy(data))


def _find_stride(data: memoryview, item_size: int) -> int:
    """Return the distance at which bytes predict each other, or 1 if there is none."""
    if len(data) < _FEWEST_FOR_PLANES:
        return 1
    if item_size:
        return item_size
    stride, lowest = 1, float(_entropy(data))
    for lag in ITEM_SIZES:
        if (entropy := _entropy(data, lag)) < lowest:
            stride, lowest = lag, entropy * _MARGIN
    return stride


def _find_runs(data: memoryview, item_size: int, choice: int = WHOLE_RUNS) -> _Runs | None:
    room = scratch(block_workspace(len(data)))
    payload = room[: _kernels.active.encode_runs(data, room, item_size, choice)]
    if not payload:
        return None
    counts_at = RUNS_HEADER + int.from_bytes(payload[1:4], "little")
    runs = int.from_bytes(payload[4:7], "little")
    counts = payload[counts_at:]
    parts = counts[:runs], counts[runs : 2 * runs], counts[2 * runs :]
    return _Runs(payload, payload[RUNS_HEADER:counts_at], parts)


def _runs_pay(runs: _Runs, data: memoryview) -> bool:
    if len(runs.payload) < len(data) // 8:  # beyond what Huffman alone can do
        return True
    return sum(map(_cost, (runs.literals, *runs.counts))) < _MARGIN * _cost(data)


def _code_runs(runs: _Runs, size: int, code_literals: Callable[[memoryview], _Section]) -> _Section:
    sections = [code_literals(runs.literals), *(_code_bytes(part) for part in runs.counts if part)]
    payload = _join(sections, runs.payload[:RUNS_HEADER])
    if len(payload) < len(runs.payload):
        return _Section(CODED_RUNS, size, payload)
    return _Section(RUNS, size, runs.payload)


def _code_planes(data: memoryview, stride: int) -> _Section:
    if len(data) < _FEWEST_FOR_PLANES:
        return _code_bytes(data)
    if stride == 1:
        return _code_plane(data)
    rest = scratch(len(data))
    _kernels.active.split_planes(data, rest, stride)
    sections = []
    for size in plane_sizes(len(data), stride):
        sections.append(_code_plane(rest[:size]))
        rest = rest[size:]
    return _or_stored(PLANES, data, _join(sections))


def _code_plane(plane: memoryview) -> _Section:
    entropy, of_differences = _entropy(plane), _entropy(plane, 1)
    if of_differences >= _MARGIN * entropy:
        return _code_residue(plane, entropy)
    differences = scratch(len(plane))
    _kernels.active.take_differences(plane, differences)
    return _or_stored(DIFFERENCES, plane, _join([_code_residue(differences, of_differences)]))


def _code_residue(data: memoryview, entropy: int) -> _Section:
    if entropy < _SPARSE and (runs := _find_runs(data, 1, LONG_RUNS)) and _runs_pay(runs, data):
        return _code_runs(runs, len(data), _code_bytes)
    return _code_bytes(data)


def _code_bytes(data: memoryview) -> _Section:
    room = scratch(block_workspace(len(data)))
    return _or_stored(HUFFMAN, data, room[: _kernels.active.encode_huffman(data, room)])


def _or_stored(kind: int, data: memoryview, payload: Span) -> _Section:
    if 0 < len(payload) < len(data):
        return _Section(kind, len(data), payload)
    return _Section(STORED, len(data), data)


def _join(sections: Iterable[_Section], prefix: Span = b"") -> bytes:
    parts = [prefix]
    for kind, size, payload in sections:
        parts += pack_header(kind, size, len(payload)), payload
    return b"".join(parts)
