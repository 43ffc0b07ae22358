"""The kernels in Python: slow, readable, and byte for byte the same as the C."""

from .blocks import decode_blocks, encode_blocks
from .codebook import count_bytes, read_codes, write_codes
from .spans import allocate
from .tokens import (
    decode_markers,
    decode_packets,
    encode_markers,
    encode_packets,
    measure_markers,
    measure_packets,
)

__all__ = [
    "allocate",
    "count_bytes",
    "decode_blocks",
    "decode_markers",
    "decode_packets",
    "encode_blocks",
    "encode_markers",
    "encode_packets",
    "measure_markers",
    "measure_packets",
    "read_codes",
    "write_codes",
]
