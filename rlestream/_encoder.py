from collections.abc import Callable
from copy import copy
from typing import Any, NoReturn, Unpack

from ._buffers import Buffer, as_bytes
from ._formats import find_format
from ._formats.base import FINISH, FLUSH, HOLD, INTERRUPTED
from ._options import EncodeCallOptions, EncodeOptions, FormatName, remembered


class Encoder:
    """Encodes a stream that arrives in chunks. How it is cut does not change the output.

    The options are `method` and `item_size` for "frame", `item_size` for "tga", and `row_bytes`
    for all formats but "text". An encoder serves one thread at a time.
    """

    def __init__(self, format: FormatName = "frame", **options: Unpack[EncodeOptions]) -> None:
        row = find_format(format)
        self._setup = format, row.check_encoding(options)
        self._writer = row.writer(**self._setup[1])
        self._hold: Callable[[bytes | memoryview], bool] = self._writer.hold
        self._write: Callable[[bytes | memoryview, int], bytes] = self._writer.write

    def feed(self, chunk: Buffer) -> bytes:
        """Take any buffer, and return the output that it completes, which may be none."""
        data = chunk if type(chunk) is bytes else as_bytes(chunk)
        return b"" if self._hold(data) else self._code(data, HOLD)

    def flush(self, final: bool = True) -> bytes:
        """Return what is held back, and end the stream; the encoder is then ready for another.

        With `final=False` the stream stays open, and a decoder can give back all that was fed.
        """
        return self._code(b"", FINISH if final else FLUSH)

    def reset(self) -> None:
        """Drop what is held back, and start a new stream."""
        self._writer.reset()
        self._hold, self._write = self._writer.hold, self._writer.write

    def __getstate__(self) -> tuple[Any, ...]:
        """For copies and pickles. It names nothing private, so later releases can load it."""
        if self._write is _refuse:
            _refuse()
        return *self._setup, [copy(getattr(self._writer, name)) for name in self._writer.saved]

    def __setstate__(self, state: Any) -> None:
        if isinstance(state, dict):  # as release 1.1 pickled an encoder of text
            old = state["_writer"]
            state = "text", {}, [getattr(old, name) for name in old.saved]
        format, options, progress = state
        Encoder.__init__(self, format, **options)
        vars(self._writer).update(zip(self._writer.saved, progress, strict=True))

    def _code(self, data: bytes | memoryview, mode: int) -> bytes:
        if mode == FINISH:
            self._writer.check_end(len(data))
        try:
            return self._write(data, mode)
        except BaseException:
            self._hold = self._write = _refuse
            raise


def _refuse(*arguments: object) -> NoReturn:
    raise RuntimeError(INTERRUPTED)


@remembered
def _whole_encoder(format: FormatName, **options: Any) -> Callable[[Any], bytes]:
    row = find_format(format)
    threads = row.take_threads(options)
    if row.whole_encoder:
        return row.whole_encoder(threads, **row.check_encoding(options))
    return lambda data: Encoder(format, **options)._code(data, FINISH)


def encode(
    data: Buffer, format: FormatName = "frame", **options: Unpack[EncodeCallOptions]
) -> bytes:
    """Encode all of `data` as one stream. The options are those of `Encoder`, and `threads`."""
    return _whole_encoder(format, options)(data if type(data) is bytes else as_bytes(data))
