/* Pixels that are wider than any item: finding their size, and the items to split them into. */
#pragma once
#include "labels.h"
#include "rows.h"

/* The sizes that are tried, in bytes. The block must hold FEWEST_PIXELS, as find_spots needs. */
enum { NARROWEST_PIXEL = 5, WIDEST_PIXEL = 1024, FEWEST_PIXELS = 8 };
/* A pixel's difference must be below this share of the item's, or of a narrower pixel's. */
enum { PIXEL_PERCENT = 75 };
/* What passed for a row may be a few pixels, if it has at most this many bytes. */
enum { LONGEST_FALSE_ROW = 128 };

/* Returns the bytes in a wide pixel, or 0. `row_bytes` is 0 if no row was found. */
static size_t find_pixel(const spots *sample, size_t item_size, size_t row_bytes) {
    ASSERT(is_item_size(item_size) && row_bytes <= longest_lag(sample));
    size_t bound = difference_at(sample, item_size) * PIXEL_PERCENT / 100;
    if (row_bytes > LONGEST_FALSE_ROW && difference_at(sample, row_bytes) >= bound) return 0;

    /* With no row, a pixel as long as SHORTEST_ROW would have been taken for one. */
    size_t widest = row_bytes ? smaller(row_bytes, WIDEST_PIXEL) : SHORTEST_ROW - 1;
    widest = smaller(widest, sample->block.size / FEWEST_PIXELS);
    size_t pixel = 0;
    for (size_t size = NARROWEST_PIXEL; size <= widest; size++) {
        /* A row holds whole pixels. Both numbers fit in 32 bits, where division is quicker. */
        if ((uint32_t)row_bytes % (uint32_t)size) continue;
        const size_t difference = difference_at(sample, size);
        if (difference >= bound) continue;
        /* Rows with upright edges are alike too, but not several rows apart. */
        if (size >= SHORTEST_ROW && difference_at(sample, FEWEST_COLUMNS * size) >= bound) continue;
        pixel = size;
        bound = difference * PIXEL_PERCENT / 100;
    }
    return pixel;
}

/* Returns the grid that makes the changes from pixel to pixel cheapest. `borders` are the spots
 * that were found for this `pixel`. */
static grid split_pixels(const spots *sample, const spots *borders, size_t pixel, grid found) {
    ASSERT(pixel >= NARROWEST_PIXEL && pixel <= WIDEST_PIXEL);
    const size_t item_size = found.item_size;
    const size_t row_bytes = found.row * item_size;
    const size_t changes = count_changes(sample, &found, item_size);
    /* If most items are edges, the item that was found is chance, and bytes would make too many. */
    const bool is_dense = 2 * changes > items_in(sample, item_size);
    size_t lowest = SIZE_MAX;
    for (size_t i = 0; i < sizeof ITEM_SIZES; i++) {
        const size_t size = ITEM_SIZES[i];
        if (row_bytes % size) continue;
        const bool is_allowed = is_dense ? size > 1 : size % item_size == 0;
        if (!is_allowed) continue;
        grid shape = {size, 0, row_bytes / size};
        /* Each change costs its item, and a symbol. */
        const size_t cost = count_changes(borders, &shape, pixel) * (size + 1);
        if (cost >= lowest) continue;
        found = shape;
        lowest = cost;
    }
    return found;
}
