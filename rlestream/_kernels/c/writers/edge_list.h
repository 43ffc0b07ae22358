/* Listing the places where an image's items change.
 *
 * The places in a list always rise, and lie within the items. Every bound rests on that alone: if
 * the input changes meanwhile, neighbours may have equal values, which only spoils the output. */
#pragma once
#include "../frame/images.h"
#include "../vectors/arena.h"
#include "../vectors/scan.h"

/* The edges, from a cursor on, among which a partner is sought. As many pad the end of a list. */
enum { CANDIDATES = 4 };
/* The bits of the hash that finds a recent value's slot. */
enum { HASH_BITS = 11 };
/* The windows that are compared at a time: one for each bit of a word. */
enum { BATCH = 64 };

/* An edge's place, with its value above it, so that one subtraction compares both.
 * Values of eight bytes are hashed. */
typedef int64_t edge;
enum { PLACE_BITS = 24, PLACE_MASK = (1 << PLACE_BITS) - 1 };
/* The place of the padding. It is far from every true place, even if a subtraction has borrowed
 * from the value, so it is never taken for a partner. */
enum { FAR_PLACE = PLACE_MASK / 2 };
_Static_assert(FAR_PLACE > 4 * LARGEST_BLOCK, "no place, with a row added, comes near the padding");

/* The factor is 2 ** 64, divided by the golden ratio. It mixes every bit into the top ones. */
INLINE uint64_t hash_value(uint64_t value, size_t bits) {
    return value * UINT64_C(0x9E3779B97F4A7C15) >> (64 - bits);
}

INLINE edge edge_at(size_t item_size, source items, size_t place) {
    ASSERT((place + 1) * item_size <= items.size);
    const uint64_t value = load_le(items.data + place * item_size, item_size);
    const uint64_t tag = item_size == 8 ? hash_value(value, 32) : value;
    return (edge)(tag << PLACE_BITS | place);
}

INLINE size_t place_of(edge listed) { return (size_t)(listed & PLACE_MASK); }

INLINE uint64_t value_of(size_t item_size, source items, edge listed) {
    ASSERT((place_of(listed) + 1) * item_size <= items.size);
    return load_le(items.data + place_of(listed) * item_size, item_size);
}

/* The bytes of the whole items in a window. */
INLINE size_t window_step(size_t item_size) { return WINDOW - WINDOW % item_size; }

/* Compares the bytes from `from` on with those an item later, where less than a window of them is
 * left. It loads the last whole window instead, and the bits past the end are set. */
INLINE uint64_t match_to_end(size_t item_size, source items, const uint8_t *from) {
    const uint8_t *last = items.data + items.size - item_size - WINDOW;
    ASSERT(from > last && distance(last, from) < WINDOW);
    const uint64_t changes = ~equal_mask(last, last + item_size);
    return ~(changes >> distance(last, from));
}

/* Compares up to BATCH windows, from byte `at` on, with the bytes an item later. Returns a bit for
 * each window that has a change. Only the masks of those windows may be used. */
INLINE uint64_t compare_batch(size_t item_size, source items, size_t at, uint64_t masks[BATCH]) {
    enum { WINDOWS_AHEAD = 32 }; /* how early a window is prefetched */
    ASSERT(at + item_size < items.size);
    const size_t step = window_step(item_size);
    const uint8_t *from = items.data + at;
    const uint8_t *end = items.data + items.size;
    uint64_t busy = 0;
    if (likely(distance(from, end) >= BATCH * WINDOW + item_size)) {
#pragma GCC unroll 4
        for (size_t i = 0; i < BATCH; i++, from += step) {
            prefetch(from, WINDOWS_AHEAD * WINDOW);
            masks[i] = equal_mask(from, from + item_size);
            /* The bits come in at the top, so that both shifts are by constants. */
            busy = busy >> 1 | (uint64_t)(masks[i] != UINT64_MAX) << (BATCH - 1);
        }
    } else {
        const size_t left = distance(from, end) - item_size;
        for (size_t i = 0; i * step < left && i < BATCH; i++, from += step) {
            masks[i] = likely(i * step + WINDOW <= left) ? equal_mask(from, from + item_size)
                                                         : match_to_end(item_size, items, from);
            busy |= (uint64_t)(masks[i] != UINT64_MAX) << i;
        }
    }
    return busy;
}

