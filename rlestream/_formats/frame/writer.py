"""The frame's encoder: it cuts its input into blocks, which the kernels code."""

from functools import lru_cache
from typing import Any

from ... import _kernels
from ..._common.hints import Hints, with_hints
from ..._common.outputs import Gathered, reserve, shrink_to_bytes
from ..._kernels.layout import (
    BETWEEN_FRAMES,
    BLOCK_SIZE,
    FIND_ROWS,
    METHOD_NAMES,
    BlockOptions,
    Span,
    block_workspace,
)
from ..base import FINISH, HOLD, Writer
from .parallel import LEAST_JOB, encode_in_threads, threads_for
from .threads import count_threads

#: With threads, each step of a long input has this many jobs for each thread.
_JOBS_PER_THREAD = 4
#: However many threads there are, less input than this is held back for them.
_LARGEST_BATCH = 64 << 20


@lru_cache(maxsize=16)
def block_options(
    method: str = "runs", item_size: int = 0, row_bytes: int | None = None
) -> BlockOptions:
    """Return the frame's checked options as the kernels take them."""
    return BlockOptions(
        method=METHOD_NAMES.index(method),
        item_size=item_size,
        row_bytes=FIND_ROWS if row_bytes is None else min(row_bytes, BLOCK_SIZE),
    )


#: An array's header is text that ends in spaces, on which other methods would only spend time.
_HEADER_OPTIONS = block_options("runs", item_size=1)


def encode_header(header: bytes, chain: int) -> tuple[bytes, int]:
    """Return the block for an array's header, and the chain after it."""
    return _kernels.active.encode_blocks(header, None, chain, False, _HEADER_OPTIONS)


def encode_spans(
    prefix: bytes, spans: list[Span], chain: int, finish: bool, options: BlockOptions
) -> tuple[bytes, int]:
    """Return `prefix` followed by the blocks of each span, and the chain after them.

    The blocks are written straight into the result, which saves copying a long output.
    """
    room_for_blocks = sum(block_workspace(len(span), BLOCK_SIZE) for span in spans)
    output = reserve(len(prefix) + room_for_blocks)
    end = output.write(prefix)
    for number, span in enumerate(spans, 1):
        ends_frame = finish and number == len(spans)
        size, chain = _kernels.active.write_blocks(
            span, output.getbuffer()[end:], chain, ends_frame, options
        )
        end += size
    return shrink_to_bytes(output, end), chain


class FrameWriter(Writer):
    """Holds input back until it fills a batch, or is flushed. Without threads that is one block.

    From its first full batch to its next flush, a writer keeps its buffers, since new ones may
    mean page faults. After a flush it keeps none, so that idle connections cost little.
    """

    saved = ("_held", "chain")

    def __init__(self, threads: int = 1, **options: Any) -> None:
        self._threads = threads
        self.slice_size = BLOCK_SIZE
        self._batch_size = BLOCK_SIZE
        if threads != 1:
            self.slice_size = _JOBS_PER_THREAD * LEAST_JOB * count_threads(threads)
            # Half a step, so that a step which falls a little short is still coded with no copy.
            self._batch_size = min(self.slice_size // 2, _LARGEST_BATCH)
        self._options = block_options(**options)
        self.reset()

    def reset(self) -> None:
        #: The start of the next batch.
        self._pending = Gathered()
        #: The kernel grows this to hold its working memory.
        self._scratch = bytearray()
        #: An array's header, which goes before the next output in a block of its own.
        self._header = b""
        #: The checksum of the frame so far, or BETWEEN_FRAMES.
        self.chain = BETWEEN_FRAMES

    @property
    def _held(self) -> bytes:
        """The pending input, as a pickle holds it."""
        return bytes(self._pending.view())

    @_held.setter
    def _held(self, data: bytes) -> None:
        self._pending.write(data)

    def start_array(self, header: bytes, hints: Hints) -> None:
        """Announce the array whose bytes come next. Nothing may be held back."""
        self._header = header
        self._options = with_hints(self._options, hints)

    def write_slice(self, data: Any) -> bytes:
        """Return the blocks of a short, contiguous buffer. Nothing, not even a header, may wait."""
        output, self.chain = _kernels.active.encode_blocks(
            data, None, self.chain, False, self._options
        )
        return output

    def hold(self, data: bytes | memoryview) -> bool:
        if self._pending.tell() + len(data) >= self._batch_size:
            return False
        self._pending.write(data)
        return True

    def write(self, data: bytes | memoryview, mode: int) -> bytes:
        if mode == HOLD and self.hold(data):
            return b""
        # Only what completes the last pending block, or starts the next, is copied.
        pending = self._pending
        if data and pending.tell():
            missing = -pending.tell() % BLOCK_SIZE
            data = memoryview(data)
            pending.write(data[:missing])
            data = data[missing:]
        if mode == HOLD:
            return self._write_full_blocks(memoryview(data))
        output = self._encode(pending.view() if pending.tell() else b"", data, mode == FINISH)
        pending.seek(0)
        pending.truncate()
        # Not clear(), which shrinks it first: glibc only reuses memory that was freed at full size.
        self._scratch = bytearray()
        return output

    def _write_full_blocks(self, data: memoryview) -> bytes:
        """Code what is pending and the full blocks of `data`, and hold back the rest."""
        end = len(data) - len(data) % BLOCK_SIZE
        output = self._encode(self._pending.view(), data[:end], False)
        self._pending.seek(0)
        self._pending.write(data[end:])
        return output

    def _encode(self, pending: Span, data: Span, finish: bool) -> bytes:
        """Code the header, `pending` and `data`, each in blocks of its own.

        If `data` is not empty, `pending` must hold only full blocks.
        """
        output = b""
        chain = self.chain
        options = self._options
        if self._header:
            output, chain = encode_header(self._header, chain)
        if len(pending) + len(data) <= BLOCK_SIZE:
            block, chain = _kernels.active.encode_blocks(
                pending or data, self._scratch, chain, finish, options
            )
            output += block
        else:
            threads = threads_for(len(pending) + len(data), self._threads)
            if threads > 1:
                output, chain = encode_in_threads(
                    output, [pending, data], chain, finish, options, threads
                )
            else:
                output, chain = encode_spans(output, [pending, data], chain, finish, options)
        self._header = b""
        self.chain = chain
        return output
