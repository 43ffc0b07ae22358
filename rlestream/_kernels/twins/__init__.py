"""The kernels in Python: slow, readable, and byte for byte the same as the C."""

from .codebook import count_bytes, read_codes, write_codes
from .filters import join_planes, split_planes, sum_differences, take_differences
from .huffman import decode_huffman, encode_huffman
from .runs import decode_runs, encode_runs
from .sample import estimate_entropy
from .spans import allocate, copy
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
    "copy",
    "count_bytes",
    "decode_huffman",
    "decode_markers",
    "decode_packets",
    "decode_runs",
    "encode_huffman",
    "encode_markers",
    "encode_packets",
    "encode_runs",
    "estimate_entropy",
    "join_planes",
    "measure_markers",
    "measure_packets",
    "read_codes",
    "split_planes",
    "sum_differences",
    "take_differences",
    "write_codes",
]
