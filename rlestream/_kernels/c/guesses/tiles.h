/* Telling a tile: a short block that is a whole image of labels, and whose shape the hints give. */
#pragma once
#include "labels.h"
#include "rows.h"

/* Beyond this size, the search for rows takes little of a block's time. */
enum { LARGEST_TILE = 16 << 10 };
/* A shape that is much taller than it is wide is more likely a list of wide pixels. */
enum { MOST_ROWS_PER_COLUMN = 4 };
/* Measurements change at almost every item, which a few windows show before all are listed. */
enum { TILE_WINDOWS = 8, ITEMS_PER_TILE_EDGE = 4 };
/* With wrong rows, most edges are strays. So are all in the first row, hence the free ones. */
enum { EDGES_PER_STRAY = 2, FREE_STRAYS = 16 };

static bool seem_edges_few(source block, size_t item_size) {
    ASSERT(block.size >= WINDOW + item_size);
    const size_t choices = (block.size - WINDOW) / item_size;
    size_t changes = 0;
    for (size_t i = 0; i < TILE_WINDOWS; i++) {
        const size_t start = sample_start(i, choices) * item_size;
        ASSERT(start + item_size + WINDOW <= block.size);
        const uint8_t *at = block.data + start;
        changes += count_bits(changed_items(item_size, at, at + item_size));
    }
    return ITEMS_PER_TILE_EDGE * changes <= TILE_WINDOWS * (WINDOW / item_size);
}

/* Returns the bytes in a row, if the hints describe the block as one image, and otherwise 0. */
static size_t hinted_row(size_t size, block_options options) {
    const size_t axis = options.row_hints[0];
    const size_t two_axes = options.row_hints[1];
    if (axis == options.item_hint) return two_axes; /* the last axis holds a pixel's channels */
    return !two_axes || two_axes == size ? axis : 0;
}

/* Returns whether the block seems to be a tile, and if so sets `shape`. Its rows are then longer
 * than a step, as find_edges needs. */
static bool find_tile(source block, block_options options, grid *shape) {
    ASSERT(block.size >= FEWEST_FOR_ROWS);
    const size_t item_size = options.item_hint;
    if (block.size > LARGEST_TILE || !item_size) return false;
    /* What the caller has set overrules the hints. */
    if (options.row_bytes != FIND_ROWS) return false;
    if (options.item_size && options.item_size != item_size) return false;

    const size_t row_bytes = hinted_row(block.size, options);
    if (row_bytes < SHORTEST_ROW || row_bytes % item_size || block.size % row_bytes) return false;
    const size_t rows = block.size / row_bytes;
    const size_t columns = row_bytes / item_size;
    if (rows < FEWEST_ROWS || rows > MOST_ROWS_PER_COLUMN * columns) return false;
    if (columns <= LONGEST_STEP) return false;
    *shape = (grid){item_size, 0, columns};
    return seem_edges_few(block, item_size);
}

/* Returns whether a tile's edges bear out the rows that the hints gave. */
INLINE bool are_strays_few(size_t strays, size_t edges) {
    return strays <= edges / EDGES_PER_STRAY + FREE_STRAYS;
}
