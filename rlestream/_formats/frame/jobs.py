"""Cutting a stream into jobs, which a caller may run on any threads and in any order.

A job holds bytes of its own and no view, since without a GIL, threads must not share a view.
"""

from collections.abc import Iterator
from typing import NamedTuple

from ... import _kernels
from ..._common.errors import CorruptError
from ..._common.outputs import reserve, shrink_to_bytes
from ..._kernels.layout import (
    BETWEEN_FRAMES,
    BLOCK_SIZE,
    DECODE,
    HEADER_SIZE,
    MEASURE,
    BlockOptions,
)
from ..base import LARGEST_PIECE, UNLIMITED
from .headers import check_frame_header, check_input_end, damaged, parse_header
from .parallel import encode_unchained


class EncodingJob(NamedTuple):
    """Data to encode. Only the last job before a flush may end in part of a block."""

    data: bytes
    options: BlockOptions

    def run(self, scratch: bytearray) -> bytes:
        """Return the blocks, which must then go through a `BlockChainer` in order."""
        return encode_unchained(self.data, scratch, self.options)


class EncodingSplitter:
    """Cuts data into jobs at the same places where a `FrameWriter` would end its blocks."""

    def __init__(self, options: BlockOptions) -> None:
        self._options = options
        #: The start of the next block.
        self._pending: list[bytes] = []
        self._pending_size = 0

    def feed(self, chunk: bytes) -> Iterator[EncodingJob]:
        """Yield a job for the blocks that `chunk` completes, if there are any."""
        excess = (self._pending_size + len(chunk)) % BLOCK_SIZE
        if excess < len(chunk):
            end = len(chunk) - excess
            self._hold(chunk[:end])
            yield from self.flush()
            chunk = chunk[end:]
        self._hold(chunk)

    def flush(self) -> Iterator[EncodingJob]:
        """Yield a job for all that is held back, if anything is."""
        data = b"".join(self._pending)
        self._pending.clear()
        self._pending_size = 0
        if data:
            yield EncodingJob(data, self._options)

    def _hold(self, data: bytes) -> None:
        if data:  # so that a chunk of whole blocks is alone in the list, and joining is no copy
            self._pending.append(data)
            self._pending_size += len(data)


class Decoded(NamedTuple):
    """The output of a job's sound blocks, and the error for the block after them, if any."""

    output: bytes
    fault: CorruptError | None


class DecodingJob(NamedTuple):
    """Whole blocks to decode, with the headers and end marks of any frames among them."""

    blocks: bytes
    #: Where they start in the input, and the chain there.
    offset: int
    chain: int
    #: The size of their output.
    size: int

    def run(self, scratch: bytearray) -> Decoded:
        """Verify and decode the blocks."""
        room = reserve(self.size)
        read, written, _, problem = _kernels.active.walk_blocks(
            self.blocks, room.getbuffer(), self.chain, DECODE, UNLIMITED, self.size, False, scratch
        )
        fault = damaged(problem, self.offset + read) if problem else None
        return Decoded(shrink_to_bytes(room, written), fault)


class DecodingSplitter:
    """Cuts frames into jobs, by their headers alone.

    Its errors are those of a `FrameReader`, provided that the caller first looks at the results of
    all earlier jobs, whose faults come first.
    """

    def __init__(self) -> None:
        #: The input that is in no job yet, where it starts, and the chain there.
        self._pending = bytearray()
        self._offset = 0
        self._chain = BETWEEN_FRAMES

    def feed(self, chunk: bytes) -> Iterator[DecodingJob]:
        """Yield jobs for the blocks that `chunk` completes, and raise if a bad header follows."""
        self._pending += chunk
        while job := self._cut_job():
            yield job
        header = bytes(self._pending[:HEADER_SIZE])
        if len(header) < HEADER_SIZE:
            return
        if self._chain == BETWEEN_FRAMES:
            check_frame_header(header, self._offset)
        else:
            parse_header(header, self._offset)

    def check_end(self) -> None:
        """Raise if the input may not end here."""
        check_input_end(bytes(self._pending), self._offset, self._chain)

    def _cut_job(self) -> DecodingJob | None:
        read, size, chain, _ = _kernels.active.walk_blocks(
            self._pending, None, self._chain, MEASURE, LARGEST_PIECE, UNLIMITED, False
        )
        if not read:
            return None
        job = DecodingJob(bytes(memoryview(self._pending)[:read]), self._offset, self._chain, size)
        del self._pending[:read]
        self._offset += read
        self._chain = chain
        return job
