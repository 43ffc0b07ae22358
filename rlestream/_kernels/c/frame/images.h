/* A block seen as an image, and the EDGES payload. */
#pragma once
#include "../vectors/scalar.h"

/* The bytes in a grid's header, and the fewest that the format allows in a row. */
enum { GRID_HEADER = 5, SHORTEST_ROW = 32 };

/* After `lead` bytes come whole items, `row` to a row, and then perhaps a part of one. */
typedef struct {
    size_t item_size, lead, row;
} grid;

INLINE size_t count_items(grid shape, size_t size) { return (size - shape.lead) / shape.item_size; }

INLINE size_t tail_size(grid shape, size_t size) { return (size - shape.lead) % shape.item_size; }

/* The grid, and then the sizes of the parts before EXTRAS, in 3 bytes each. */
enum { EDGES_HEADER = GRID_HEADER + 12 };
/* The most items that an edge may lie aside from its partner, and the number of slots for values.
 */
enum { LONGEST_STEP = 7, RECENT_VALUES = 256 };
/* The symbols of strays, by where their value comes from. */
enum { TAKE_PREVIOUS = 0x00, TAKE_RECENT = 0x10, TAKE_NEW = 0x20 };
/* The parts of the payload, in order. */
enum { SYMBOLS, LENGTHS, SLOTS, VALUES, EXTRAS, LOOSE_BYTES, EDGE_PARTS };

/* An edge's place, and above that, the number of its value among the new ones. */
typedef uint64_t placed_edge;

/* Returns the number of the last new value in a slot, or SIZE_MAX if there is none. */
INLINE size_t number_in_slot(size_t slot, size_t last) {
    return slot <= last ? last - (last - slot) % RECENT_VALUES : SIZE_MAX;
}

/* No more may occur in OUTLINES, and in EDGES more pay only within wide pixels. */
INLINE size_t most_edges(size_t item_size, size_t size) { return size / larger(4, 2 * item_size); }
