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
_ALLOWANCE = 2 << 30


def _largest_chunk(chunk_spec: ArraySpec) -> int:
    """Other codecs may come first, so a chunk's size is not known. But a bomb must not open."""
    dtype = chunk_spec.dtype.to_native_dtype()
    if dtype.hasobject:  # its items are of any length
        return sys.maxsize
    return int(_ALLOWANCE + 2 * math.prod(chunk_spec.shape) * dtype.itemsize)


@dataclass(frozen=True)
class FrameCodec(BytesBytesCodec):
    """Writes each chunk as one frame."""

    is_fixed_size = False

    method: Method = "runs"
    item_size: int | None = None
    row_bytes: int | None = None

    def __post_init__(self) -> None:
        if [int(number) for number in re.findall(r"\d+", zarr.__version__)[:2]] < [3, 1]:
            raise ImportError(
                f"the rlestream codec needs Zarr 3.1 or later, not {zarr.__version__}"
            )
        self._options()  # a bad value fails here, not mid-write

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Self:
        if data.get("name") != _NAME:
            raise ValueError(f"expected the codec name {_NAME!r}, not {data.get('name')!r}")
        return cls(**data.get("configuration") or {})

    def to_dict(self) -> dict[str, Any]:
        return {"name": _NAME, "configuration": self._options()}

    def _options(self) -> dict[str, Any]:
        sizes = {"item_size": self.item_size, "row_bytes": self.row_bytes}
        checked = find_format("frame").check_encoding({"method": self.method, **sizes})
        return {"method": "runs"} | checked

    async def _encode_single(self, input_data: Buffer, chunk_spec: ArraySpec) -> Buffer:
        if len(input_data) > _largest_chunk(chunk_spec):
            raise ValueError(
                "earlier codecs made the chunk too large to read back; use smaller ones"
            )
        shape, item_size = chunk_spec.shape, chunk_spec.dtype.to_native_dtype().itemsize
        # A codec that came first and changed the size has left nothing of the shape.
        is_plain = len(input_data) == math.prod(shape) * item_size
        hints = hints_for(shape, item_size) if is_plain else NO_HINTS
        encode = one_call_encoder("frame", self._options())
        frame = await asyncio.to_thread(encode, input_data.as_numpy_array(), hints=hints)
        return chunk_spec.prototype.buffer.from_bytes(frame)

    async def _decode_single(self, input_data: Buffer, chunk_spec: ArraySpec) -> Buffer:
        frame, limit = input_data.as_numpy_array(), _largest_chunk(chunk_spec)
        try:
            with without_advice():
                plain = await asyncio.to_thread(decode, frame, max_size=limit)
        except LimitError as error:
            raise LimitError("the frame holds far more than a chunk", error.offset) from None
        return chunk_spec.prototype.buffer.from_bytes(plain)

    def compute_encoded_size(self, input_byte_length: int, chunk_spec: ArraySpec) -> int:
        raise NotImplementedError("a frame's size depends on its data")


publish("rlestream._zarr", FrameCodec)  # the name that every release's pickles use
