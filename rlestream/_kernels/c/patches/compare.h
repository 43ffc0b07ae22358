/* Finding the units in which a slice differs from the one before it, and counting the edges in a
 * sample of units. twins/patches/compare.py says what the counts are for. */
#pragma once
#include "../vectors/vector.h"

/* Edges are counted in one of this many kept units, and in one of this many changed ones. */
enum { KEPT_STRIDE = 7, CHANGED_STRIDE = 5 };

/* A new slice is seldom in the cache, and memory delivers several streams a fifth faster than one.
 * So while one group of addresses is compared, the next is fetched as this many streams. */
enum { FETCH_STREAMS = 4, FETCH_SIZE = 16 << 10, FETCH_GROUP = FETCH_STREAMS * FETCH_SIZE };

INLINE void prefetch_next_group(const uint8_t *at) {
    const size_t in_group = (uintptr_t)at % FETCH_GROUP, window = in_group / WINDOW;
    const size_t in_next_group =
        window % FETCH_STREAMS * FETCH_SIZE + window / FETCH_STREAMS * WINDOW;
    prefetch(at, FETCH_GROUP - in_group + in_next_group);
}

/* This stops at the first difference, so comparing unrelated slices costs almost nothing. */
INLINE bool are_equal(const uint8_t *a, const uint8_t *b, size_t size) {
    if (size < WINDOW) return memcmp(a, b, size) == 0;
    const size_t last_window = size - WINDOW;
    for (size_t at = 0; at < last_window; at += WINDOW) {
        prefetch_next_group(a + at);
        if (equal_mask(a + at, b + at) != UINT64_MAX) return false;
    }
    /* The last window may overlap the one before it, and so never passes the end. */
    return equal_mask(a + last_window, b + last_window) == UINT64_MAX;
}

/* Bit i says that byte i differs from the byte one pixel later, in `a` or in its XOR with `b`. */
INLINE uint64_t edge_mask(const uint8_t *a, const uint8_t *b, bool is_xor, size_t pixel_size) {
    if (!is_xor) return ~equal_mask(a, a + pixel_size);
    vec lanes[WINDOW / VEC];
    for (size_t i = 0; i < WINDOW / VEC; i++) {
        const size_t here = i * VEC, next = here + pixel_size;
        lanes[i] = vec_equal(vec_load(a + here) ^ vec_load(b + here),
                             vec_load(a + next) ^ vec_load(b + next));
    }
    return ~top_bits(lanes);
}

/* Counts such bytes. The later byte must lie within `size` too. */
INLINE size_t count_edges(const uint8_t *a, const uint8_t *b, bool is_xor, size_t size,
                          size_t pixel_size) {
    const size_t places = size - smaller(size, pixel_size);
    size_t edges = 0, at = 0;
    if (places < WINDOW) {
        for (; at < places; at++) {
            const uint8_t in_b = is_xor ? b[at] ^ b[at + pixel_size] : 0;
            edges += (a[at] ^ a[at + pixel_size]) != in_b;
        }
        return edges;
    }
    const size_t last_window = places - WINDOW;
    for (; at < last_window; at += WINDOW)
        edges += count_bits(edge_mask(a + at, b + at, is_xor, pixel_size));
    /* The last window overlaps the one before it by less than WINDOW bytes, which are dropped. */
    const uint64_t last = edge_mask(a + last_window, b + last_window, is_xor, pixel_size);
    return edges + count_bits(last >> (at - last_window));
}

/* Writes spans a unit at a time. Each holds at least one unit, which spans_workspace relies on. */
typedef struct {
    uint8_t *next;
    uint8_t kept, changed;
} span_writer;

INLINE void end_span(span_writer *spans) {
    ASSERT(spans->kept || spans->changed);
    *spans->next++ = spans->kept;
    *spans->next++ = spans->changed;
    spans->kept = spans->changed = 0;
}

INLINE void add_kept_unit(span_writer *spans) {
    if (spans->changed || spans->kept == UINT8_MAX) end_span(spans);
    spans->kept++;
}

INLINE void add_changed_unit(span_writer *spans) {
    if (spans->changed == UINT8_MAX) end_span(spans);
    spans->changed++;
}

static comparison compare_slices(source src, source before, target dst, size_t unit,
                                 size_t pixel_size) {
    ASSERT(unit >= 1 && is_pixel_size(pixel_size) && before.size == src.size);
    ASSERT(dst.size >= spans_workspace(src.size, unit));
    comparison found = {0};
    span_writer spans = {.next = dst.data};
    size_t kept_units = 0, changed_units = 0;
    for (size_t at = 0; at < src.size;) {
        const uint8_t *new = src.data + at, *old = before.data + at;
        const size_t size = smaller(unit, src.size - at);
        at += size;
        if (are_equal(new, old, size)) {
            add_kept_unit(&spans);
            if (kept_units++ % KEPT_STRIDE) continue;
            found.kept_edges += KEPT_STRIDE * count_edges(new, old, false, size, pixel_size);
        } else {
            add_changed_unit(&spans);
            if (changed_units++ % CHANGED_STRIDE) continue;
            found.new_edges += CHANGED_STRIDE * count_edges(new, old, false, size, pixel_size);
            found.xor_edges += CHANGED_STRIDE * count_edges(new, old, true, size, pixel_size);
        }
    }
    if (src.size) end_span(&spans);
    found.spans_size = distance(dst.data, spans.next);
    ASSERT(found.spans_size <= spans_workspace(src.size, unit));
    return found;
}
