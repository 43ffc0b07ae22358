"""Read and write whole frames of DICOM's RLE Lossless transfer syntax, with packbits and NumPy.

A frame is a header of sixteen 32-bit words (the count of segments, then their offsets), and then a
segment for each byte of each sample, highest byte first.

Usage: python examples/dicom_frames.py
"""

import struct
from itertools import accumulate, pairwise

import numpy as np

import rlestream

HEADER = struct.Struct("<16I")


def read_frame(frame: bytes, rows: int, columns: int, samples: int, dtype: str) -> np.ndarray:
    """Return the pixels as an array of rows, columns and samples."""
    if len(frame) < HEADER.size:
        raise ValueError("the frame ends inside its header")
    count, *offsets = HEADER.unpack_from(frame)
    width = np.dtype(dtype).itemsize
    if count != samples * width or count > len(offsets):
        raise ValueError(f"the frame has {count} segments, and should have {samples * width}")
    bounds = [*offsets[:count], len(frame)]
    if bounds[0] < HEADER.size or bounds != sorted(bounds):
        raise ValueError("the frame's offsets are out of order")

    planes = np.empty((count, rows, columns), np.uint8)
    for plane, (start, end) in zip(planes, pairwise(bounds), strict=True):
        # With decoded_size, padding is ignored, and a segment that falls short is an error.
        rlestream.decode_into(frame[start:end], plane, "packbits", decoded_size=plane.size)
    highest_first = np.dtype(dtype).newbyteorder(">")
    return np.ascontiguousarray(planes.transpose(1, 2, 0)).view(highest_first).astype(dtype)


def write_frame(pixels: np.ndarray) -> bytes:
    """Take an array of rows and columns, and perhaps samples."""
    rows, columns = pixels.shape[:2]
    highest_first = np.ascontiguousarray(pixels, pixels.dtype.newbyteorder(">"))
    planes = highest_first.view(np.uint8).reshape(rows, columns, -1).transpose(2, 0, 1)
    if len(planes) > 15:
        raise ValueError(f"a frame holds at most 15 bytes to a pixel, not {len(planes)}")
    coded = (rlestream.encode(plane, "packbits", row_bytes=columns) for plane in planes)
    segments = [segment + bytes(len(segment) % 2) for segment in coded]
    offsets = accumulate(map(len, segments[:-1]), initial=HEADER.size)
    return b"".join([HEADER.pack(len(planes), *offsets, *[0] * (15 - len(planes))), *segments])


if __name__ == "__main__":
    y, x = np.ogrid[-256:256, -256:256]
    phantom = np.where(x**2 + y**2 < 200**2, 1000 + x // 32, -1000).astype(np.int16)
    frame = write_frame(phantom)
    is_same = np.array_equal(read_frame(frame, 512, 512, 1, "int16")[..., 0], phantom)
    print(f"{phantom.nbytes:,} bytes as a frame of {len(frame):,}; read back the same: {is_same}")
