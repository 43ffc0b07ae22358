/* Writing headers. Each code_ function in this folder writes one section at `out` and returns its
 * end, or NULL if the block does not suit it.
 *
 * A finished section is never longer than a header and its plain bytes, but until then it may be.
 * No writer checks `out`, because block_workspace in kernels.h leaves room for the worst case. */
#pragma once
#include "../frame/images.h"
#include "../frame/sections.h"

/* Puts a header before the payload at `out + HEADER`, or stores `plain` there instead if the
 * payload is missing or no smaller. Returns the section's end. */
static inline uint8_t *close_section(uint8_t *out, size_t kind, source plain, size_t payload_size) {
    ASSERT(kind >= STORED && kind <= OUTLINES);
    ASSERT(plain.size >= 1 && plain.size <= LARGEST_BLOCK);
    if (!payload_size || payload_size >= plain.size) {
        kind = STORED;
        payload_size = plain.size;
        memcpy(out + HEADER, plain.data, plain.size);
    }
    /* The kind has 8 bits, and each size has 20. They go in two halves, as size_t may be short. */
    uint64_t fields = kind | (uint64_t)(plain.size - 1) << 8 | (uint64_t)(payload_size - 1) << 28;
    write_number(out, 3, fields & 0xFFFFFF);
    write_number(out + 3, 3, (size_t)(fields >> 24));
    return out + HEADER + payload_size;
}

INLINE void write_grid(grid shape, uint8_t *out) {
    ASSERT(is_item_size(shape.item_size) && shape.lead < shape.item_size);
    ASSERT(shape.row * shape.item_size >= SHORTEST_ROW && shape.row < 1 << 24);
    out[0] = (uint8_t)shape.item_size;
    out[1] = (uint8_t)shape.lead;
    write_number(out + 2, 3, shape.row);
}
