/* Telling an image of labels, whose edges go on from row to row. */
#pragma once
#include "spots.h"

enum { PARTNER_REACH = 2, ITEMS_PER_DENSE_EDGE = 6, PARTNER_THIRDS = 1, DENSE_PARTNER_THIRDS = 2 };

OUTLINE uint64_t changed_items(size_t item_size, const uint8_t *a, const uint8_t *b) {
    return WITH_ITEM_SIZE(item_size, by_item, ~equal_mask(a, b));
}

INLINE size_t items_in(const spots *sample, size_t item_size) {
    return sample->count * (WINDOW / item_size);
}

/* Returns how many items in the windows differ from those `lag` bytes before them, with the lead
 * that makes them fewest. It sets that lead. */
static size_t count_changes(const spots *sample, grid *shape, size_t lag) {
    const size_t size = shape->item_size, first = shape->lead;
    size_t fewest = SIZE_MAX;
    for (size_t turn = 0; turn < size; turn++) {
        size_t count = 0, lead = (first + turn) % size;
        for (size_t i = 0; i < sample->count; i++) {
            const uint8_t *at =
                sample->block.data + window_at(sample, i, 0) / size * size + lead + size;
            count += count_bits(changed_items(size, at - lag, at));
        }
        if (count >= fewest) continue;
        shape->lead = lead;
        fewest = count;
    }
    return fewest;
}

/* Returns whether `wanted` of the changes have one like them a row up, or near there. */
static bool have_partners(const spots *sample, grid shape, size_t wanted) {
    const size_t size = shape.item_size, row_bytes = shape.row * size;
    size_t count = 0;
    for (size_t i = 0; i < sample->count && count < wanted; i++) {
        const uint8_t *at = items_at(sample, i, shape);
        uint64_t partners = 0;
        for (const uint8_t *above = at - row_bytes - PARTNER_REACH * size;
             above <= at - row_bytes + PARTNER_REACH * size; above += size)
            partners |= changed_items(size, above, above + size) &
                        ~changed_items(size, at + size, above + size);
        count += count_bits(partners & changed_items(size, at, at + size));
    }
    return count >= wanted;
}

/* Returns whether the block seems to suit edges, and fits `shape` to them. */
static bool seem_labels(const spots *sample, grid *shape) {
    size_t fewest = count_changes(sample, shape, shape->item_size);
    bool is_dense = ITEMS_PER_DENSE_EDGE * fewest > items_in(sample, shape->item_size);
    size_t thirds = is_dense ? DENSE_PARTNER_THIRDS : PARTNER_THIRDS;
    if (!have_partners(sample, *shape, (thirds * fewest + 2) / 3)) return false;
    if (shape->row <= LONGEST_STEP) shape->row *= 2;
    return true;
}
