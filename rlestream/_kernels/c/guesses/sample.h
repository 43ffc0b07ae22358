/* Judging a block from a few windows of it. */
#pragma once
#include "../vectors/histogram.h"
#include "../vectors/scan.h"

/* An estimate is clearly less than another if it is below this share of it. */
enum { CLEAR_PERCENT = 97 };
/* The fewest repeated bytes in a run and in a long run, and the bytes that a run is charged. */
enum { SHORTEST_RUN = 4, SHORTEST_LONG_RUN = 12, RUN_COST = 3 };
/* The item size is judged from FIRST_WINDOWS windows, and with no hint, from one more for every
 * BYTES_PER_WINDOW. A size wins only if it saves more than CHANCE_SAVING bytes over the best. */
enum { FIRST_WINDOWS = 16, BYTES_PER_WINDOW = 8192, CHANCE_SAVING = 12 };
/* Entropy is estimated from this many windows, of this many bytes each. */
enum { SAMPLE_WINDOWS = 64, SAMPLE_WIDTH = 32 };
/* Entropy is in bits per 256 bytes, so this is one bit for each byte. */
enum { BIT = 256 };

/* Returns where the sample with this `index` starts: below `choices`, or at 0 if there are none.
 * Steps of the golden ratio spread evenly, and cannot fall in step with an image's rows. */
INLINE size_t sample_start(size_t index, size_t choices) {
    const uint32_t golden_step = 0x9E3779B9; /* 2 ** 32, divided by the golden ratio */
    const uint32_t fraction = (uint32_t)((index + 1) * golden_step);
    return (size_t)((uint64_t)fraction * choices >> 32);
}

INLINE bool is_clearly_less(uint64_t a, uint64_t b) { return 100 * a < CLEAR_PERCENT * b; }

static const uint8_t ITEM_SIZES[] = {1, 2, 3, 4, LARGEST_ITEM};

/* Which repeats become runs: all that pay, those of whole items, or long ones of whole items. */
typedef enum { ANY_RUNS, WHOLE_RUNS, LONG_RUNS } run_choice;

/* The fewest repeated bytes that are worth a run: whole items. */
INLINE size_t fewest_repeats(size_t item_size, run_choice choice) {
    size_t bytes = choice == LONG_RUNS ? SHORTEST_LONG_RUN : SHORTEST_RUN;
    return (bytes + item_size - 1) / item_size * item_size;
}

/* The bytes that runs would save in the window from `at`. It reads nothing from `stop` on. */
INLINE size_t window_saving(size_t item_size, const uint8_t *at, const uint8_t *stop) {
    ASSERT(at <= stop);
    const size_t matches = fewest_repeats(item_size, ANY_RUNS);
    /* Large items cannot show a run in the last bytes, so those count for no size. */
    const uint64_t judged = low_bits(WINDOW - LARGEST_ITEM);
    const uint64_t in_runs = stretches(match_mask(item_size, at, stop, stop), matches);
    /* A run at the window's first byte has probably started earlier. */
    const uint64_t judged_starts = judged & ~UINT64_C(1);
    const size_t runs = count_bits(in_runs & ~(in_runs << 1) & judged_starts);
    return count_bits(in_runs & judged) + runs * (matches - RUN_COST);
}

/* Returns the item size whose runs save most. The `hint`, unless it is 0, wins a near tie. */
static size_t find_item_size(source src, size_t hint) {
    enum { WINDOWS_AHEAD = 8 }; /* how early a window is prefetched */
    ASSERT(!hint || is_item_size(hint));
    size_t windows = smaller(1 + src.size / WINDOW, FIRST_WINDOWS);
    if (!hint) windows += src.size / BYTES_PER_WINDOW;
    const size_t choices = src.size - smaller(src.size, WINDOW + LARGEST_ITEM);

    size_t savings[LARGEST_ITEM + 1] = {0}; /* by item size */
    for (size_t window = 0; window < windows; window++) {
        const size_t upcoming = sample_start(window + WINDOWS_AHEAD, choices);
        prefetch(src.data, upcoming);
        prefetch(src.data, upcoming + WINDOW);
        const uint8_t *at = src.data + sample_start(window, choices);
#pragma GCC unroll 5
        for (size_t i = 0; i < sizeof ITEM_SIZES; i++)
            savings[ITEM_SIZES[i]] += window_saving(ITEM_SIZES[i], at, src.data + src.size);
    }

    size_t best = larger(1, hint);
    for (size_t i = 0; i < sizeof ITEM_SIZES; i++)
        if (savings[ITEM_SIZES[i]] > savings[best] + CHANCE_SAVING) best = ITEM_SIZES[i];
    return best;
}

/* 256 * log2(number), within 2, for 1 to 2 ** 24. A float holds such a number exactly, so every
 * backend decides alike; and unlike a count of leading zeros, every CPU has it in vectors.
 * For 0, the result means nothing. */
INLINE uint32_t scaled_log(uint32_t number) {
    enum { MANTISSA_BITS = 23, EXPONENT_BIAS = 127 };
    ASSERT(number <= 1 << (MANTISSA_BITS + 1));
    union {
        float exact;
        uint32_t bits;
    } both = {(float)(int32_t)number};
    /* The exponent and the top 8 bits of the mantissa join the powers of two by straight lines. */
    const uint32_t straight = (both.bits >> (MANTISSA_BITS - 8)) - EXPONENT_BIAS * 256;
    /* The logarithm lies above each line by nearly a parabola, whose height is 89 / 1024. */
    const uint32_t fraction = straight % 256;
    return straight + (fraction * (256 - fraction) * 89 >> 16);
}

/* The bits per 256 bytes of a sample. */
OUTLINE size_t entropy_of(source sample) {
    /* The upper bound keeps the sum within 32 bits. */
    ASSERT(sample.size >= 1 && sample.size <= SAMPLE_WINDOWS * SAMPLE_WIDTH);
    uint32_t counts[256];
    histogram(sample, counts);
    uint32_t sum = 0;
    /* A count of 0 has no logarithm, but it needs no branch, since the product is 0. */
    for (size_t i = 0; i < 256; i++) sum += counts[i] * scaled_log(counts[i]);
    return scaled_log((uint32_t)sample.size) - sum / sample.size;
}

/* The bits per 256 bytes of `src`, or of its differences at a `lag` other than 0. */
OUTLINE size_t estimate_entropy(source src, size_t lag) {
    uint8_t sample[SAMPLE_WINDOWS * SAMPLE_WIDTH];
    if (src.size <= lag) return 8 * BIT;
    if (!lag && src.size <= sizeof sample) return entropy_of(src);

    const size_t usable = src.size - lag;
    const size_t size = smaller(usable, sizeof sample);
    /* With no lag, this leaves nothing to subtract, so that one loop serves both cases. */
    const uint8_t lag_mask = lag ? 0xFF : 0;
    for (size_t done = 0; done < size; done += SAMPLE_WIDTH) {
        const size_t start =
            usable > size ? sample_start(done / SAMPLE_WIDTH, usable - SAMPLE_WIDTH) : done;
        const size_t width = smaller(SAMPLE_WIDTH, size - done);
        ASSERT(start + width <= usable);
        const uint8_t *at = src.data + start;
        for (size_t i = 0; i < width; i++)
            sample[done + i] = (uint8_t)(at[i + lag] - (at[i] & lag_mask));
    }
    return entropy_of((source){sample, size});
}
