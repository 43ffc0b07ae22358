/* Writing RUNS. */
#pragma once
#include "../frame/runs.h"
#include "../guesses/sample.h"
#include "../vectors/arena.h"
#include "../vectors/copy.h"

/* Returns a count's first byte, and appends any others at `*extras_end`. */
INLINE uint8_t put_count(size_t count, uint8_t **extras_end) {
    ASSERT(count <= LARGEST_BLOCK);
    if (likely(count < TWO_BYTE_COUNT)) return (uint8_t)count;
    if (count < LARGE_COUNT) {
        const size_t excess = count - TWO_BYTE_COUNT;
        *(*extras_end)++ = (uint8_t)excess;
        return (uint8_t)(TWO_BYTE_COUNT + excess / 256);
    }
    write_number(*extras_end, 3, count);
    *extras_end += 3;
    return FOUR_BYTE_COUNT;
}

/* The most extra bytes that counts can take, if they add up to `total`. */
INLINE size_t most_extras(size_t total) {
    _Static_assert(LARGE_COUNT >= 3 * TWO_BYTE_COUNT, "large counts take no more than their share");
    return total / TWO_BYTE_COUNT;
}

/* The room that encode_runs needs at `dst`. The literals never get ahead of the input, and
 * copy_within overruns them only by bytes that the input still has. */
INLINE size_t runs_capacity(size_t size) { return RUNS_HEADER + size; }

/* For encode_runs of `size` bytes. */
INLINE size_t encode_runs_scratch(size_t size) {
    return 2 * room_for(size / SHORTEST_RUN) + room_for(most_extras(size));
}

INLINE size_t encode_runs_of(size_t item_size, source src, uint8_t *dst, run_choice choice,
                             arena scratch) {
    const size_t matches = fewest_repeats(item_size, choice);
    /* A literal lies between any two runs, but not if the input changes, so this counts on none. */
    const size_t most_runs = src.size / matches;
    /* The counts gather in the scratch, and move up to the literals at the end. */
    uint8_t *literal_counts = carve("literal counts", &scratch, most_runs);
    uint8_t *repeat_counts = carve("repeat counts", &scratch, most_runs);
    uint8_t *extras = carve("extras of runs", &scratch, most_extras(src.size));
    uint8_t *extras_end = extras;
    uint8_t *literals = dst + RUNS_HEADER;
    uint8_t *literals_end = literals;

    const uint8_t *src_end = src.data + src.size;
    size_t done = 0;
    size_t runs = 0;
    scanner scan;
    start_scan(&scan, src, src_end);
    while (!scan_is_done(&scan)) {
        const size_t found = scan_batch(&scan, item_size, matches);
        for (size_t i = 0; i < found; i++) {
            /* The first item of a stretch is a literal, which the run repeats. */
            const size_t start = stretch_start(&scan, i) + item_size;
            size_t repeats = stretch_end(&scan, i, item_size, matches) - start;
            if (choice != ANY_RUNS) repeats -= repeats % item_size;
            ASSERT(repeats >= matches && start + repeats <= src.size);
            if (unlikely(start < done)) continue; /* the input has changed under the scan */
            ASSERT(runs < most_runs);
            copy_within(literals_end, src.data + done, start - done, src_end);
            literals_end += start - done;
            literal_counts[runs] = put_count(start - done, &extras_end);
            repeat_counts[runs] = put_count(repeats, &extras_end);
            runs++;
            done = start + repeats;
        }
    }

    const size_t literal_size = distance(literals, literals_end) + src.size - done;
    const size_t extra_size = distance(extras, extras_end);
    ASSERT(extra_size <= most_extras(src.size));
    const size_t size = RUNS_HEADER + literal_size + 2 * runs + extra_size;
    if (size >= src.size) return 0;

    dst[0] = (uint8_t)item_size;
    write_number(dst + 1, 3, literal_size);
    write_number(dst + 4, 3, runs);
    memcpy(literals_end, src.data + done, src.size - done);
    uint8_t *counts = literals + literal_size;
    memcpy(counts, literal_counts, runs);
    memcpy(counts + runs, repeat_counts, runs);
    memcpy(counts + 2 * runs, extras, extra_size);
    return size;
}

/* Writes a payload to `dst`, which has runs_capacity. Returns its size if that is smaller than
 * `src.size`, and otherwise 0. An `item_size` of 0 is found from samples. */
OUTLINE size_t encode_runs(source src, uint8_t *dst, size_t item_size, run_choice choice,
                           arena scratch) {
    ASSERT(src.size >= 1 && src.size <= LARGEST_BLOCK);
    if (!item_size) item_size = find_item_size(src, 0);
    ASSERT(is_item_size(item_size));
    /* As a constant, the choice leaves no trace in the loops. */
    if (choice == ANY_RUNS)
        return WITH_ITEM_SIZE(item_size, encode_runs_of, src, dst, ANY_RUNS, scratch);
    if (choice == LONG_RUNS)
        return WITH_ITEM_SIZE(item_size, encode_runs_of, src, dst, LONG_RUNS, scratch);
    return WITH_ITEM_SIZE(item_size, encode_runs_of, src, dst, WHOLE_RUNS, scratch);
}
