"""Read and write whole frames of DICOM's RLE Lossless transfer syntax, with packbits and NumPy.

A frame starts with sixteen 32-bit words: the number of segments, and then their offsets. Each
segment holds one byte of every pixel, in PackBits. The segments are in the order of the samples
(such as red, green and blue), with each sample's most significant byte first.

Usage: python examples/dicom_frames.py
"""

import struct
from itertools import pairwise

import numpy as np

import rlestream

HEADER = struct.Struct("<16I")
MOST_SEGMENTS = 15


def read_frame(frame: bytes, rows: int, columns: int, samples: int, dtype: str) -> np.ndarray:
    """Decode a frame, and return an array of the shape (rows, columns, samples)."""
    if len(frame) < HEADER.size:
        raise ValueError("the frame ends inside its header")
    count, *offsets = HEADER.unpack_from(frame)
    expected_count = samples * np.dtype(dtype).itemsize
    if count != expected_count or count > MOST_SEGMENTS:
        raise ValueError(f"the frame has {count} segments, and should have {expected_count}")
    bounds = [*offsets[:count], len(frame)]
    if bounds[0] < HEADER.size or bounds != sorted(bounds):
        raise ValueError("the frame's offsets are out of order")

    planes = np.empty((count, rows, columns), np.uint8)
    for plane, (start, end) in zip(planes, pairwise(bounds), strict=True):
        # With decoded_size, padding is ignored, and a segment that falls short is an error.
        rlestream.decode_into(frame[start:end], plane, "packbits", decoded_size=plane.size)

    # Bring the bytes of each pixel together, and read them as big-endian numbers.
    pixel_bytes = np.ascontiguousarray(planes.transpose(1, 2, 0))
    big_endian = pixel_bytes.view(np.dtype(dtype).newbyteorder(">"))
    return big_endian.astype(dtype)


def write_frame(pixels: np.ndarray) -> bytes:
    """Encode an array of the shape (rows, columns) or (rows, columns, samples) as a frame."""
    rows, columns = pixels.shape[:2]
    big_endian = np.ascontiguousarray(pixels, pixels.dtype.newbyteorder(">"))
    pixel_bytes = big_endian.view(np.uint8).reshape(rows, columns, -1)
    planes = pixel_bytes.transpose(2, 0, 1)
    if len(planes) > MOST_SEGMENTS:
        raise ValueError(f"a pixel may have at most {MOST_SEGMENTS} bytes, not {len(planes)}")

    offsets = [0] * MOST_SEGMENTS
    segments = bytearray()
    for index, plane in enumerate(planes):
        offsets[index] = HEADER.size + len(segments)
        segments += rlestream.encode(plane, "packbits", row_bytes=columns)
        if len(segments) % 2:  # DICOM pads each segment to an even length
            segments.append(0)
    return HEADER.pack(len(planes), *offsets) + segments


if __name__ == "__main__":
    y, x = np.ogrid[-256:256, -256:256]
    phantom = np.where(x**2 + y**2 < 200**2, 1000 + x // 32, -1000).astype(np.int16)
    frame = write_frame(phantom)
    decoded = read_frame(frame, rows=512, columns=512, samples=1, dtype="int16")
    is_same = np.array_equal(decoded[..., 0], phantom)
    print(f"{phantom.nbytes:,} bytes as a frame of {len(frame):,}; read back the same: {is_same}")
