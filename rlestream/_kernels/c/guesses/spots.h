/* Judging a block by a few spots where it changes. */
#pragma once
#include "../frame/images.h"
#include "../vectors/lanes.h"
#include "sample.h"

enum {
    FEWEST_SPOTS = 8,
    MOST_SPOTS = 32,
    BYTES_PER_SPOT = 256,
    MOST_TRIES = 1024,
    BYTES_PER_TRY = 32
};
enum { COMMON_LAG = 24, MARGIN = WINDOW, GREATEST_DIFFERENCE = 16, LONGEST_LAG_EIGHTHS = 3 };

/* Each place has MARGIN bytes on either side. */
typedef struct {
    source block;
    size_t count, places[MOST_SPOTS];
} spots;

INLINE uint64_t changes_at(const uint8_t *at) { return ~equal_mask(at, at - COMMON_LAG); }

static spots find_spots(source block) {
    const size_t choices = block.size - 2 * MARGIN - COMMON_LAG - WINDOW;
    const size_t wanted = smaller(MOST_SPOTS, FEWEST_SPOTS + block.size / BYTES_PER_SPOT);
    const uint8_t *first = block.data + MARGIN + COMMON_LAG;
    spots found = {.block = block};
    for (size_t i = 0; i < smaller(MOST_TRIES, block.size / BYTES_PER_TRY) && found.count < wanted;
         i++) {
        prefetch(first, sample_start(i + 16, choices) - COMMON_LAG);
        prefetch(first, sample_start(i + 16, choices) + WINDOW - COMMON_LAG);
        const uint8_t *at = first + sample_start(i, choices);
        uint64_t changes = changes_at(at);
        if (!changes) continue;
        at += lowest_bit(changes);
        at -= COMMON_LAG - lowest_bit(changes_at(at - COMMON_LAG) | 1 << COMMON_LAG);
        found.places[found.count++] = distance(block.data, at);
    }
    return found;
}

/* Returns where the window around a spot starts, or else one `lag` later, such that another lies
 * `lag` before it. Both have 32 bytes to spare. `lag` is at most LONGEST_LAG_EIGHTHS of the block.
 */
INLINE size_t window_at(const spots *sample, size_t index, size_t lag) {
    size_t place = sample->places[index];
    return place - WINDOW / 2 + (place < lag + MARGIN ? lag : 0);
}

/* A spot's window, moved to the start of an item that has a row above it. */
INLINE const uint8_t *items_at(const spots *sample, size_t index, grid shape) {
    size_t start = window_at(sample, index, shape.row * shape.item_size);
    return sample->block.data + start - start % shape.item_size + shape.lead;
}

OUTLINE size_t difference_at(const spots *sample, size_t lag) {
    const lanes greatest = (lanes){0} + (uint8_t)GREATEST_DIFFERENCE;
    lanes2 sums = {0};
    for (size_t spot = 0; spot < sample->count; spot++) {
        const uint8_t *at = sample->block.data + window_at(sample, spot, lag);
        lanes sum = {0};
        for (size_t i = 0; i < WINDOW; i += LANES)
            sum += bytes_min(
                bytes_apart(lanes_load(at + i, LANES), lanes_load(at - lag + i, LANES)), greatest);
        sums += ((lanes2)sum & 0xFF) + ((lanes2)sum >> 8);
    }
    uint16_t total = 0;
    for (size_t i = 0; i < LANES / 2; i++) total += sums[i];
    return total;
}

static size_t find_item(const spots *sample) {
    size_t best = 1, lowest = difference_at(sample, 1);
    for (size_t i = 1; i < sizeof ITEM_SIZES; i++) {
        size_t difference = difference_at(sample, ITEM_SIZES[i]);
        if (!is_clearly_less(difference, lowest)) continue;
        best = ITEM_SIZES[i];
        lowest = difference;
    }
    return best;
}
