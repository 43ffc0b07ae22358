"""NumPy arrays, with their shapes and dtypes. The data is a frame that holds `.npy` files."""

from collections.abc import Iterator
from typing import Any, Unpack

try:
    from numpy import ndarray
    from numpy.ma import MaskedArray
    from numpy.typing import ArrayLike, NDArray
except ImportError as error:
    message = 'rlestream.arrays needs NumPy, which the extra "arrays" installs'
    raise type(error)(message, name="numpy") from error

from ._common.buffers import Buffer, as_bytes, bytes_if_short, check_writable
from ._common.options import EncodeCallOptions, EncodeOptions, check_threads
from ._formats.base import FLUSH, LONGEST_AT_ONCE
from ._formats.npy.sending import prepare
from ._interface.copying import Copyable, Picklable
from ._interface.encoder import one_call_encoder
from ._machines.arrays import ArrayDecodingMachine, decode_quickly, limit_for
from ._machines.encoding import FrameEncodingMachine
from ._wrappers.anyio.arrays import ArrayReceiveStream, ArraySendStream, ArrayStream
from ._wrappers.files.array_file import ArrayFile
from ._wrappers.files.arrays import load, save
from ._wrappers.files.foreign import File

__all__ = [
    "ArrayDecoder",
    "ArrayEncoder",
    "ArrayFile",
    "ArrayReceiveStream",
    "ArraySendStream",
    "ArrayStream",
    "decode",
    "encode",
    "load",
    "open",
    "save",
]

# Pickles and tracebacks name the public path, which will not move.
ArrayReceiveStream.__module__ = ArraySendStream.__module__ = ArrayStream.__module__ = __name__
ArrayFile.__module__ = load.__module__ = save.__module__ = __name__


def encode(array: ArrayLike, **options: Unpack[EncodeCallOptions]) -> bytes:
    """Encode one array as a whole stream. The options are those of the frame, and `threads`."""
    if "format" in options:
        raise TypeError("format does not apply to arrays, which are always in a frame")
    return one_call_encoder("frame", options)(*prepare(array))


def decode(
    data: Buffer,
    *,
    out: NDArray[Any] | None = None,
    max_size: int | None = None,
    threads: int | None = 1,
) -> NDArray[Any]:
    """Decode a whole stream of exactly one array, of at most `max_size` bytes or else 2 GiB.

    With `out`, which must have the array's shape, dtype and memory order, decode to that.
    """
    if out is not None:
        if not isinstance(out, ndarray) or isinstance(out, MaskedArray):
            raise TypeError(f"out must be a plain NumPy array, not {type(out).__name__}")
        check_writable(out, data)
    count = check_threads(threads)
    limit = limit_for(max_size, out)
    if count == 1 and (array := decode_quickly(as_bytes(data), limit, out)) is not None:
        return array
    return ArrayDecodingMachine(max_size, count, out).read_only_array([data])


def open(file: File) -> ArrayFile:
    """Open a saved array, by its path or as a binary file, to read slices of it."""
    return ArrayFile(file)


class ArrayEncoder(Picklable):
    """Encodes one array after another. The options are those of the frame."""

    _machine: FrameEncodingMachine

    @staticmethod
    def _load_machine(*saved: Any) -> Any:
        _, options, progress = saved
        machine = FrameEncodingMachine(options)
        machine._restore(progress)
        return machine

    def __init__(self, **options: Unpack[EncodeOptions]) -> None:
        self._machine = FrameEncodingMachine(options)

    def feed(self, array: ArrayLike) -> bytes:
        """Return output that holds all of `array`, which may then be reused."""
        data, header, hints = prepare(array)
        short = bytes_if_short(data, LONGEST_AT_ONCE)  # first, or a copy that fails leaves a header
        self._machine.start_array(header, hints)
        return self._machine.code_any(data if short is None else short, FLUSH)

    def flush(self) -> bytes:
        """Return the end of the stream. The encoder is then ready for another."""
        return self._machine.finish()

    def reset(self) -> None:
        """Start a new stream."""
        self._machine.reset()


class ArrayDecoder(Copyable):
    """Decodes arrays from a stream that arrives in chunks, each of at most `max_size` bytes."""

    def __init__(self, *, max_size: int | None = None) -> None:
        self._machine: ArrayDecodingMachine = ArrayDecodingMachine(max_size)

    def feed(self, chunk: Buffer) -> Iterator[NDArray[Any]]:
        """Take `chunk` at once, and decode as the iterator is advanced.

        Arrays that are not taken come with the next call. The whole ones before a fault come
        first; then every iterator raises a `DecodeError`, until `reset()`.
        """
        self._machine.put(chunk if type(chunk) is bytes else bytes(as_bytes(chunk)))
        return _Arrays(self._machine)

    def flush(self) -> list[NDArray[Any]]:
        """Return the arrays that were not taken, or raise if the stream is not whole."""
        rest = list(_Arrays(self._machine))
        self._machine.finish()
        return rest

    def reset(self) -> None:
        """Drop all input, arrays and errors, and start a new stream."""
        self._machine.reset()


class _Arrays(Iterator[NDArray[Any]]):
    """Unlike a generator, it does not end as if all were well once it has raised."""

    def __init__(self, machine: ArrayDecodingMachine) -> None:
        self._machine = machine

    def __next__(self) -> NDArray[Any]:
        while not self._machine.needs_input:
            if arrived := self._machine.read():
                return arrived[0]
        raise StopIteration
