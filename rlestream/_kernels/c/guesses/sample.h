/* Judging a block from a few windows of it. */
#pragma once
#include "../vectors/histogram.h"
#include "../vectors/scan.h"

enum { CLEAR_PERCENT = 97, SHORTEST_RUN = 4, SHORTEST_LONG_RUN = 12, RUN_COST = 3 };
enum { FIRST_WINDOWS = 16, BYTES_PER_WINDOW = 8192, CHANCE_SAVING = 12 };
enum { SAMPLE_WINDOWS = 64, SAMPLE_WIDTH = 32, BIT = 256 };

/* Steps of the golden ratio spread evenly, and cannot fall in step with an image's rows. */
INLINE size_t sample_start(size_t index, size_t choices) {
    return (size_t)((uint64_t)(uint32_t)((index + 1) * UINT32_C(0x9E3779B9)) * choices >> 32);
}

INLINE bool is_clearly_less(uint64_t a, uint64_t b) { return 100 * a < CLEAR_PERCENT * b; }

static const uint8_t ITEM_SIZES[] = {1, 2, 3, 4, 8};

/* Which repeats become runs: all that pay, those of whole items, or long ones of whole items. */
typedef enum { ANY_RUNS, WHOLE_RUNS, LONG_RUNS } run_choice;

/* The fewest repeated bytes that are worth a run: whole items. */
INLINE size_t fewest_repeats(size_t item_size, run_choice choice) {
    size_t bytes = choice == LONG_RUNS ? SHORTEST_LONG_RUN : SHORTEST_RUN;
    return (bytes + item_size - 1) / item_size * item_size;
}

/* The bytes that runs would save in a window. */
INLINE size_t window_saving(size_t item_size, const uint8_t *at, const uint8_t *stop) {
    const size_t matches = fewest_repeats(item_size, ANY_RUNS), judged = WINDOW - 8;
    uint64_t mask = stretches(match_mask(item_size, at, stop, stop), matches);
    size_t runs = count_bits(mask & ~(mask << 1) & low_bits(judged) & ~UINT64_C(1));
    return count_bits(mask & low_bits(judged)) + runs * (matches - RUN_COST);
}

static size_t find_item_size(source src, size_t hint) {
    size_t savings[8 + 1] = {0}, best = larger(1, hint);
    size_t windows = smaller(1 + src.size / WINDOW, FIRST_WINDOWS);
    windows += hint ? 0 : src.size / BYTES_PER_WINDOW;
    size_t choices = src.size - smaller(src.size, WINDOW + 8);
    for (size_t i = 0; i < windows; i++) {
        prefetch(src.data, sample_start(i + 8, choices));
        prefetch(src.data, sample_start(i + 8, choices) + WINDOW);
        const uint8_t *at = src.data + sample_start(i, choices);
#pragma GCC unroll 5
        for (size_t j = 0; j < sizeof ITEM_SIZES; j++)
            savings[ITEM_SIZES[j]] += window_saving(ITEM_SIZES[j], at, src.data + src.size);
    }
    for (size_t j = 0; j < sizeof ITEM_SIZES; j++)
        if (savings[ITEM_SIZES[j]] > savings[best] + CHANCE_SAVING) best = ITEM_SIZES[j];
    return best;
}

/* 256 * log2(number), within 2, for 1 to 2 ** 24. A float holds such a number exactly, so every
 * backend decides alike; and unlike a count of leading zeros, every CPU has it in vectors. */
INLINE uint32_t scaled_log(uint32_t number) {
    union {
        float exact;
        uint32_t bits;
    } both = {(float)(int32_t)number};
    uint32_t rough = (both.bits >> 15) - 127 * 256, fraction = rough % 256;
    return rough + (fraction * (256 - fraction) * 89 >> 16);
}

/* The bits per 256 bytes of a sample that is not empty. */
OUTLINE size_t entropy_of(source sample) {
    uint32_t counts[256];
    histogram(sample, counts);
    uint32_t sum = 0;
    for (size_t i = 0; i < 256; i++) sum += counts[i] * scaled_log(counts[i]);
    return scaled_log((uint32_t)sample.size) - sum / sample.size;
}

/* The bits per 256 bytes of `src`, or of its differences at a `lag` other than 0. */
OUTLINE size_t estimate_entropy(source src, size_t lag) {
    uint8_t sample[SAMPLE_WINDOWS * SAMPLE_WIDTH];
    if (src.size <= lag) return 8 * BIT;
    if (!lag && src.size <= sizeof sample) return entropy_of(src);
    size_t usable = src.size - lag, size = smaller(usable, sizeof sample);
    for (size_t done = 0; done < size; done += SAMPLE_WIDTH) {
        size_t start =
            usable > size ? sample_start(done / SAMPLE_WIDTH, usable - SAMPLE_WIDTH) : done;
        const uint8_t *at = src.data + start, lag_mask = lag ? 0xFF : 0;
        for (size_t i = 0; i < smaller(SAMPLE_WIDTH, size - done); i++)
            sample[done + i] = (uint8_t)(at[i + lag] - (at[i] & lag_mask));
    }
    return entropy_of((source){sample, size});
}
