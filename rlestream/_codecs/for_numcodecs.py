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
    """A numcodecs codec that encodes each buffer as one frame.

    Args:
        method: "runs" (the fastest), "huffman", "best" or "smallest".
        item_size: The bytes in an item: 1, 2, 3, 4 or 8. By default it is found from the data,
            starting from the dtype.
        row_bytes: The bytes in a row, or 0 for no rows. By default it is found from the data,
            starting from the shape.

    Raises:
        ValueError: An option has a bad value.
    """

    codec_id: ClassVar[str] = "rlestream"

    def __init__(
        self, method: Method = "runs", item_size: int | None = None, row_bytes: int | None = None
    ) -> None:
        options = {"method": method, "item_size": item_size, "row_bytes": row_bytes}
        # numcodecs saves a codec's attributes as its configuration. Options that are None are not
        # set at all, so that releases which do not know them can still read that configuration.
        self.__dict__.update(find_format("frame").check_encoding(options))

    def encode(self, buf: Any) -> bytes:
        """Encode a buffer, and return it as one frame.

        Args:
            buf: Any contiguous buffer. An array in Fortran order is taken in memory order.

        Raises:
            TypeError: `buf` is not a buffer of plain data.
            ValueError: `buf` is not contiguous.
        """
        # An earlier filter may have changed the chunk, so the hints come from the buffer itself.
        array = ensure_ndarray_like(buf)
        hints = hints_for(array.shape, array.itemsize, is_fortran=array.flags.fnc)
        encode_frame = one_call_encoder("frame", vars(self))
        return encode_frame(ensure_contiguous_ndarray(buf), hints=hints)

    @without_advice()
    def decode(self, buf: Any, out: Any = None) -> Any:
        """Decode a frame, and return the data. There is no limit on its size.

        Args:
            buf: The frame, as any contiguous buffer.
            out: A writable buffer of exactly the data's size, to fill and return in place of new
                `bytes`.

        Raises:
            DecodeError: The frame is damaged or incomplete, or its data does not fit in `out`.
            ValueError: `out` is larger than the data.
        """
        frame = ensure_contiguous_ndarray(buf)
        if out is None:
            return decode(frame, max_size=sys.maxsize)
        room = ensure_contiguous_ndarray(out)
        size = decode_into(frame, room)
        # The caller is not told the size, and would take the old contents of `out` for data.
        if size != room.nbytes:
            raise ValueError(f"the frame holds {size} bytes, but out has {room.nbytes}")
        return out


publish("rlestream._numcodecs", FrameCodec)  # the name that every release's pickles use
