"""Reading sections, which may hold other sections."""

from typing import NamedTuple

from ...layout import (
    CODED_RUNS,
    DIFFERENCES,
    EDGES,
    END,
    HEADER_SIZE,
    HUFFMAN,
    ITEM_SIZES,
    OUTLINES,
    PLANES,
    RESIDUALS,
    RUNS,
    STORED,
    sizes_agree,
    unpack_header,
)
from ..frame.images import EDGES_HEADER
from ..frame.residuals import RESIDUALS_HEADER
from ..frame.runs import RUNS_HEADER
from .edges import decode_edges
from .filters import join_planes, sum_differences
from .huffman import decode_huffman
from .outlines import decode_outlines
from .residuals import decode_residuals
from .runs import decode_runs

# These bound the memory and the time that one block can ask for.
_DEEPEST_NESTING = 4
_MOST_SECTIONS = 64
_HEADERS = {CODED_RUNS: RUNS_HEADER, EDGES: EDGES_HEADER, RESIDUALS: RESIDUALS_HEADER}


class Section(NamedTuple):
    kind: int
    size: int
    payload: memoryview


def take_section(src: memoryview, last_kind: int) -> tuple[Section, memoryview]:
    """Return the section that starts `src`, and the rest."""
    if len(src) < HEADER_SIZE:
        raise ValueError("a section is cut short")
    kind, size, coded_size = unpack_header(src[:HEADER_SIZE])
    if not END < kind <= last_kind:
        raise ValueError("a section has an unknown method, so a newer rlestream may be needed")
    if not sizes_agree(kind, size, coded_size):
        raise ValueError("a section's sizes disagree")
    end = HEADER_SIZE + coded_size
    if end > len(src):
        raise ValueError("a section is cut short")
    return Section(kind, size, src[HEADER_SIZE:end]), src[end:]


class SectionDecoder:
    """Decodes one block, or raises ValueError."""

    def __init__(self) -> None:
        self._sections = 0

    def decode(self, section: Section, depth: int = 0) -> bytes:
        kind, size, payload = section
        if kind == STORED:
            return bytes(payload)
        if kind == RUNS:
            return decode_runs(bytes(payload), size)
        if kind == HUFFMAN:
            return decode_huffman(payload, size)
        if kind == OUTLINES:
            return decode_outlines(bytes(payload), size)
        if depth == _DEEPEST_NESTING:
            raise ValueError("its sections are nested too deeply")

        prefix = bytes(payload[: _HEADERS.get(kind, 0)])
        parts = self._split(payload[len(prefix) :])
        sizes, count = [part.size for part in parts], len(parts)
        if kind == CODED_RUNS:
            fits = count > 0 and len(prefix) + sum(sizes) < size
        elif kind == EDGES:
            fits = count > 0 and sum(sizes) < size
        elif kind == PLANES:
            fits = count in ITEM_SIZES and sizes == [
                len(range(i, size, count)) for i in range(count)
            ]
        else:
            fits = sizes == [size]
        if not fits:
            raise ValueError("its inner sections have the wrong sizes")

        # The kinds with rows are only ever outermost, and do not count.
        inner = [self.decode(part, depth + (kind < EDGES)) for part in parts]
        if kind == EDGES:
            return decode_edges(prefix, b"".join(inner), size)
        if kind == RESIDUALS:
            return decode_residuals(prefix, inner[0])
        if kind == CODED_RUNS:
            return decode_runs(b"".join([prefix, *inner]), size)
        return join_planes(inner) if kind == PLANES else sum_differences(inner[0])

    def _split(self, rest: memoryview) -> list[Section]:
        parts = []
        while rest:
            self._sections += 1
            if self._sections > _MOST_SECTIONS:
                raise ValueError("it has too many sections")
            part, rest = take_section(rest, DIFFERENCES)
            parts.append(part)
        return parts
