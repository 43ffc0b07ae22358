/* Telling an image of labels, whose edges go on from row to row. */
#pragma once
#include "spots.h"

enum { PARTNER_REACH = 2, ITEMS_PER_DENSE_EDGE = 6, PARTNER_THIRDS = 1, DENSE_PARTNER_THIRDS = 2 };

OUTLINE uint64_t changed_items(size_t item_size, const uint8_t *a, const uint8_t *b) {
    return WITH_ITEM_SIZE(item_size, by_item, ~equal_mask(a, b));
}

/* Returns how many items change within the windows, if items start `lead` bytes into the block. */
static size_t count_changes(const spots *sample, size_t item_size, size_t lead) {
    size_t count = 0;
    for (size_t i = 0; i < sample->count; i++) {
        size_t start = window_at(sample, i, 0) / item_size * item_size + lead;
        const uint8_t *at = sample->block.data + start;
        count += count_bits(changed_items(item_size, at, at + item_size));
    }
    return count;
}

/* Returns how many of those changes have one like them a row up, or near there. */
static size_t count_partners(const spots *sample, grid shape) {
    const size_t size = shape.item_size, row_bytes = shape.row * size;
    size_t count = 0;
    for (size_t i = 0; i < sample->count; i++) {
        const uint8_t *at = items_at(sample, i, shape);
        uint64_t partners = 0;
        for (const uint8_t *above = at - row_bytes - PARTNER_REACH * size;
             above <= at - row_bytes + PARTNER_REACH * size; above += size)
            partners |= changed_items(size, above, above + size) &
                        ~changed_items(size, at + size, above + size);
        count += count_bits(partners & changed_items(size, at, at + size));
    }
    return count;
}

/* Returns whether the block seems to suit edges, and fits `shape` to them. */
static bool seem_labels(const spots *sample, grid *shape) {
    size_t fewest = count_changes(sample, shape->item_size, 0);
    for (size_t lead = 1; lead < shape->item_size; lead++) {
        size_t changes = count_changes(sample, shape->item_size, lead);
        if (changes >= fewest) continue;
        shape->lead = lead;
        fewest = changes;
    }
    bool is_dense = ITEMS_PER_DENSE_EDGE * fewest > sample->count * (WINDOW / shape->item_size);
    size_t thirds = is_dense ? DENSE_PARTNER_THIRDS : PARTNER_THIRDS;
    if (3 * count_partners(sample, *shape) < thirds * fewest) return false;
    if (shape->row <= LONGEST_STEP) shape->row *= 2;
    return true;
}
