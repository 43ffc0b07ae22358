/* Listing the places where an image's items change. */
#pragma once
#include "../frame/images.h"
#include "../vectors/scan.h"

enum { CANDIDATES = 4, HASH_BITS = 11, BATCH = 64 };

/* An edge's place, with its value above it, so that one subtraction compares both.
 * Values of eight bytes are hashed. */
typedef int64_t edge;
enum { PLACE_BITS = 24, PLACE_MASK = (1 << PLACE_BITS) - 1 };

INLINE uint64_t hash_value(uint64_t value, size_t bits) {
    return value * UINT64_C(0x9E3779B97F4A7C15) >> (64 - bits);
}

INLINE edge edge_at(size_t item_size, source items, size_t place) {
    uint64_t value = load_le(items.data + place * item_size, item_size);
    return (edge)((item_size == 8 ? hash_value(value, 32) : value) << PLACE_BITS | place);
}

/* Compares the bytes from `from` on with those an item later, where 1 to WINDOW - 1 of them are
 * left. It loads the last whole window instead, and the bits past the end are set. */
INLINE uint64_t match_to_end(size_t item_size, source items, const uint8_t *from) {
    const uint8_t *last = items.data + items.size - item_size - WINDOW;
    return ~(~equal_mask(last, last + item_size) >> distance(last, from));
}

/* Lists the items from `at` on that differ from the one before, for a batch of windows. Each loop
 * does one thing, so that few branches depend on the data. */
INLINE edge *list_batch(size_t item_size, source items, size_t at, edge *next) {
    const size_t step = WINDOW - WINDOW % item_size;
    const uint8_t *from = items.data + at, *end = items.data + items.size;
    uint64_t masks[BATCH], busy = 0;
    if (likely(distance(from, end) >= BATCH * WINDOW + item_size)) {
#pragma GCC unroll 4
        for (size_t i = 0; i < BATCH; i++, from += step) {
            prefetch(from, 32 * WINDOW);
            masks[i] = equal_mask(from, from + item_size);
            busy = busy >> 1 | (uint64_t)(masks[i] != UINT64_MAX) << 63;
        }
    } else {
        const size_t left = distance(from, end) - item_size;
        for (size_t i = 0; i * step < left && i < BATCH; i++, from += step) {
            masks[i] = likely(i * step + WINDOW <= left) ? equal_mask(from, from + item_size)
                                                         : match_to_end(item_size, items, from);
            busy |= (uint64_t)(masks[i] != UINT64_MAX) << i;
        }
    }
    edge *first = next;
    for (; busy; busy &= busy - 1) {
        uint64_t changes = by_item(item_size, ~masks[lowest_bit(busy)]);
        size_t place = (at + lowest_bit(busy) * step) / item_size + 1;
        volatile edge *each = next; /* as in scan_batch */
        next += count_bits(changes);
        do {
            for (size_t i = 0; i < 4; i++, changes &= changes - 1)
                *each++ = (edge)(place + lowest_bit_if_any(changes) / item_size);
        } while (changes);
    }
    for (; first < next; first++) *first = edge_at(item_size, items, (size_t)*first);
    return next;
}

/* Returns how many it listed, or 0 if there are too many. It pads the list for find_partners.
 * `items` must hold at least a window and an item. */
INLINE size_t list_edges(size_t item_size, source items, size_t most, edge *edges) {
    edge *next = edges;
    *next++ = edge_at(item_size, items, 0);
    for (size_t at = 0; at + item_size < items.size; at += BATCH * (WINDOW - WINDOW % item_size)) {
        next = list_batch(item_size, items, at, next);
        if ((size_t)(next - edges) > most) return 0;
    }
    for (size_t i = 0; i < CANDIDATES; i++) next[i] = PLACE_MASK / 2;
    return (size_t)(next - edges);
}

INLINE size_t place_of(edge listed) { return (size_t)(listed & PLACE_MASK); }

INLINE uint64_t value_of(size_t item_size, source items, edge listed) {
    return load_le(items.data + place_of(listed) * item_size, item_size);
}

/* The edges of a block's whole items. */
typedef struct {
    source items;
    const edge *edges;
    size_t count;
} edge_list;

/* The new values that still have a slot. A hash finds the slot, or else the value is new again. */
typedef struct {
    uint64_t values[RECENT_VALUES];
    uint8_t slot_of[1 << HASH_BITS];
    size_t count;
} recent_values;

INLINE size_t remember(recent_values *recent, uint64_t value) {
    size_t slot = recent->count % RECENT_VALUES;
    recent->values[slot] = value;
    recent->slot_of[hash_value(value, HASH_BITS)] = (uint8_t)slot;
    return recent->count++;
}

INLINE void start_recent(recent_values *recent) {
    clear_vectors(recent->slot_of, sizeof recent->slot_of);
    recent->count = 0;
}

/* Returns the value's slot, or RECENT_VALUES. One must have been remembered. */
INLINE size_t find_slot(const recent_values *recent, uint64_t value) {
    size_t slot = recent->slot_of[hash_value(value, HASH_BITS)];
    return recent->values[slot] == value ? slot : RECENT_VALUES;
}
