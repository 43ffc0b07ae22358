/* Pixels that are wider than any item: finding their size, and the items to split them into. */
#pragma once
#include "labels.h"
#include "rows.h"

enum { NARROWEST_PIXEL = 5, WIDEST_PIXEL = 1024, FEWEST_PIXELS = 8, PIXEL_PERCENT = 75 };
enum { LONGEST_FALSE_ROW = 128 };

/* Returns the bytes in a wide pixel, or 0. */
static size_t find_pixel(const spots *sample, size_t item_size, size_t row_bytes) {
    size_t pixel = 0, bound = difference_at(sample, item_size) * PIXEL_PERCENT / 100;
    if (row_bytes > LONGEST_FALSE_ROW && difference_at(sample, row_bytes) >= bound) return 0;
    const size_t widest = row_bytes ? smaller(row_bytes, WIDEST_PIXEL) : SHORTEST_ROW - 1;
    for (size_t size = NARROWEST_PIXEL; size <= smaller(widest, sample->block.size / FEWEST_PIXELS);
         size++) {
        size_t difference =
            (uint32_t)row_bytes % (uint32_t)size ? bound : difference_at(sample, size);
        if (difference >= bound) continue;
        if (size >= SHORTEST_ROW && difference_at(sample, FEWEST_COLUMNS * size) >= bound) continue;
        pixel = size;
        bound = difference * PIXEL_PERCENT / 100;
    }
    return pixel;
}

/* Returns the grid that makes the changes from pixel to pixel cheapest. */
static grid split_pixels(const spots *sample, const spots *borders, size_t pixel, grid found) {
    const size_t item_size = found.item_size, row_bytes = found.row * item_size;
    bool is_dense = 2 * count_changes(sample, &found, item_size) > items_in(sample, item_size);
    for (size_t i = 0, lowest = SIZE_MAX; i < sizeof ITEM_SIZES; i++) {
        const size_t size = ITEM_SIZES[i];
        if (row_bytes % size || (is_dense ? size == 1 : size % item_size)) continue;
        grid shape = {size, 0, row_bytes / size};
        size_t cost = count_changes(borders, &shape, pixel) * (size + 1);
        if (cost >= lowest) continue;
        found = shape;
        lowest = cost;
    }
    return found;
}
