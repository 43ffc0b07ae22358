/* The frame's RUNS payload: see docs/frame.md. */
#ifndef RLESTREAM_RUNS_H
#define RLESTREAM_RUNS_H

#include "../vectors/copy.h"
#include "sample.h"

enum {
    RUNS_HEADER = 7,
    TWO_BYTE_COUNT = 240,
    FOUR_BYTE_COUNT = 255,
    LARGE_COUNT = TWO_BYTE_COUNT + (FOUR_BYTE_COUNT - TWO_BYTE_COUNT) * 256,
};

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

INLINE size_t encode_runs_of(size_t item_size, source src, uint8_t *dst, run_choice choice) {
    const size_t matches = fewest_repeats(item_size, choice);
    /* The counts gather behind the room for literals, and move up to them at the end. */
    const size_t most_runs = src.size / matches;
    uint8_t *literals = dst + RUNS_HEADER, *out = literals;
    uint8_t *literal_counts = literals + src.size + OVERRUN;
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

/* Returns a size smaller than `src.size`, or 0. Needs twice that much room, and 256 bytes. */
OUTLINE size_t encode_runs(source src, uint8_t *dst, size_t item_size, run_choice choice) {
    if (!item_size) item_size = find_item_size(src);
    /* As a constant, the choice leaves no trace in the loops. */
    if (choice == ANY_RUNS) return WITH_ITEM_SIZE(item_size, encode_runs_of, src, dst, ANY_RUNS);
    if (choice == LONG_RUNS) return WITH_ITEM_SIZE(item_size, encode_runs_of, src, dst, LONG_RUNS);
    return WITH_ITEM_SIZE(item_size, encode_runs_of, src, dst, WHOLE_RUNS);
}

/* If the extra bytes have run out, the count is one that no block has room for. */
INLINE size_t get_count(const uint8_t *at, const uint8_t **extra, const uint8_t *extras_end) {
    size_t first = read_once(at);
    if (likely(first < TWO_BYTE_COUNT)) return first;
    size_t size = first == FOUR_BYTE_COUNT ? 3 : 1;
    if (unlikely(distance(*extra, extras_end) < size)) return LARGEST_BLOCK + 1;
    *extra += size;
    if (first == FOUR_BYTE_COUNT) return read_number(*extra - 3, 3);
    return TWO_BYTE_COUNT + (first - TWO_BYTE_COUNT) * 256 + read_once(*extra - 1);
}

INLINE fault decode_runs_of(size_t item_size, source src, target dst, size_t literal_size,
                            size_t runs) {
    const uint8_t *literals = src.data + RUNS_HEADER, *literals_end = literals + literal_size;
    const uint8_t *in = literals, *in_end = src.data + src.size, *extra = literals_end + 2 * runs;
    uint8_t *out = dst.data, *out_end = out + dst.size;
    for (const uint8_t *count = literals_end; count < literals_end + runs; count++) {
        size_t size = get_count(count, &extra, in_end);
        size_t repeated = get_count(count + runs, &extra, in_end);
        size_t in_left = distance(in, literals_end), out_left = distance(out, out_end);
        if (unlikely(distance(dst.data, out) + size < item_size))
            return "a run has no item to repeat";
        if (likely(size + OVERRUN <= in_left && size + repeated + OVERRUN <= out_left)) {
            copy_over(out, in, size);
            fill_over(item_size, out + size, out + size - item_size, repeated);
        } else {
            if (size > in_left || size + repeated > out_left) return "a run does not fit";
            memcpy(out, in, size);
            fill_within(item_size, out + size, out + size - item_size, repeated, out_end);
        }
        in += size;
        out += size + repeated;
    }
    if (extra != in_end || distance(in, literals_end) != distance(out, out_end))
        return "the runs do not add up to its size";
    memcpy(out, in, distance(out, out_end));
    return NULL;
}

static fault decode_runs(source src, target dst) {
    if (src.size < RUNS_HEADER) return "the runs are cut short";
    size_t item_size = read_once(src.data);
    size_t literal_size = read_number(src.data + 1, 3), runs = read_number(src.data + 4, 3);
    if (RUNS_HEADER + literal_size + 2 * runs > src.size) return "the runs are cut short";
    if (!is_item_size(item_size)) return "the item size is not 1, 2, 3, 4 or 8";
    return WITH_ITEM_SIZE(item_size, decode_runs_of, src, dst, literal_size, runs);
}

#endif
