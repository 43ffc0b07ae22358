/* Writing headers. Each code_ function in this folder writes one section and returns its end, or
 * NULL if the block does not suit it. */
#pragma once
#include "../frame/images.h"
#include "../frame/sections.h"

/* Puts a header before the payload at `out + HEADER`, or stores `plain` there instead if the
 * payload is missing or no smaller. Returns the section's end. */
static inline uint8_t *close_section(uint8_t *out, size_t kind, source plain, size_t payload_size) {
    if (!payload_size || payload_size >= plain.size) {
        kind = STORED;
        payload_size = plain.size;
        memcpy(out + HEADER, plain.data, plain.size);
    }
    uint64_t fields = kind | (uint64_t)(plain.size - 1) << 8 | (uint64_t)(payload_size - 1) << 28;
    write_number(out, 3, fields & 0xFFFFFF);
    write_number(out + 3, 3, (size_t)(fields >> 24));
    return out + HEADER + payload_size;
}

INLINE void write_grid(grid shape, uint8_t *out) {
    out[0] = (uint8_t)shape.item_size;
    out[1] = (uint8_t)shape.lead;
    write_number(out + 2, 3, shape.row);
}
