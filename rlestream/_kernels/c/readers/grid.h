/* Reading the header that the image kinds share. */
#pragma once
#include "../frame/images.h"

static fault read_grid(const uint8_t *header, size_t size, grid *shape) {
    *shape = (grid){read_once(header), read_once(header + 1), read_number(header + 2, 3)};
    bool fits = is_item_size(shape->item_size) && shape->lead < shape->item_size &&
                shape->row * shape->item_size >= SHORTEST_ROW &&
                shape->lead + shape->item_size <= size;
    return fits ? NULL : "its items or rows have an impossible size";
}
