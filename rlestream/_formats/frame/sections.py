"""Decoding a block's payload, and the sections that are nested in it."""

from ... import _kernels
from ..._buffers import scratch
from ..._errors import CorruptError
from ..._kernels.layout import ITEM_SIZES, RUNS_HEADER
from .headers import (
    CODED_RUNS,
    END,
    HEADER_SIZE,
    HUFFMAN,
    PLANES,
    RUNS,
    STORED,
    damaged,
    parse_header,
)

# These bound the memory and the time that one block can ask for.
_DEEPEST_NESTING = 4
_MOST_SECTIONS = 64

_Section = tuple[int, int, memoryview]  # its kind, its decoded size and its payload


def plane_sizes(size: int, item_size: int) -> list[int]:
    return [len(range(plane, size, item_size)) for plane in range(item_size)]


def decode_block(kind: int, payload: memoryview, room: memoryview, offset: int) -> None:
    """Fill all of `room`, or raise CorruptError."""
    try:
        _BlockDecoder(offset).decode(kind, payload, room, 0)
    except CorruptError:
        raise
    except ValueError as problem:
        raise damaged(problem, offset) from None


class _BlockDecoder:
    def __init__(self, offset: int) -> None:
        self._offset = offset
        self._sections = 0

    def decode(self, kind: int, payload: memoryview, room: memoryview, depth: int) -> None:
        kernels = _kernels.active
        if kind == RUNS:
            kernels.decode_runs(payload, room)
        elif kind == STORED:
            kernels.copy(payload, room)
        elif kind == HUFFMAN:
            kernels.decode_huffman(payload, room)
        elif depth == _DEEPEST_NESTING:
            raise ValueError("its sections are nested too deeply")
        elif kind == CODED_RUNS:
            sections = self._split(payload[RUNS_HEADER:])
            if not sections or RUNS_HEADER + sum(size for _, size, _ in sections) >= len(room):
                raise ValueError("its coded runs have the wrong size")
            kernels.decode_runs(self._join(sections, depth, payload[:RUNS_HEADER]), room)
        else:
            sections = self._split(payload)
            count = len(sections)
            fits = count in ITEM_SIZES if kind == PLANES else count == 1
            if not fits or [size for _, size, _ in sections] != plane_sizes(len(room), count):
                raise ValueError("its planes have the wrong sizes")
            if kind == PLANES:
                kernels.join_planes(self._join(sections, depth), room, count)
            else:
                kernels.sum_differences(self._join(sections, depth), room)

    def _split(self, data: memoryview) -> list[_Section]:
        sections = []
        while data:
            self._sections += 1
            if self._sections > _MOST_SECTIONS:
                raise ValueError("it has too many sections")
            if len(data) < HEADER_SIZE:
                raise ValueError("a section is cut short")
            kind, size, coded_size = parse_header(data[:HEADER_SIZE], self._offset)
            end = HEADER_SIZE + coded_size
            if kind == END or end > len(data):
                raise ValueError("a section is cut short")
            sections.append((kind, size, data[HEADER_SIZE:end]))
            data = data[end:]
        return sections

    def _join(
        self, sections: list[_Section], depth: int, prefix: bytes | memoryview = b""
    ) -> memoryview:
        end = len(prefix)
        joined = scratch(end + sum(size for _, size, _ in sections))
        joined[:end] = prefix
        for kind, size, payload in sections:
            self.decode(kind, payload, joined[end : end + size], depth + 1)
            end += size
        return joined
