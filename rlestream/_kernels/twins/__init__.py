"""The kernels in Python: slow, readable, and byte for byte the same as the C."""

from .codebook import count_bytes, read_codes, write_codes
from .patches.changes import apply_changes, copy_slice, take_changes
from .patches.compare import compare_slices
from .readers.blocks import decode_blocks, walk_blocks
from .tokens.coco import decode_mask, encode_mask
from .tokens.markers import decode_markers, encode_markers
from .tokens.packets import decode_packets, encode_packets
from .vectors.addresses import overlap
from .vectors.spans import checksum
from .writers.blocks import encode_blocks, write_blocks

#: The C gives bytes of no particular content, for a caller that will overwrite them.
allocate = bytes
