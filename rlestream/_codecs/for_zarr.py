"""The Zarr 3 codec named "rlestream". Zarr finds it by its entry point."""

import asyncio
import math
import re
import sys
from dataclasses import dataclass
from typing import Any, Self

import zarr
from zarr.abc.codec import BytesBytesCodec
from zarr.core.array_spec import ArraySpec
from zarr.core.buffer import Buffer

from .. import LimitError, decode
from .._common.hints import NO_HINTS, hints_for
from .._common.messages import without_advice
from .._common.options import Method
from .._common.public_names import publish
from .._formats import find_format
from .._interface.encoder import one_call_encoder

_NAME = "rlestream"
#: How much earlier codecs may add to a chunk, beyond doubling it.
_ALLOWANCE = 2 << 30


def _largest_chunk(chunk_spec: ArraySpec) -> int:
    """Return the most bytes that a chunk's frame may hold.

    Other codecs may run before this one, so the exact size is not known. The limit is generous, and
    only keeps a malicious frame from using up all memory.
    """
    dtype = chunk_spec.dtype.to_native_dtype()
    if dtype.hasobject:  # its items are of any length
        return sys.maxsize
    return int(_ALLOWANCE + 2 * math.prod(chunk_spec.shape) * dtype.itemsize)


@dataclass(frozen=True)
class FrameCodec(BytesBytesCodec):
    """A Zarr 3 codec that encodes each chunk as one frame.

    Args:
        method: "runs" (the fastest), "huffman", "best" or "smallest".
        item_size: The bytes in an item: 1, 2, 3, 4 or 8. By default it is found from the data,
            starting from the dtype.
        row_bytes: The bytes in a row, or 0 for no rows. By default it is found from the data,
            starting from the shape.

    Raises:
        ValueError: An option has a bad value.
        ImportError: Zarr is older than 3.1.
    """

    is_fixed_size = False

    method: Method = "runs"
    item_size: int | None = None
    row_bytes: int | None = None

    def __post_init__(self) -> None:
        major_and_minor = [int(number) for number in re.findall(r"\d+", zarr.__version__)[:2]]
        if major_and_minor < [3, 1]:
            raise ImportError(
                f"the rlestream codec needs Zarr 3.1 or later, not {zarr.__version__}"
            )
        self._options()  # so that a bad value fails now, and not in the middle of a write

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Self:
        """Return the codec that an array's metadata describes.

        Args:
            data: A dict of "name" and, optionally, "configuration", as `to_dict` returns it.

        Raises:
            ValueError: The name is not "rlestream", or an option has a bad value.
            TypeError: An option is unknown.
        """
        if data.get("name") != _NAME:
            raise ValueError(f"expected the codec name {_NAME!r}, not {data.get('name')!r}")
        configuration = data.get("configuration") or {}
        return cls(**configuration)

    def to_dict(self) -> dict[str, Any]:
        """Return the codec's name and configuration, for an array's metadata."""
        return {"name": _NAME, "configuration": self._options()}

    def _options(self) -> dict[str, Any]:
        """Check and return the options: always the method, and the others if they are set."""
        options = {"method": self.method, "item_size": self.item_size, "row_bytes": self.row_bytes}
        checked = find_format("frame").check_encoding(options)
        return {"method": "runs"} | checked

    async def _encode_single(self, input_data: Buffer, chunk_spec: ArraySpec) -> Buffer:
        if len(input_data) > _largest_chunk(chunk_spec):
            raise ValueError(
                "earlier codecs made the chunk too large to read back; use smaller ones"
            )
        shape = chunk_spec.shape
        item_size = chunk_spec.dtype.to_native_dtype().itemsize
        # If an earlier codec has changed the size, the shape no longer describes the bytes.
        is_plain = len(input_data) == math.prod(shape) * item_size
        hints = hints_for(shape, item_size) if is_plain else NO_HINTS
        encode = one_call_encoder("frame", self._options())
        frame = await asyncio.to_thread(encode, input_data.as_numpy_array(), hints=hints)
        return chunk_spec.prototype.buffer.from_bytes(frame)

    async def _decode_single(self, input_data: Buffer, chunk_spec: ArraySpec) -> Buffer:
        frame = input_data.as_numpy_array()
        limit = _largest_chunk(chunk_spec)
        try:
            with without_advice():
                plain = await asyncio.to_thread(decode, frame, max_size=limit)
        except LimitError as error:
            raise LimitError("the frame holds far more than a chunk", error.offset) from None
        return chunk_spec.prototype.buffer.from_bytes(plain)

    def compute_encoded_size(self, input_byte_length: int, chunk_spec: ArraySpec) -> int:
        """Always raise, as Zarr expects of a codec whose output has no fixed size.

        Args:
            input_byte_length: The size of the data. It is not used.
            chunk_spec: The chunk's description. It is not used.

        Raises:
            NotImplementedError: Always.
        """
        raise NotImplementedError("a frame's size depends on its data")


publish("rlestream._zarr", FrameCodec)  # the name that every release's pickles use
