/* Writing RUNS. */
#pragma once
#include "../frame/runs.h"
#include "../guesses/sample.h"
#include "../vectors/copy.h"

enum { RUNS_SLACK = 2 * OVERRUN };

INLINE uint8_t put_count(size_t count, uint8_t **extra) {
    if (likely(count < TWO_BYTE_COUNT)) return (uint8_t)count;
    if (count < LARGE_COUNT) {
        *(*extra)++ = (uint8_t)(count - TWO_BYTE_COUNT);
        return (uint8_t)(TWO_BYTE_COUNT + (count - TWO_BYTE_COUNT) / 256);
    }
    write_number(*extra, 3, count);
    *extra += 3;
    return FOUR_BYTE_COUNT;
}

INLINE size_t encode_runs_of(size_t item_size, source src, uint8_t *dst, uint8_t *spare,
                             run_choice choice) {
    const size_t matches = fewest_repeats(item_size, choice);
    /* The counts gather in `spare`, and move up to the literals at the end. */
    const size_t most_runs = src.size / matches;
    uint8_t *literals = dst + RUNS_HEADER, *out = literals;
    uint8_t *literal_counts = spare;
    uint8_t *repeat_counts = literal_counts + most_runs;
    uint8_t *extras = repeat_counts + most_runs, *extra = extras;
    const uint8_t *readable = src.data + src.size;
    size_t done = 0, runs = 0;
    scanner scan;
    for (start_scan(&scan, src, readable); !scan_is_done(&scan);) {
        for (size_t i = 0, found = scan_batch(&scan, item_size, matches); i < found; i++) {
            size_t start = stretch_start(&scan, i) + item_size;
            size_t repeats = stretch_end(&scan, i, item_size, matches) - start;
            if (choice != ANY_RUNS) repeats -= repeats % item_size;
            if (unlikely(start < done)) continue;
            copy_within(out, src.data + done, start - done, readable);
            out += start - done;
            literal_counts[runs] = put_count(start - done, &extra);
            repeat_counts[runs++] = put_count(repeats, &extra);
            done = start + repeats;
        }
    }
    size_t literal_size = distance(literals, out) + src.size - done;
    size_t extra_size = distance(extras, extra);
    size_t size = RUNS_HEADER + literal_size + 2 * runs + extra_size;
    if (size >= src.size) return 0;

    dst[0] = (uint8_t)item_size;
    write_number(dst + 1, 3, literal_size);
    write_number(dst + 4, 3, runs);
    memcpy(out, src.data + done, src.size - done);
    memcpy(literals + literal_size, literal_counts, runs);
    memcpy(literals + literal_size + runs, repeat_counts, runs);
    memcpy(literals + literal_size + 2 * runs, extras, extra_size);
    return size;
}

/* Returns a size smaller than `src.size`, or 0. `dst` and `spare` each need that much room, and
 * RUNS_SLACK. */
OUTLINE size_t encode_runs(source src, uint8_t *dst, uint8_t *spare, size_t item_size,
                           run_choice choice) {
    if (!item_size) item_size = find_item_size(src, 0);
    /* As a constant, the choice leaves no trace in the loops. */
    if (choice == ANY_RUNS)
        return WITH_ITEM_SIZE(item_size, encode_runs_of, src, dst, spare, ANY_RUNS);
    if (choice == LONG_RUNS)
        return WITH_ITEM_SIZE(item_size, encode_runs_of, src, dst, spare, LONG_RUNS);
    return WITH_ITEM_SIZE(item_size, encode_runs_of, src, dst, spare, WHOLE_RUNS);
}
