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
    """A Huffman code for bytes, built from how often each byte value occurs.

    Equal frequencies give equal codes, in every release. The two lightest trees are joined until
    one is left, with the first under the bit 0 and the second under the bit 1. Among equal weights,
    single bytes come first, lowest value first, and then joined trees, oldest first. If there is
    only one byte value, its code is "0".

    Args:
        frequencies: A mapping from byte value to count. A value whose count is zero gets no code.

    Raises:
        TypeError: `frequencies` is not a mapping of integers to integers.
        ValueError: A byte value is not from 0 to 255, or a count is negative.
    """

    def __init__(self, frequencies: Mapping[int, int]) -> None:
        self._frequencies = _check_frequencies(frequencies)
        tree = _build_tree(self._frequencies)
        self._codes = dict(sorted(_derive_codes(tree)))
        self._writing_table = _pack_codes(self._codes)
        self._reading_table = _pack_tree(tree)

    @classmethod
    def from_data(cls, data: Buffer) -> Self:
        """Count the bytes of `data`, and return the codebook for those frequencies.

        Args:
            data: Bytes or any other buffer.

        Raises:
            TypeError: `data` is not a buffer of plain data.
        """
        return cls(_count_bytes(as_bytes(data)))

    @property
    def frequencies(self) -> dict[int, int]:
        """A new dict of each byte value's count, from which an equal `Codebook` can be made."""
        return dict(self._frequencies)

    @property
    def codes(self) -> dict[int, str]:
        """A new dict of each byte value's code, as a string such as "010"."""
        return dict(self._codes)

    def encode(self, data: Buffer) -> bytes:
        """Return the codes of `data`, most significant bit first, padded with zeros to a byte.

        The result holds neither the frequencies nor the size of `data`, and decoding needs both.

        Args:
            data: Bytes or any other buffer.

        Raises:
            ValueError: `data` has a byte value that has no code.
            TypeError: `data` is not a buffer of plain data.
        """
        plain = as_bytes(data)
        counts = _count_bytes(plain)
        missing = counts.keys() - self._codes.keys()
        if missing:
            raise ValueError(
                f"the byte {min(missing):#04x} has no code; add it to the table of frequencies"
            )
        bit_count = sum(count * len(self._codes[value]) for value, count in counts.items())
        packed = bytearray((bit_count + 7) // 8)
        _kernels.active.write_codes(plain, packed, self._writing_table)
        return bytes(packed)

    def decode(self, bits: Buffer, size: int) -> bytes:
        """Decode and return the first `size` bytes that `bits` stand for.

        Args:
            bits: What `encode` returned, as bytes or any other buffer.
            size: How many bytes to decode. It is needed because the padding could pass for codes.

        Raises:
            TruncatedError: `bits` ends before `size` bytes have been decoded.
            CorruptError: `bits` has a code that the codebook lacks, which is possible only if the
                codebook has fewer than two codes.
            ValueError: `size` is negative.
            TypeError: `bits` is not a buffer of plain data, or `size` is not an integer.
        """
        if operator.index(size) < 0:
            raise ValueError(f"size must be 0 or more, not {size}")
        packed = as_bytes(bits)
        output = reserve(min(size, 8 * len(packed)))  # no code is shorter than a bit
        bits_used, written = _kernels.active.read_codes(
            packed, output.getbuffer(), self._reading_table
        )
        if written == size:
            return shrink_to_bytes(output, written)
        # With two codes or more, every string of bits starts with a code, so the bits just ran out.
        if len(self._codes) < 2 and bits_used < 8 * len(packed):
            raise CorruptError(
                "the bits hold a code that the table lacks; check the table", bits_used // 8
            )
        raise TruncatedError(
            f"the bits end after {written} of {size} bytes; they were cut short, "
            "or the size or the table is wrong",
            len(packed),
        )


def _count_bytes(data: memoryview) -> dict[int, int]:
    """Return how often each byte value occurs in `data`, leaving out those that do not."""
    counts = memoryview(bytearray(8 * 256))  # a 64-bit count for each value
    _kernels.active.count_bytes(data, counts)
    return {value: count for value, count in enumerate(counts.cast("Q")) if count}


def _build_tree(frequencies: Mapping[int, int]) -> _Tree:
    """Return the Huffman tree for `frequencies`, whose keys must be in ascending order."""
    # The heap holds (weight, age, tree), so that among equal weights the oldest tree comes first.
    age = itertools.count()
    forest: list[tuple[int, int, _Tree]] = [
        (count, next(age), value) for value, count in frequencies.items()
    ]
    if len(forest) < 2:  # even a lone value needs one bit, so the root is always a branch
        return tuple(frequencies)
    heapq.heapify(forest)
    while len(forest) > 1:
        zero_weight, _, zero = heapq.heappop(forest)
        one_weight, _, one = heapq.heappop(forest)
        heapq.heappush(forest, (zero_weight + one_weight, next(age), (zero, one)))
    _, _, root = forest[0]
    return root


def _derive_codes(tree: _Tree, path: str = "") -> Iterator[tuple[int, str]]:
    """Yield each byte value in `tree` with its code. `path` is the bits that lead to `tree`."""
    if isinstance(tree, int):
        yield tree, path
    else:
        for bit, subtree in enumerate(tree):
            yield from _derive_codes(subtree, f"{path}{bit}")


def _check_frequencies(frequencies: Mapping[int, int]) -> dict[int, int]:
    """Check a caller's frequencies, and return the nonzero ones, sorted by byte value."""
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
        padded = code.ljust(8 * LONGEST_CODEWORD_BYTES, "0")
        table += int(padded, 2).to_bytes(LONGEST_CODEWORD_BYTES, "big")
    return bytes(table)


def _pack_tree(tree: _Tree) -> bytes:
    """Lay the tree out for the kernel: for each branch, where its two bits lead.

    An entry is the number of another branch, or LEAF plus a byte value, or NO_CODE. The root is
    branch 0.
    """
    table = array("H", [NO_CODE] * 2 * LEAF)
    numbers = itertools.count()

    def lay_out(subtree: _Tree) -> int:
        """Add the branches of `subtree` to the table, and return the entry that leads to it."""
        if isinstance(subtree, int):
            return LEAF + subtree
        number = next(numbers)
        for bit, child in enumerate(subtree):
            table[2 * number + bit] = lay_out(child)
        return number

    lay_out(tree)
    return table.tobytes()
