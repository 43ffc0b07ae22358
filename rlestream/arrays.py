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

from ._common.buffers import Buffer, as_bytes, check_writable
from ._common.options import ArrayStreamOptions, EncodeCallOptions, check_threads
from ._common.public_names import publish
from ._formats.npy import sending
from ._interface.copying import Copyable, Picklable
from ._interface.encoder import one_call_encoder
from ._machines.array_decoding import ArrayDecodingMachine, limit_for
from ._machines.array_encoding import ArrayEncodingMachine
from ._machines.base import one_thread_at_a_time
from ._machines.patch_encoding import load_array_encoder, new_array_encoder
from ._machines.single_array import SingleArrayMachine, decode_quickly
from ._wrappers.anyio.arrays import ArrayReceiveStream, ArraySendStream, ArrayStream
from ._wrappers.array_files.reading.array_file import ArrayFile
from ._wrappers.array_files.saving import load, save
from ._wrappers.array_files.stacks.following import follow
from ._wrappers.array_files.stacks.stack_writer import StackWriter
from ._wrappers.files.file_objects import File
from ._wrappers.iterators.arrays import aiterdecode, aiterencode, iterdecode, iterencode

__all__ = [
    "ArrayDecoder",
    "ArrayEncoder",
    "ArrayFile",
    "ArrayReceiveStream",
    "ArraySendStream",
    "ArrayStream",
    "StackWriter",
    "aiterdecode",
    "aiterencode",
    "decode",
    "encode",
    "follow",
    "iterdecode",
    "iterencode",
    "load",
    "open",
    "save",
]

publish(__name__, ArrayReceiveStream, ArraySendStream, ArrayStream)
publish(__name__, ArrayFile, StackWriter, follow, load, save)
publish(__name__, aiterdecode, aiterencode, iterdecode, iterencode)


def encode(array: ArrayLike, **options: Unpack[EncodeCallOptions]) -> bytes:
    """Encode one array, with its shape and dtype, and return it as a complete stream.

    Args:
        array: An array, an `ArrayFile`, or anything that `np.asarray` takes.
        **options: `method` is "runs" (the fastest), "huffman", "best" (the default) or "smallest".
            `threads` is how many threads to use, or 0 for one on each core. `item_size` and
            `row_bytes` override what the array's dtype and shape suggest.

    Raises:
        TypeError: The array holds objects or is masked, or an option is unknown.
        ValueError: An option has a bad value.
    """
    if "format" in options:
        raise TypeError("format does not apply to arrays, which are always in a frame")
    encode_frame = one_call_encoder("frame", sending.with_default_method(options))
    header, data = sending.split(array)
    return encode_frame(data, *sending.describe(header))


def decode(
    data: Buffer,
    *,
    out: NDArray[Any] | None = None,
    max_size: int | None = None,
    threads: int | None = 1,
) -> NDArray[Any]:
    """Decode a complete stream that holds exactly one array, and return that array.

    A recorded feed that holds exactly one stack gives one array, of all its slices.

    Args:
        data: Bytes or any other buffer.
        out: An array to decode to, in place of a new one. It must have the same shape, dtype and
            memory order. After a `DecodeError` it may hold anything. A recorded feed is copied to
            it only at the end, so that saves no memory.
        max_size: The size in bytes of the largest array to accept. None means 2 GiB, or no limit
            if `out` is given.
        threads: How many threads to use, or 0 for one on each core.

    Raises:
        CorruptError: The input is damaged or is no array, or more follows the array.
        TruncatedError: The stream is incomplete.
        LimitError: The array is larger than `max_size`.
        TypeError: `out` is not a plain, writable array.
        ValueError: `out` does not fit the array, or an option has a bad value.
    """
    if out is not None:
        if not isinstance(out, ndarray) or isinstance(out, MaskedArray):
            raise TypeError(f"out must be a plain NumPy array, not {type(out).__name__}")
        check_writable(out, data)
    thread_count = check_threads(threads)
    limit = limit_for(max_size, out)
    if thread_count == 1:
        array = decode_quickly(as_bytes(data), limit, out)
        if array is not None:
            return array
    return SingleArrayMachine(max_size, thread_count, out).read_only_array([data])


def open(file: File) -> ArrayFile:
    """Open the first array in a file, to read slices of it without loading the rest.

    Args:
        file: A path, or a binary file object that can seek, which is read from its position on.

    Raises:
        io.UnsupportedOperation: The file cannot seek. Use `load` instead.
        DecodeError: The file does not start with the header of an array.
        OSError: The file cannot be opened or read.
    """
    return ArrayFile(file)


