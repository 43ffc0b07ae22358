/* Telling an image of labels, whose edges go on from row to row. */
#pragma once
#include "spots.h"

/* A change's partner is a like change a row up, and at most this many items aside. */
enum { PARTNER_REACH = 2 };
/* Edges are dense if there is more than one in this many items. */
enum { ITEMS_PER_DENSE_EDGE = 6 };
/* The thirds of the changes that must have partners, where edges are sparse and where dense. */
enum { PARTNER_THIRDS = 1, DENSE_PARTNER_THIRDS = 2 };

/* Has a bit for each whole item in the window at `a` that differs from its fellow at `b`. */
OUTLINE uint64_t changed_items(size_t item_size, const uint8_t *a, const uint8_t *b) {
    ASSERT(is_item_size(item_size));
    return WITH_ITEM_SIZE(item_size, by_item, ~equal_mask(a, b));
}

/* The whole items in all the spots' windows. */
INLINE size_t items_in(const spots *sample, size_t item_size) {
    return sample->count * (WINDOW / item_size);
}

/* Returns how many items in the windows differ from those `lag` bytes before them, with the lead
 * that makes them fewest. It sets that lead. `lag` is an item, or the pixel that the spots were
 * found for, so their margins cover it. */
static size_t count_changes(const spots *sample, grid *shape, size_t lag) {
    const size_t size = shape->item_size;
    const size_t first_lead = shape->lead; /* it wins a tie */
    size_t fewest = SIZE_MAX;
    for (size_t turn = 0; turn < size; turn++) {
        const size_t lead = (first_lead + turn) % size;
        size_t count = 0;
        for (size_t i = 0; i < sample->count; i++) {
            const size_t first_item = window_at(sample, i, 0) / size * size + lead;
            const size_t second_item = first_item + size;
            ASSERT(second_item >= lag && second_item + WINDOW <= sample->block.size);
            const uint8_t *at = sample->block.data + second_item;
            count += count_bits(changed_items(size, at - lag, at));
        }
        if (count >= fewest) continue;
        shape->lead = lead;
        fewest = count;
    }
    return fewest;
}

_Static_assert(PARTNER_REACH + 1 <= 3, "items_at leaves three items to spare");

/* Returns whether `wanted` of the changes have one like them a row up, or near there. */
static bool have_partners(const spots *sample, grid shape, size_t wanted) {
    const size_t size = shape.item_size;
    const size_t row_bytes = shape.row * size;
    const size_t reach = PARTNER_REACH * size;
    size_t count = 0;
    for (size_t i = 0; i < sample->count && count < wanted; i++) {
        const uint8_t *at = items_at(sample, i, shape);
        const uint8_t *straight_above = at - row_bytes;
        ASSERT(distance(sample->block.data, at) >= row_bytes + reach);
        uint64_t partners = 0;
        for (const uint8_t *above = straight_above - reach; above <= straight_above + reach;
             above += size) {
            const uint64_t changes_above = changed_items(size, above, above + size);
            const uint64_t same_values = ~changed_items(size, at + size, above + size);
            partners |= changes_above & same_values;
        }
        count += count_bits(partners & changed_items(size, at, at + size));
    }
    return count >= wanted;
}

/* Returns whether the block seems to suit edges, and fits `shape` to them. Its rows are then longer
 * than a step, as find_edges needs. */
static bool seem_labels(const spots *sample, grid *shape) {
    ASSERT(shape->row * shape->item_size >= SHORTEST_ROW);
    const size_t changes = count_changes(sample, shape, shape->item_size);
    const bool is_dense = ITEMS_PER_DENSE_EDGE * changes > items_in(sample, shape->item_size);
    const size_t thirds = is_dense ? DENSE_PARTNER_THIRDS : PARTNER_THIRDS;
    const size_t wanted = (thirds * changes + 2) / 3; /* rounded up */
    if (!have_partners(sample, *shape, wanted)) return false;
    _Static_assert(2 * (SHORTEST_ROW / LARGEST_ITEM) > LONGEST_STEP, "two rows are long enough");
    if (shape->row <= LONGEST_STEP) shape->row *= 2;
    return true;
}
