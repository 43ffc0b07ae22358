"""Learns what a file of frames holds, and whether it is finished, without decoding it."""

from io import SEEK_CUR, SEEK_END, BufferedReader
from typing import IO, NamedTuple

from ... import _kernels
from ..._common.errors import CorruptError, DecodeError, TruncatedError
from ..._kernels.layout import (
    BETWEEN_FRAMES,
    CHECK,
    CHECKSUM_SIZE,
    END,
    FIRST_CHAIN,
    HEADER_SIZE,
    HUFFMAN,
    OUTLINES,
    RUNS,
    STORED,
)
from ..base import UNLIMITED
from .headers import check_frame_header, damaged, parse_header, unfinished

#: The method that each kind of block stands for. All other kinds stand for "best".
_METHOD_NAMES = {STORED: "stored", RUNS: "runs", HUFFMAN: "huffman", OUTLINES: "smallest"}
#: A payload up to this size is probably in the file's buffer, so reading it beats a seek.
_LONGEST_READ = 8 << 10
#: A chunk of this size is still in the CPU's cache when its checksum is computed.
_CHUNK_SIZE = 64 << 10


class Summary(NamedTuple):
    """What a file holds. If it has a fault, only the whole blocks before that count as data."""

    coded_size: int
    decoded_size: int
    #: The names of the methods that its blocks use.
    methods: set[str]
    frame_count: int
    #: The decoded size of the first frame.
    first_frame_size: int
    #: The start of the decoded data, as far as it was asked for and is sound.
    start: bytes
    #: The error that says that the file is unfinished, or has a damaged header or end mark.
    fault: DecodeError | None


def summarize_frames(file: IO[bytes], start_size: int = 0) -> Summary:
    """Read the headers of `file` to its end. Damage inside a payload goes unnoticed.

    Blocks are decoded only until they have given `start_size` bytes.

    Raises:
        CorruptError: The file does not start with a frame.
    """
    without_fingerprint = NOTHING_CHECKED._replace(fingerprint=None)  # which only appending needs
    walker = _HeaderWalker(file, without_fingerprint, start_size)
    fault: DecodeError | None = None
    try:
        while walker.step():
            pass
    except TruncatedError as error:
        fault = error
    except CorruptError as error:  # such as the zeros that a loss of power can leave
        if not walker.frame_count:
            raise
        fault = error
        walker.pass_the_rest()
    return Summary(
        coded_size=walker.offset,
        decoded_size=walker.decoded_size,
        methods=walker.methods,
        frame_count=walker.frame_count,
        first_frame_size=walker.first_frame_size,
        start=bytes(walker.decoded_start),
        fault=fault,
    )


class CheckedPrefix(NamedTuple):
    """The start of a file, up to the end of a frame, whose headers were found to be sound."""

    size: int
    decoded_size: int
    #: The checksum of all of its bytes, or None if some were skipped without being read.
    fingerprint: int | None


NOTHING_CHECKED = CheckedPrefix(size=0, decoded_size=0, fingerprint=0)


def check_frames(file: BufferedReader, earlier: CheckedPrefix = NOTHING_CHECKED) -> CheckedPrefix:
    """Check a seekable file from its start to its end, and raise any error that a summary finds.

    This is many times faster on short blocks, because the kernel passes over all that lie in the
    file's buffer in one call. Python handles only the block that the kernel stops at, which is cut
    by the end of the buffer or is damaged.

    `earlier` is what an earlier call returned. If the file still starts with the same bytes, only
    the rest is walked. One checksum of many short frames is about 3 times faster than their walk.
    """
    if not _starts_with(file, earlier):
        earlier = NOTHING_CHECKED
        file.seek(0)
    walker = _HeaderWalker(file, earlier)
    while True:
        passed = walker.pass_whole_blocks(file.peek())
        file.seek(passed, SEEK_CUR)
        if not walker.step():
            return CheckedPrefix(walker.offset, walker.decoded_size, walker.fingerprint)


def _starts_with(file: BufferedReader, prefix: CheckedPrefix) -> bool:
    """Read past `prefix`, and return whether it is unchanged.

    The file's size and times would be quicker to compare, but a write can leave them as they were.
    """
    if prefix.fingerprint is None:
        return False
    fingerprint = 0
    left = prefix.size
    while left:
        chunk = file.read(min(left, _CHUNK_SIZE))
        if not chunk:
            return False
        fingerprint = _kernels.active.checksum(chunk, fingerprint)
        left -= len(chunk)
    return fingerprint == prefix.fingerprint


