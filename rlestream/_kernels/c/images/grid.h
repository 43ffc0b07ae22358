/* A block seen as an image, and the header that EDGES and RESIDUALS share: see docs/frame.md. */
#ifndef RLESTREAM_GRID_H
#define RLESTREAM_GRID_H

#include "../vectors/scalar.h"

enum { GRID_HEADER = 5, SHORTEST_ROW = 32 };

/* After `lead` bytes come whole items, `row` to a row, and then perhaps a part of one. */
typedef struct {
    size_t item_size, lead, row;
} grid;

INLINE size_t count_items(grid shape, size_t size) { return (size - shape.lead) / shape.item_size; }

INLINE size_t tail_size(grid shape, size_t size) { return (size - shape.lead) % shape.item_size; }

INLINE void write_grid(grid shape, uint8_t *out) {
    out[0] = (uint8_t)shape.item_size;
    out[1] = (uint8_t)shape.lead;
    write_number(out + 2, 3, shape.row);
}

static fault read_grid(const uint8_t *header, size_t size, grid *shape) {
    *shape = (grid){read_once(header), read_once(header + 1), read_number(header + 2, 3)};
    bool fits = is_item_size(shape->item_size) && shape->lead < shape->item_size &&
                shape->row * shape->item_size >= SHORTEST_ROW &&
                shape->lead + shape->item_size <= size;
    return fits ? NULL : "its items or rows have an impossible size";
}

#endif
