/* Every algorithm, compiled once for each set of vector instructions. */
#include "filters.h"
#include "huffman.h"
#include "markers.h"
#include "packets.h"
#include "runs.h"

#define BACKEND(title)                                                                             \
    {                                                                                              \
        .name = title, .encode_markers = encode_markers, .encode_packets = encode_packets,         \
        .decode_markers = decode_markers, .decode_packets = decode_packets,                        \
        .encode_runs = encode_runs, .encode_huffman = encode_huffman, .decode_runs = decode_runs,  \
        .decode_huffman = decode_huffman, .split_planes = split_planes,                            \
        .join_planes = join_planes, .take_differences = take_differences,                          \
        .sum_differences = sum_differences, .estimate_entropy = estimate_entropy,                  \
    }