class _HeaderWalker:
    """Moves through a file from header to header, and adds up what the headers say."""

    def __init__(self, file: IO[bytes], start: CheckedPrefix, size_to_decode: int = 0) -> None:
        self._file = file
        self._chain = BETWEEN_FRAMES
        self.offset = start.size
        self.decoded_size = start.decoded_size
        self.fingerprint = start.fingerprint
        # The rest covers only what `step` has passed. See `Summary`.
        self.methods: set[str] = set()
        self.frame_count = 0
        self.first_frame_size = 0
        self.decoded_start = bytearray()
        self._size_to_decode = size_to_decode

    def step(self) -> bool:
        """Pass one frame header, block or end mark. Return False at the end of the file."""
        if self._chain == BETWEEN_FRAMES:
            return self._start_frame()
        start = self.offset
        header = self._read(HEADER_SIZE)
        kind, size, coded_size = parse_header(header, start)
        if kind == END:
            if _kernels.active.checksum(header, self._chain) != self._read_checksum():
                raise damaged("its checksum does not match", start)
            self._chain = BETWEEN_FRAMES
        else:
            if len(self.decoded_start) < self._size_to_decode:
                self._decode(header, coded_size)
            else:
                self._skip(coded_size)
                self._chain = self._read_checksum()
            self.decoded_size += size
            if self.frame_count == 1:
                self.first_frame_size += size
            self.methods.add(_METHOD_NAMES.get(kind, "best"))
        return True

    def pass_whole_blocks(self, ahead: bytes) -> int:
        """Count the sound blocks at the start of `ahead`, and return their length in bytes."""
        # CHECK, since MEASURE would accept an end mark with a wrong checksum.
        passed, size, self._chain, _ = _kernels.active.walk_blocks(
            ahead, bytearray(), self._chain, CHECK, UNLIMITED, UNLIMITED, False
        )
        self._advance(memoryview(ahead)[:passed])
        self.decoded_size += size
        return passed

    def pass_the_rest(self) -> None:
        """Go to the end of the file, so that `offset` is its size."""
        if self._file.seekable():
            position = self._file.tell()
            self.offset += self._file.seek(0, SEEK_END) - position
            return
        while chunk := self._file.read(_CHUNK_SIZE):
            self.offset += len(chunk)

    def _start_frame(self) -> bool:
        """Read and check a frame's header. Return False if the file ends after the last frame."""
        header = self._file.read(HEADER_SIZE)
        if not header and self.offset:
            return False
        start = self.offset
        self._advance(header)
        # An empty file or a header that is cut passes this check, and fails at the next read.
        check_frame_header(header, start)
        self._chain = FIRST_CHAIN
        self.frame_count += 1
        return True

    def _decode(self, header: bytes, coded_size: int) -> None:
        """Pass the rest of a block, and add its data to `decoded_start` if it is sound."""
        block = header + self._read(coded_size + CHECKSUM_SIZE)
        decoded = _kernels.active.decode_blocks(block, self._chain, UNLIMITED, False)
        if decoded is None:
            self._size_to_decode = 0
        else:
            data, _ = decoded
            self.decoded_start += data
        self._chain = int.from_bytes(block[-CHECKSUM_SIZE:], "little")

    def _advance(self, data: bytes | memoryview) -> None:
        self.offset += len(data)
        if self.fingerprint is not None:
            self.fingerprint = _kernels.active.checksum(data, self.fingerprint)

    def _read(self, size: int) -> bytes:
        data = self._file.read(size)
        self._advance(data)
        if len(data) < size:
            raise unfinished(self.offset)
        return data

    def _read_checksum(self) -> int:
        return int.from_bytes(self._read(CHECKSUM_SIZE), "little")

    def _skip(self, size: int) -> None:
        """Pass a payload of `size` bytes. Seeking over a long one gives up the fingerprint."""
        if size > _LONGEST_READ and self._file.seekable():
            # A seek past the end succeeds, so read the last byte to learn whether it is there.
            self._file.seek(size - 1, SEEK_CUR)
            if self._file.read(1):
                self.offset += size
                self.fingerprint = None
                return
            self._file.seek(1 - size, SEEK_CUR)  # to find the exact size for the error
        self._read(size)
