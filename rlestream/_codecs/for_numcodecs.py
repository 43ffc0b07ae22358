"""The numcodecs codec named "rlestream", for Zarr format 2. It is found by its entry point."""

import sys
from typing import Any, ClassVar

from numcodecs.abc import Codec
from numcodecs.compat import ensure_contiguous_ndarray, ensure_ndarray_like

from .. import decode, decode_into
from .._common.hints import hints_for
from .._common.messages import without_advice
from .._common.options import Method
from .._common.public_names import publish
from .._formats import find_format
from .._interface.encoder import one_call_encoder


class FrameCodec(Codec):  # type: ignore[misc]
    """Writes each buffer as one frame. It has no limit, so it reads whatever it wrote."""

    codec_id: ClassVar[str] = "rlestream"

    def __init__(
        self, method: Method = "runs", item_size: int | None = None, row_bytes: int | None = None
    ) -> None:
        options = {"method": method, "item_size": item_size, "row_bytes": row_bytes}
        self.__dict__.update(find_format("frame").check_encoding(options))  # the configuration

    def encode(self, buf: Any) -> bytes:
        array = ensure_ndarray_like(buf)  # whatever a filter has made of it, this is its own shape
        hints = hints_for(array.shape, array.itemsize, array.flags.fnc)
        return one_call_encoder("frame", vars(self))(ensure_contiguous_ndarray(buf), hints=hints)

    @without_advice()
    def decode(self, buf: Any, out: Any = None) -> Any:
        if out is None:
            return decode(ensure_contiguous_ndarray(buf), max_size=sys.maxsize)
        room = ensure_contiguous_ndarray(out)
        # Callers are not told the count, and would take what was there before for data.
        if (size := decode_into(ensure_contiguous_ndarray(buf), room)) != room.nbytes:
            raise ValueError(f"the frame holds {size} bytes, but out has {room.nbytes}")
        return out


publish("rlestream._numcodecs", FrameCodec)  # the name that every release's pickles use