/* Lists the items after byte `at` that differ from the one before, for a batch of windows. Returns
 * the list's new end. Each loop does one thing, so that few branches depend on the data. */
INLINE edge *list_batch(size_t item_size, source items, size_t at, edge *end) {
    uint64_t masks[BATCH];
    uint64_t busy = compare_batch(item_size, items, at, masks);
    edge *first = end;
    for (; busy; busy &= busy - 1) {
        const size_t window = lowest_bit(busy);
        uint64_t changes = by_item(item_size, ~masks[window]);
        const size_t first_place = (at + window * window_step(item_size)) / item_size + 1;
        /* As in scan_batch, this writes four at a time, so litter may follow the end. */
        volatile edge *next = end;
        end += count_bits(changes);
        do {
            for (size_t i = 0; i < 4; i++, changes &= changes - 1)
                *next++ = (edge)(first_place + lowest_bit_if_any(changes) / item_size);
        } while (changes);
    }
    /* So far these are bare places. */
    for (edge *each = first; each < end; each++) {
        ASSERT((size_t)*each > place_of(each[-1]));
        *each = edge_at(item_size, items, (size_t)*each);
    }
    return end;
}

/* The bytes in a list of `count` edges. Its padding also has room for list_batch's litter. */
INLINE size_t edge_list_size(size_t count) { return (count + CANDIDATES) * sizeof(edge); }

/* The most edges that list_edges writes before it notices that there are more than `most`. */
INLINE size_t most_listed(size_t item_size, size_t size, size_t most) {
    return smaller(size / item_size, most + BATCH * (WINDOW / item_size));
}

/* The edges of a block's whole items. The first is at place 0. */
typedef struct {
    source items;
    const edge *edges;
    size_t count;
} edge_list;

/* Returns a padded list, which stays in `scratch`. Its count is 0 if there are more than `most`. */
INLINE edge_list list_edges(size_t item_size, source items, size_t most, arena *scratch) {
    ASSERT(items.size >= WINDOW + item_size && items.size <= LARGEST_BLOCK);
    ASSERT(items.size % item_size == 0);
    const size_t capacity = most_listed(item_size, items.size, most);
    edge *edges = carve("list of edges", scratch, edge_list_size(capacity));
    edges[0] = edge_at(item_size, items, 0);
    edge *end = edges + 1;
    for (size_t at = 0; at + item_size < items.size; at += BATCH * window_step(item_size)) {
        end = list_batch(item_size, items, at, end);
        ASSERT((size_t)(end - edges) <= capacity);
        if ((size_t)(end - edges) > most) return (edge_list){items, edges, 0};
    }
    for (size_t i = 0; i < CANDIDATES; i++) end[i] = FAR_PLACE;
    const size_t count = (size_t)(end - edges);
    trim(scratch, edges, edge_list_size(count));
    return (edge_list){items, edges, count};
}

/* The new values that still have a slot. A hash finds the slot, or else the value is new again. */
typedef struct {
    uint64_t values[RECENT_VALUES];
    uint8_t slot_of[1 << HASH_BITS];
    size_t count;
} recent_values;

/* The values need no clearing: every hash now leads to slot 0, which the first value fills. */
INLINE void start_recent(recent_values *recent) {
    clear_vectors(recent->slot_of, sizeof recent->slot_of);
    recent->count = 0;
}

/* Returns the value's number among the new ones. */
INLINE size_t remember(recent_values *recent, uint64_t value) {
    const size_t slot = recent->count % RECENT_VALUES;
    recent->values[slot] = value;
    recent->slot_of[hash_value(value, HASH_BITS)] = (uint8_t)slot;
    return recent->count++;
}

/* Returns the value's slot, or RECENT_VALUES if it has none. */
INLINE size_t find_slot(const recent_values *recent, uint64_t value) {
    const size_t slot = recent->slot_of[hash_value(value, HASH_BITS)];
    ASSERT(slot < recent->count);
    return recent->values[slot] == value ? slot : RECENT_VALUES;
}
