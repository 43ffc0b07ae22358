/* Every algorithm, compiled once for each set of vector instructions. */
#include "../patches/changes.h"
#include "../patches/compare.h"
#include "../readers/blocks.h"
#include "../tokens/coco.h"
#include "../tokens/markers.h"
#include "../tokens/packets.h"
#include "../writers/blocks.h"

#define BACKEND(name)                                                                              \
    {                                                                                              \
        name, encode_markers, encode_packets, decode_markers, decode_packets, write_blocks,        \
            walk_blocks, encode_mask, decode_mask, compare_slices, take_changes, apply_changes,    \
            copy_slice, encoding_scratch, mask_scratch, decoding_scratch                           \
    }
