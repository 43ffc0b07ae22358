from collections.abc import Callable
from typing import Any, Unpack

from .._common.buffers import Buffer
from .._common.hints import NO_HINTS, Hints
from .._common.options import EncodeCallOptions, EncodeOptions, FormatName, remembered
from .._formats import find_format
from .._formats.base import FINISH, FLUSH, HOLD
from .._formats.frame.quick import frame_encoder
from .._machines.encoding import EncodingMachine, Picklable


class Encoder(Picklable):
    """Encodes a stream that arrives in chunks. How it is cut does not change the output.

    The options are `method` and `item_size` for "frame", `item_size` for "tga", and `row_bytes`
    for all formats but "text". An encoder serves one thread at a time.
    """

    def __init__(self, format: FormatName = "frame", **options: Unpack[EncodeOptions]) -> None:
        self._machine = EncodingMachine(format, options)

    def feed(self, chunk: Buffer) -> bytes:
        """Take any buffer, and return the output that it completes, which may be none."""
        is_held = type(chunk) is bytes and self._machine.hold(chunk)
        return b"" if is_held else self._machine.code_any(chunk, HOLD)

    def flush(self, final: bool = True) -> bytes:
        """Return what is held back, and end the stream; the encoder is then ready for another.

        With `final=False` the stream stays open, and a decoder can give back all that was fed.
        """
        return self._machine.code(b"", FINISH if final else FLUSH)

    def reset(self) -> None:
        """Drop what is held back, and start a new stream."""
        self._machine.reset()

    def __setstate__(self, state: Any) -> None:
        if isinstance(state, dict):  # as release 1.1 pickled an encoder of text
            old = state["_writer"]
            state = "text", {}, [getattr(old, name) for name in old.saved], {}
        super().__setstate__(state)


@remembered
def one_call_encoder(format: FormatName, **options: Any) -> Callable[..., bytes]:
    """Return a function of any buffer, and for the frame, of an array's header and hints too."""
    entry = find_format(format)
    threads = entry.take_threads(options)
    checked = entry.check_encoding(options)

    def with_machine(data: Buffer, header: bytes = b"", hints: Hints = NO_HINTS) -> bytes:
        machine = EncodingMachine(format, checked, **threads)
        if format == "frame":
            machine.start_array(header, hints)
        return machine.code_any(data, FINISH)

    is_quick = format == "frame" and not threads
    return frame_encoder(with_machine, **checked) if is_quick else with_machine


def encode(
    data: Buffer, format: FormatName = "frame", **options: Unpack[EncodeCallOptions]
) -> bytes:
    """Encode all of `data` as one stream. The options are those of `Encoder`, and `threads`."""
    return one_call_encoder(format, options)(data)