class ArrayEncoder(Picklable):
    """Encodes one array after another, as a stream for an `ArrayDecoder`.

    Call `feed` with each array and `flush` at the end, and send what they return. An encoder serves
    one thread at a time. It can be copied and pickled in the middle of a stream.

    Args:
        **options: Those of `encode` except `threads`, and `stack` and `delta`. With `stack=True`,
            all arrays up to the next `flush` must have one shape and dtype, and they share one
            header. That makes small arrays much smaller and faster, but the reader needs release
            1.4 or later. `delta=True` implies it, and sends only what has changed since the
            previous array. The reader then needs release 1.5 or later.

    Raises:
        ValueError: An option has a bad value.
        TypeError: An option is unknown.
    """

    _machine: ArrayEncodingMachine
    _load_machine = staticmethod(load_array_encoder)

    def __init__(self, **options: Unpack[ArrayStreamOptions]) -> None:
        self._machine = new_array_encoder(options)

    @one_thread_at_a_time
    def feed(self, array: ArrayLike) -> bytes:
        """Return output from which a decoder can give back all of `array`.

        Args:
            array: An array, or anything that `np.asarray` takes. It may be reused afterwards.

        Raises:
            TypeError: The array holds objects, or is masked. The encoder stays usable.
            ValueError: In a stack, the array is empty or differs from the first in shape or
                dtype. The encoder stays usable.
            RuntimeError: An earlier call was interrupted, and `reset` has not been called since.
        """
        return self._machine.feed_array(array)

    @one_thread_at_a_time
    def flush(self) -> bytes:
        """Return the end of the stream. The encoder is then ready for another stream or stack.

        Raises:
            RuntimeError: An earlier call was interrupted, and `reset` has not been called since.
        """
        return self._machine.finish()

    @one_thread_at_a_time
    def reset(self) -> None:
        """Abandon the stream, and start a new one."""
        self._machine = self._machine.replacement()


class ArrayDecoder(Copyable):
    """Decodes arrays, and the slices of stacks, from a stream that arrives in chunks.

    Iterate over what `feed` returns for each chunk, and call `flush` at the end, which raises if
    the stream is incomplete. A decoder serves one thread at a time. It can be copied in the middle
    of a stream, but not pickled.

    Args:
        max_size: The size in bytes of the largest array to accept. None means 2 GiB.

    Raises:
        ValueError: `max_size` is negative, or is not an integer.
    """

    def __init__(self, *, max_size: int | None = None) -> None:
        self._machine: ArrayDecodingMachine = ArrayDecodingMachine(max_size)
        self._arrays = _Arrays(self._machine)

    @one_thread_at_a_time
    def feed(self, chunk: Buffer) -> Iterator[NDArray[Any]]:
        """Take the next chunk, and return an iterator over the arrays that are now complete.

        Arrays are decoded as the iterator is advanced. Any that are not taken come with the next
        call. If the input is bad, the complete arrays before the fault come first. After that,
        every iterator raises the same error until `reset` is called.

        Args:
            chunk: Bytes or any other buffer. It may be reused afterwards.

        Raises:
            TypeError: `chunk` is not a buffer of plain data.
            CorruptError: From the iterator, if the input is damaged or does not hold arrays.
            LimitError: From the iterator, if an array is larger than `max_size`.
        """
        data = chunk if type(chunk) is bytes else bytes(as_bytes(chunk))
        return self._machine.feed(data) or self._arrays

    @one_thread_at_a_time
    def flush(self) -> list[NDArray[Any]]:
        """Declare that the input has ended, and return the arrays that were not taken.

        Raises:
            TruncatedError: The stream is incomplete.
            DecodeError: The input has any other fault.
        """
        rest = list(self._arrays)
        self._machine.finish()
        return rest

    @one_thread_at_a_time
    def reset(self) -> None:
        """Drop all input, arrays and errors, and start a new stream."""
        self._machine = self._machine.replacement()
        self._arrays._machine = self._machine


class _Arrays(Iterator[NDArray[Any]]):
    """The arrays that are complete so far. It has no state, so a decoder needs only one.

    A generator would not do: once it has raised, it ends as if all were well.
    """

    def __init__(self, machine: ArrayDecodingMachine) -> None:
        self._machine = machine

    @one_thread_at_a_time
    def __next__(self) -> NDArray[Any]:
        return self._machine.next_array()
