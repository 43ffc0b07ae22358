"""Huffman coding on its own, with the table of frequencies kept apart from the bits.

A Huffman code gives common bytes short strings of bits and rare bytes long ones, such that no
string is the start of another. It is made in three steps: count the bytes, join them into a tree,
and read each byte's code off the path that leads to it.
"""

import heapq
import itertools
import operator
from array import array
from collections.abc import Iterator, Mapping
from typing import Self, TypeAlias

from . import _kernels
from ._common.buffers import Buffer, as_bytes
from ._common.errors import CorruptError, TruncatedError
from ._common.outputs import reserve, shrink_to_bytes
from ._kernels.layout import LEAF, LONGEST_CODEWORD_BYTES, NO_CODE

__all__ = ["Codebook"]

#: A leaf is a byte value. A branch holds the subtrees that the bits 0 and 1 lead to.
_Tree: TypeAlias = "int | tuple[_Tree, ...]"


class Codebook:
    """The Huffman code for a mapping of byte value to count. A count of zero is left out.

    Equal tables give equal codes, in every release. The two lightest trees are joined until one is
    left, the first taken under 0 and the second under 1. Among equal weights, single bytes go
    first, lowest value first, then joined trees, oldest first. A lone byte value has the code "0".
    """

    def __init__(self, frequencies: Mapping[int, int]) -> None:
        self._frequencies = _checked(frequencies)
        tree = _build_tree(self._frequencies)
        self._codes = dict(sorted(_derive_codes(tree)))
        self._writing_table = _pack_codes(self._codes)
        self._reading_table = _pack_tree(tree)

    @classmethod
    def from_data(cls, data: Buffer) -> Self:
        """Return the codebook that suits `data`."""
        return cls(_count(as_bytes(data)))

    @property
    def frequencies(self) -> dict[int, int]:
        """Each byte value's count: all that another `Codebook` needs to decode."""
        return dict(self._frequencies)

    @property
    def codes(self) -> dict[int, str]:
        """Each byte value's code, such as "010"."""
        return dict(self._codes)

    def encode(self, data: Buffer) -> bytes:
        """Return the codes of `data`, most significant bit first, padded with zeros."""
        plain = as_bytes(data)
        counts = _count(plain)
        if missing := counts.keys() - self._codes.keys():
            raise ValueError(
                f"the byte {min(missing):#04x} has no code; add it to the table of frequencies"
            )
        bits = sum(count * len(self._codes[value]) for value, count in counts.items())
        packed = bytearray(-(-bits // 8))
        _kernels.active.write_codes(plain, packed, self._writing_table)
        return bytes(packed)

    def decode(self, bits: Buffer, size: int) -> bytes:
        """Return the first `size` bytes that `bits` stand for."""
        if operator.index(size) < 0:
            raise ValueError(f"size must be 0 or more, not {size}")
        packed = as_bytes(bits)
        output = reserve(min(size, 8 * len(packed)))  # no code is shorter than a bit
        used, written = _kernels.active.read_codes(packed, output.getbuffer(), self._reading_table)
        if written == size:
            return shrink_to_bytes(output, written)
        # With two values or more, every path through the tree ends in a leaf.
        if len(self._codes) < 2 and used < 8 * len(packed):
            raise CorruptError(
                "the bits hold a code that the table lacks; check the table", used // 8
            )
        raise TruncatedError(
            f"the bits end after {written} of {size} bytes; they were cut short, "
            "or the size or the table is wrong",
            len(packed),
        )


def _count(data: memoryview) -> dict[int, int]:
    counts = memoryview(bytearray(8 * 256))
    _kernels.active.count_bytes(data, counts)
    return {value: count for value, count in enumerate(counts.cast("Q")) if count}


def _build_tree(frequencies: Mapping[int, int]) -> _Tree:
    # The age breaks ties between equal weights.
    age = itertools.count()
    forest: list[tuple[int, int, _Tree]] = [
        (count, next(age), value) for value, count in frequencies.items()
    ]
    if len(forest) < 2:  # even a lone value needs a bit
        return tuple(frequencies)
    heapq.heapify(forest)
    while len(forest) > 1:
        zero_weight, _, zero = heapq.heappop(forest)
        one_weight, _, one = heapq.heappop(forest)
        heapq.heappush(forest, (zero_weight + one_weight, next(age), (zero, one)))
    return forest[0][2]


def _derive_codes(tree: _Tree, path: str = "") -> Iterator[tuple[int, str]]:
    if isinstance(tree, int):
        yield tree, path
    else:
        for bit, subtree in enumerate(tree):
            yield from _derive_codes(subtree, f"{path}{bit}")


def _checked(frequencies: Mapping[int, int]) -> dict[int, int]:
    try:
        table = {operator.index(key): operator.index(count) for key, count in frequencies.items()}
    except (AttributeError, TypeError):
        raise TypeError(
            "frequencies must map byte values to counts, both integers; "
            "to count some data, use Codebook.from_data()"
        ) from None
    for value, count in table.items():
        if not 0 <= value <= 255:
            raise ValueError(f"a byte value must be from 0 to 255, not {value}")
        if count < 0:
            raise ValueError(f"the count of byte {value} must be 0 or more, not {count}")
    return {value: count for value, count in sorted(table.items()) if count}


def _pack_codes(codes: Mapping[int, str]) -> bytes:
    """Lay the codes out for the kernel: for each byte value, a length and then the bits."""
    table = bytearray()
    for value in range(256):
        code = codes.get(value, "")
        table.append(len(code))
        table += int(code.ljust(8 * LONGEST_CODEWORD_BYTES, "0"), 2).to_bytes(
            LONGEST_CODEWORD_BYTES
        )
    return bytes(table)


def _pack_tree(tree: _Tree) -> bytes:
    """Lay the tree out for the kernel: for each branch, where its two bits lead."""
    table = array("H", [NO_CODE] * 2 * LEAF)
    numbers = itertools.count()

    def lay_out(subtree: _Tree) -> int:
        if isinstance(subtree, int):
            return LEAF + subtree
        number = next(numbers)
        for bit, child in enumerate(subtree):
            table[2 * number + bit] = lay_out(child)
        return number

    lay_out(tree)
    return table.tobytes()
