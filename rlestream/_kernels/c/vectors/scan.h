/* Finding runs: compare the input with itself one item later, and walk the edges of the mask. */
#pragma once
#include "vector.h"

OUTLINE uint64_t match_last_bytes(const uint8_t *at, size_t size, size_t item_size) {
    uint8_t padded[WINDOW + 8] = {0};
    memcpy(padded, at, size);
    return equal_mask(padded, padded + item_size);
}

/* Bit i says that at[i] == at[i + item_size], and that both lie before `stop`.
 * Bytes up to `readable` may be loaded. */
INLINE uint64_t match_mask(size_t item_size, const uint8_t *at, const uint8_t *stop,
                           const uint8_t *readable) {
    size_t size = distance(at, stop);
    if (likely(size >= WINDOW + item_size)) return equal_mask(at, at + item_size);
    if (size <= item_size) return 0;
    uint64_t mask = distance(at, readable) >= WINDOW + item_size
                        ? equal_mask(at, at + item_size)
                        : match_last_bytes(at, size, item_size);
    return mask & low_bits(size - item_size);
}

/* Keeps the bits at which `length` set bits in a row begin. `length` is 1 to 32. */
INLINE uint64_t stretches(uint64_t mask, size_t length) {
    size_t covered = 1;
    for (; 2 * covered <= length; covered *= 2) mask &= mask >> covered;
    return mask & mask >> (length - covered);
}

/* Of the bytes that `mask` stands for, keeps the first of each whole item that has any bit set. */
INLINE uint64_t by_item(size_t item_size, uint64_t mask) {
    uint64_t any = mask;
    for (size_t i = 1; i < item_size; i++) any |= mask >> i;
    return any & low_bits(WINDOW - WINDOW % item_size) / low_bits(item_size);
}

/* A batch ends with the window that brings it to this many starts and ends of stretches. */
enum { EDGE_BATCH = 256 };

/* Lists the stretches of at least `matches` bytes that each equal the byte an item later.
 * Listing a batch and then coding it mispredicts far less than doing both in one loop. */
typedef struct {
    source src;
    const uint8_t *readable;
    size_t position, count;
    uint64_t inside;
    size_t edges[EDGE_BATCH + WINDOW + 4];
} scanner;

INLINE void start_scan(scanner *scan, source src, const uint8_t *readable) {
    scan->src = src;
    scan->readable = readable;
    scan->position = scan->count = scan->inside = 0;
}

INLINE bool scan_is_done(const scanner *scan) { return scan->position >= scan->src.size; }

/* Returns how many stretches it found, for stretch_start and stretch_end to pick from. */
INLINE size_t scan_batch(scanner *scan, size_t item_size, size_t matches) {
    const size_t step = WINDOW + 1 - matches;
    const source src = scan->src;
    const uint8_t *readable = scan->readable;
    const size_t last_windows = src.size - smaller(src.size, WINDOW + item_size);
    size_t position = scan->position, count = scan->inside;
    uint64_t inside = scan->inside;
    if (inside) scan->edges[0] = scan->edges[scan->count - 1];

    /* The last byte has no item after it, so the last window closes any open stretch. */
    for (; position < src.size && count < EDGE_BATCH; position += step) {
        uint64_t mask =
            likely(position < last_windows)
                ? equal_mask(src.data + position, src.data + position + item_size)
                : match_mask(item_size, src.data + position, src.data + src.size, readable);
        if (mask + inside == 0) continue; /* all of the window is inside a stretch, or none */
        mask = stretches(mask, matches);
        uint64_t edges = (mask ^ (mask << 1 | inside)) & low_bits(step);
        if (!edges) continue;
        inside = mask >> (step - 1);
        /* Volatile, or the compiler gathers the four into a vector, which is slower. */
        volatile size_t *edge = scan->edges + count;
        count += count_bits(edges);
        /* Up to three of the last four are litter, which the next window writes over. */
        ASSERT(count + 3 <= sizeof scan->edges / sizeof *scan->edges);
        do {
            for (size_t i = 0; i < 4; i++, edges &= edges - 1)
                *edge++ = position + lowest_bit_if_any(edges);
        } while (edges);
    }
    scan->position = position;
    scan->count = count;
    scan->inside = inside;
    return count / 2;
}

/* Where the first of the equal items starts, and where the last ends. Neither need be aligned, and
 * if the input changes under the scan, a stretch may start before the last one's end. */
INLINE size_t stretch_start(const scanner *scan, size_t index) { return scan->edges[2 * index]; }

INLINE size_t stretch_end(const scanner *scan, size_t index, size_t item_size, size_t matches) {
    return scan->edges[2 * index + 1] + matches - 1 + item_size;
}
