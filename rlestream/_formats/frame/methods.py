"""The encoder's methods.

Each takes a block, room for its payload and the item size (0 to find it). It returns the payload's
kind and size; a size of 0 says that the block is better stored.
"""

from collections.abc import Callable

from ... import _kernels
from ..._kernels.layout import ANY_RUNS, Span
from .best import encode_best
from .headers import HUFFMAN, RUNS


def encode_runs(block: Span, room: memoryview, item_size: int) -> tuple[int, int]:
    return RUNS, _kernels.active.encode_runs(block, room, item_size, ANY_RUNS)


def encode_huffman(block: Span, room: memoryview, item_size: int) -> tuple[int, int]:
    return HUFFMAN, _kernels.active.encode_huffman(block, room)


METHODS: dict[str, Callable[[Span, memoryview, int], tuple[int, int]]] = {
    "runs": encode_runs,
    "huffman": encode_huffman,
    "best": encode_best,
}
