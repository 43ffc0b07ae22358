/* Reading RUNS. */
#pragma once
#include "../frame/runs.h"
#include "../vectors/copy.h"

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
