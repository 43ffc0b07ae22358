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
    BYTES_PER_TRY = 64
};
enum { COMMON_LAG = 24, MARGIN = WINDOW, GREATEST_DIFFERENCE = 16, LONGEST_LAG_EIGHTHS = 3 };

/* Each place has MARGIN bytes on either side, and two pixels too if their size was known. */
typedef struct {
    source block;
    size_t count, places[MOST_SPOTS];
} spots;

INLINE uint64_t changes_at(const uint8_t *at, size_t lag) { return ~equal_mask(at, at - lag); }

INLINE bool starts_run(const uint8_t *at) {
    return load_le(at, 8) == load_le(at + 8, 8) || load_le(at, 8) == load_le(at + 3, 8);
}

/* `pixel` is at most an eighth of the block, or 0 while it is not known. */
static spots find_spots(source block, size_t pixel) {
    const size_t lag = pixel ? pixel : COMMON_LAG, margin = MARGIN + 2 * pixel;
    const size_t choices = block.size - 2 * margin - COMMON_LAG - WINDOW;
    const size_t wanted = smaller(MOST_SPOTS, FEWEST_SPOTS + block.size / BYTES_PER_SPOT);
    const uint8_t *first = block.data + margin + COMMON_LAG;
    spots found = {.block = block};
    for (size_t i = 0; i < smaller(MOST_TRIES, block.size / BYTES_PER_TRY) && found.count < wanted;
         i++) {
        prefetch(first, sample_start(i + 16, choices) - lag);
        prefetch(first, sample_start(i + 16, choices) + WINDOW - lag);
        const uint8_t *at = first + sample_start(i, choices);
        uint64_t changes = changes_at(at, lag);
        if (!changes && (pixel || starts_run(at))) continue;
        at += changes ? lowest_bit(changes) : 0;
        at -= COMMON_LAG - lowest_bit(changes_at(at - COMMON_LAG, lag) | 1 << COMMON_LAG);
        found.places[found.count++] = distance(block.data, at);
    }
    return found;
}

INLINE size_t longest_lag(const spots *sample) {
    return sample->block.size * LONGEST_LAG_EIGHTHS / 8;
}

/* Returns where the window around a spot starts, or else one `lag` later, such that another lies
 * `lag` before it. Both have 32 bytes to spare. `lag` is at most longest_lag. */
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
    if (lag > longest_lag(sample)) return UINT16_MAX;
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

static size_t find_item(const spots *sample, size_t hint) {
    size_t best = larger(1, hint), lowest = difference_at(sample, best);
    for (size_t i = !hint; i < sizeof ITEM_SIZES; i++) {
        size_t difference = difference_at(sample, ITEM_SIZES[i]);
        if (!is_clearly_less(difference, lowest)) continue;
        best = ITEM_SIZES[i];
        lowest = difference;
    }
    return best;
}
