"""Learning what a file of frames holds from its headers alone."""

from io import SEEK_CUR
from typing import IO, NamedTuple

from ... import _kernels
from ..._kernels.layout import (
    CHECKSUM_SIZE,
    END,
    FRAME_HEADER,
    HEADER_SIZE,
    HUFFMAN,
    OUTLINES,
    RUNS,
    STORED,
)
from .headers import check_frame_header, damaged, parse_header, unfinished

_METHOD_NAMES = {STORED: "stored", RUNS: "runs", HUFFMAN: "huffman", OUTLINES: "smallest"}


class Summary(NamedTuple):
    coded_size: int
    decoded_size: int
    methods: set[str]


def summarize_frames(file: IO[bytes]) -> Summary:
    """Walk `file` to its end, and raise a DecodeError unless its last frame is finished.

    Payloads are skipped, so damage inside them goes unnoticed.
    """
    offset = decoded_size = 0
    methods = set()

    def read(size: int) -> bytes:
        nonlocal offset
        data = file.read(size)
        offset += len(data)
        if len(data) < size:
            raise unfinished(offset)
        return data

    def read_checksum() -> int:
        return int.from_bytes(read(CHECKSUM_SIZE), "little")

    def skip(size: int) -> None:
        nonlocal offset
        if size > 1 << 13 and file.seekable():
            file.seek(size - 1, SEEK_CUR)
            if file.read(1):
                offset += size
                return
            file.seek(1 - size, SEEK_CUR)
        read(size)

    while (frame_header := file.read(HEADER_SIZE)) or not offset:
        check_frame_header(frame_header, offset)
        offset += len(frame_header)
        checksum = _kernels.active.checksum(FRAME_HEADER, 0)
        while True:
            start, header = offset, read(HEADER_SIZE)
            kind, size, coded_size = parse_header(header, start)
            if kind == END:
                if _kernels.active.checksum(header, checksum) != read_checksum():
                    raise damaged("its checksum does not match", start)
                break
            skip(coded_size)
            checksum = read_checksum()
            decoded_size += size
            methods.add(_METHOD_NAMES.get(kind, "best"))
    return Summary(offset, decoded_size, methods)
