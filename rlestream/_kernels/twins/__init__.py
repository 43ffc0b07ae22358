"""The kernels in Python: slow, readable, and byte for byte the same as the C."""

from .codebook import count_bytes, read_codes, write_codes
from .readers.blocks import decode_blocks, walk_blocks
from .tokens.coco import decode_mask, encode_mask
from .tokens.markers import decode_markers, encode_markers, measure_markers
from .tokens.packets import decode_packets, encode_packets, measure_packets
from .vectors.addresses import overlap
from .vectors.spans import allocate, checksum
from .writers.blocks import encode_blocks, write_blocks

__all__ = [
    "allocate",
    "checksum",
    "count_bytes",
    "decode_blocks",
    "decode_markers",
    "decode_mask",
    "decode_packets",
    "encode_blocks",
    "encode_markers",
    "encode_mask",
    "encode_packets",
    "measure_markers",
    "measure_packets",
    "overlap",
    "read_codes",
    "walk_blocks",
    "write_blocks",
    "write_codes",
]
