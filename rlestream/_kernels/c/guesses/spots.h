/* Judging a block by a few spots where it changes. */
#pragma once
#include "../frame/images.h"
#include "../vectors/lanes.h"
#include "sample.h"

/* A shorter block is never seen as an image. This leaves room for the margins and lags below. */
enum { FEWEST_FOR_ROWS = 1024 };
/* A block gets FEWEST_SPOTS, and one more for every BYTES_PER_SPOT, up to MOST_SPOTS. */
enum { FEWEST_SPOTS = 8, MOST_SPOTS = 32, BYTES_PER_SPOT = 256 };
/* The search for them tries one window for every BYTES_PER_TRY, up to MOST_TRIES. */
enum { MOST_TRIES = 1024, BYTES_PER_TRY = 64 };
/* A multiple of every item size, so a run of any items shows no change at this lag. */
enum { COMMON_LAG = 24 };
/* The bytes that may be read on either side of a spot: half a window, and as much to spare. */
enum { MARGIN = WINDOW };
/* The most that one pair of bytes adds to a difference. */
enum { GREATEST_DIFFERENCE = 16 };
/* The longest lag, in eighths of the block. Each window has another that far before or after it. */
enum { LONGEST_LAG_EIGHTHS = 3 };

/* Each place has MARGIN bytes on either side, and two pixels too if their size was known. That
 * follows from where the search looks, so it holds whatever becomes of the block's bytes. */
typedef struct {
    source block;
    size_t count, places[MOST_SPOTS];
} spots;

/* Bit i says that at[i] differs from the byte `lag` before it. */
INLINE uint64_t changes_at(const uint8_t *at, size_t lag) { return ~equal_mask(at, at - lag); }

/* Every item size but 3 divides 8, so two lags tell whether any item repeats here. */
INLINE bool starts_run(const uint8_t *at) {
    const uint64_t word = load_le(at, 8);
    return word == load_le(at + 8, 8) || word == load_le(at + 3, 8);
}

/* A change shows for a while. Returns where the one at `at` starts, at most COMMON_LAG earlier. */
INLINE const uint8_t *start_of_change(const uint8_t *at, size_t lag) {
    const uint8_t *earliest = at - COMMON_LAG;
    const uint64_t bit_of_at = UINT64_C(1) << COMMON_LAG;
    return earliest + lowest_bit(changes_at(earliest, lag) | bit_of_at);
}

/* Looks for changes from one wide `pixel` to the next, or with 0, for any. */
static spots find_spots(source block, size_t pixel) {
    enum { TRIES_AHEAD = 16 }; /* how early a window is prefetched */
    ASSERT(block.size >= FEWEST_FOR_ROWS && pixel <= block.size / 8);
    const size_t lag = pixel ? pixel : COMMON_LAG;
    const size_t margin = MARGIN + 2 * pixel;
    /* A spot lies up to COMMON_LAG before the window that is tried, or else within it. */
    const uint8_t *first = block.data + margin + COMMON_LAG;
    const size_t choices = block.size - 2 * margin - COMMON_LAG - WINDOW;
    const size_t wanted = smaller(MOST_SPOTS, FEWEST_SPOTS + block.size / BYTES_PER_SPOT);
    const size_t tries = smaller(MOST_TRIES, block.size / BYTES_PER_TRY);

    spots found = {.block = block};
    for (size_t i = 0; i < tries && found.count < wanted; i++) {
        const size_t upcoming = sample_start(i + TRIES_AHEAD, choices);
        prefetch(first, upcoming - lag);
        prefetch(first, upcoming + WINDOW - lag);
        const uint8_t *at = first + sample_start(i, choices);
        const uint64_t changes = changes_at(at, lag);
        /* What repeats at COMMON_LAG but is no run of items is a run of wide pixels. */
        if (!changes && (pixel || starts_run(at))) continue;
        at += changes ? lowest_bit(changes) : 0;
        const size_t place = distance(block.data, start_of_change(at, lag));
        ASSERT(place >= margin && place + margin <= block.size);
        found.places[found.count++] = place;
    }
    return found;
}

INLINE size_t longest_lag(const spots *sample) {
    return sample->block.size * LONGEST_LAG_EIGHTHS / 8;
}

/* Returns where the window around a spot starts, or else one `lag` later, such that another lies
 * `lag` before it. Both have half a window to spare on either side. */
INLINE size_t window_at(const spots *sample, size_t index, size_t lag) {
    ASSERT(index < sample->count && lag <= longest_lag(sample));
    const size_t place = sample->places[index];
    const size_t start = place - WINDOW / 2 + (place < lag + MARGIN ? lag : 0);
    ASSERT(start >= lag + WINDOW / 2 && start + WINDOW + WINDOW / 2 <= sample->block.size);
    return start;
}

/* A spot's window, moved to the start of an item that has a row above it. It moves by less than an
 * item, so three items are still to spare on either side. */
INLINE const uint8_t *items_at(const spots *sample, size_t index, grid shape) {
    ASSERT(is_item_size(shape.item_size) && shape.lead < shape.item_size);
    const size_t start = window_at(sample, index, shape.row * shape.item_size);
    return sample->block.data + start - start % shape.item_size + shape.lead;
}

_Static_assert(WINDOW / LANES * GREATEST_DIFFERENCE <= UINT8_MAX, "a window's sums fit in bytes");
_Static_assert(UINT16_MAX > MOST_SPOTS * WINDOW * GREATEST_DIFFERENCE, "the total fits in 16 bits");

/* Returns how much the spots' windows differ from the bytes `lag` before them. A lag that is too
 * long gets more than any other can, so callers may try any lag, and never choose such a one. */
OUTLINE size_t difference_at(const spots *sample, size_t lag) {
    if (lag > longest_lag(sample)) return UINT16_MAX;
    const lanes greatest = (lanes){0} + (uint8_t)GREATEST_DIFFERENCE;
    lanes2 sums = {0};
    for (size_t spot = 0; spot < sample->count; spot++) {
        const uint8_t *at = sample->block.data + window_at(sample, spot, lag);
        lanes window_sums = {0};
        for (size_t i = 0; i < WINDOW; i += LANES) {
            lanes apart = bytes_apart(lanes_load(at + i, LANES), lanes_load(at - lag + i, LANES));
            window_sums += bytes_min(apart, greatest);
        }
        const lanes2 pairs = (lanes2)window_sums;
        sums += (pairs & 0xFF) + (pairs >> 8);
    }
    uint16_t total = 0;
    for (size_t i = 0; i < LANES / 2; i++) total += sums[i];
    return total;
}

/* Returns the item size at which bytes are most alike. The `hint`, unless 0, wins a near tie. */
static size_t find_item(const spots *sample, size_t hint) {
    ASSERT(!hint || is_item_size(hint));
    size_t best = larger(1, hint);
    size_t lowest = difference_at(sample, best);
    const size_t first = hint ? 0 : 1; /* with no hint, the first size has just been measured */
    for (size_t i = first; i < sizeof ITEM_SIZES; i++) {
        size_t difference = difference_at(sample, ITEM_SIZES[i]);
        if (!is_clearly_less(difference, lowest)) continue;
        best = ITEM_SIZES[i];
        lowest = difference;
    }
    return best;
}
