/* Frames, sections and planes, as docs/frame.md has them. */
#pragma once
#include "../vectors/scalar.h"

enum { END, STORED, RUNS, HUFFMAN, CODED_RUNS, PLANES, DIFFERENCES, EDGES, RESIDUALS, OUTLINES };
/* The bytes in a header and in a checksum, and the most sections that may lie within a block. */
enum { HEADER = 6, CHECKSUM = 4, MOST_SECTIONS = 64 };

static const uint8_t FRAME_HEADER[HEADER] = {0x89, 'R', 'L', 'E', 1, 0}, END_MARK[HEADER];

INLINE uint64_t first_chain(void) { return checksum(0, (source){FRAME_HEADER, HEADER}); }

#ifdef __clang__
#define INDEPENDENT_ITERATIONS
#else
#define INDEPENDENT_ITERATIONS _Pragma("GCC ivdep")
#endif

INLINE size_t plane_start(size_t item_size, size_t size, size_t plane) {
    return plane * (size / item_size) + smaller(plane, size % item_size);
}

INLINE size_t plane_size(size_t item_size, size_t size, size_t plane) {
    return size / item_size + (plane < size % item_size);
}

/* Moves bytes between items and planes: to planes if `split` is set, or else from them. */
INLINE void transpose(size_t item_size, const uint8_t *restrict in, uint8_t *restrict out,
                      size_t size, bool split) {
    const size_t items = size / item_size;
    size_t starts[LARGEST_ITEM];
    for (size_t plane = 0; plane < item_size; plane++)
        starts[plane] = plane_start(item_size, size, plane);
    INDEPENDENT_ITERATIONS
    for (size_t item = 0; item < items; item++)
        for (size_t plane = 0; plane < item_size; plane++) {
            size_t in_item = item * item_size + plane, in_plane = starts[plane] + item;
            out[split ? in_plane : in_item] = in[split ? in_item : in_plane];
        }
    for (size_t plane = 0; plane < size % item_size; plane++) {
        size_t in_item = items * item_size + plane, in_plane = starts[plane] + items;
        out[split ? in_plane : in_item] = in[split ? in_item : in_plane];
    }
}
