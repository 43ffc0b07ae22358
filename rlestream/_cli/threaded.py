"""-T: encoding and decoding frames on several threads, with the same results as on one."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from .._common.errors import DecodeError
from .._formats.frame.jobs import Decoded, DecodingSplitter, EncodingSplitter
from .._formats.frame.parallel import BlockChainer
from .._formats.frame.writer import block_options
from .._kernels.layout import BETWEEN_FRAMES
from .workers import Workers


class ThreadedEncoder:
    """Works like an `Encoder` of the frame, except that its output may lag until the next flush."""

    def __init__(self, workers: Workers[bytes], options: Mapping[str, Any]) -> None:
        self._workers = workers
        self._splitter = EncodingSplitter(block_options(**options))
        self._chainer = BlockChainer(BETWEEN_FRAMES)

    def feed(self, chunk: bytes) -> bytes:
        """Take the next chunk, and return the output that is ready."""
        for job in self._splitter.feed(chunk):
            self._workers.submit(job.run)
        for blocks in self._workers.take_finished():
            self._chainer.add(blocks)
        return self._chainer.take_output()

    def flush(self, final: bool = True) -> bytes:
        """Return the output for all that was fed. With `final`, end the frame."""
        for job in self._splitter.flush():
            self._workers.submit(job.run)
        for blocks in self._workers.take_all():
            self._chainer.add(blocks)
        if final:
            self._chainer.end_frame()
        return self._chainer.take_output()


def decode_in_threads(
    chunks: Iterable[bytes], threads: int, is_input_ready: Callable[[], bool]
) -> Iterator[bytes]:
    """Yield the decoded data of frames, and raise as `iterdecode` does.

    Args:
        chunks: The input.
        threads: How many threads decode.
        is_input_ready: Tells whether the next chunk can be had without waiting.
    """
    with Workers[Decoded](threads) as workers:
        for output, fault in _run_decoding_jobs(chunks, workers, is_input_ready):
            if output:
                yield output
            if fault:
                raise fault


def _run_decoding_jobs(
    chunks: Iterable[bytes], workers: Workers[Decoded], is_input_ready: Callable[[], bool]
) -> Iterator[Decoded]:
    splitter = DecodingSplitter()
    try:
        for chunk in chunks:
            for job in splitter.feed(chunk):
                workers.submit(job.run)
                yield from workers.take_finished()
            if not is_input_ready():  # no output may be held back while the input pauses
                yield from workers.take_all()
        splitter.check_end()
    except (DecodeError, OSError):
        yield from workers.take_all()  # the blocks before a failure are still delivered
        raise
    yield from workers.take_all()
