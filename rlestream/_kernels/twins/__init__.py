"""The kernels in Python: slow, readable, and byte for byte the same as the C."""

from .codebook import count_bytes, read_codes, write_codes
from .frame.blocks import decode_blocks, encode_blocks
from .tokens.markers import decode_markers, encode_markers, measure_markers
from .tokens.packets import decode_packets, encode_packets, measure_packets
from .vectors.spans import allocate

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
