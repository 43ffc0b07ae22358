/* Writing the frame's EDGES payload. ../../twins/images/find_edges.py gives the reasons. */
#include "edges.h"

enum { CANDIDATES = 4, NEARBY = 3, BATCH = 64 };

/* An edge's place, with its value above it, so that one subtraction compares both.
 * Values of eight bytes are hashed. */
typedef int64_t edge;
enum { PLACE_BITS = 24, PLACE_MASK = (1 << PLACE_BITS) - 1 };

INLINE uint64_t hash_value(uint64_t value, size_t bits) {
    return value * UINT64_C(0x9E3779B97F4A7C15) >> (64 - bits);
}

/* Of the bytes that `mask` stands for, keeps the first of each whole item that has any bit set. */
INLINE uint64_t by_item(size_t item_size, uint64_t mask) {
    uint64_t any = mask;
    for (size_t i = 1; i < item_size; i++) any |= mask >> i;
    return any & low_bits(WINDOW - WINDOW % item_size) / low_bits(item_size);
}

INLINE edge edge_at(size_t item_size, source items, size_t place) {
    uint64_t value = load_le(items.data + place * item_size, item_size);
    return (edge)((item_size == 8 ? hash_value(value, 32) : value) << PLACE_BITS | place);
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
        for (size_t i = 0; i * step + item_size < distance(from, end) && i < BATCH; i++) {
            const uint8_t *window = from + i * step;
            masks[i] = match_mask(item_size, window, end, end) |
                       ~low_bits(distance(window, end) - item_size);
            busy |= UINT64_C(1) << i;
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

/* Returns how many it listed, or 0 if there are too many. It pads the list for find_partners. */
INLINE size_t list_edges(size_t item_size, source items, edge *edges) {
    edge *next = edges;
    *next++ = edge_at(item_size, items, 0);
    for (size_t at = 0; at + item_size < items.size; at += BATCH * (WINDOW - WINDOW % item_size)) {
        next = list_batch(item_size, items, at, next);
        if ((size_t)(next - edges) > items.size / larger(4, 2 * item_size)) return 0;
    }
    for (size_t i = 0; i < CANDIDATES; i++) next[i] = PLACE_MASK / 2;
    return (size_t)(next - edges);
}

INLINE size_t place_of(edge listed) { return (size_t)(listed & PLACE_MASK); }
INLINE int64_t gap(const edge *from) { return (from[2] - from[0]) & PLACE_MASK; }
INLINE uint64_t magnitude(int64_t number) { return (uint64_t)(number < 0 ? -number : number); }

/* Returns which of the candidates is nearest to `wanted`, in the low bits, and how far it is. */
INLINE uint64_t choose_partner(const edge *candidates, edge wanted) {
    uint64_t nearest = UINT64_MAX;
    for (size_t i = 0; i < CANDIDATES; i++) {
        uint64_t rank = magnitude(wanted - candidates[i]) * CANDIDATES + i;
        nearest = rank < nearest ? rank : nearest;
    }
    return nearest;
}

INLINE uint64_t value_of(size_t item_size, source items, edge listed) {
    return load_le(items.data + place_of(listed) * item_size, item_size);
}

/* Writes the symbol of each edge that has a partner, and lists the others. Returns their count.
 * A row is longer than a step, so no later edge can pass for a partner. */
INLINE size_t match_edges(const edge *edges, size_t count, size_t row, const source *hashed,
                          uint8_t *symbols, uint32_t *strays) {
    const edge *cursor = edges, *here = edges + 1;
    uint32_t *stray = strays;
    for (; here < edges + count; here++, symbols++) {
        edge wanted = *here - (edge)row;
        int64_t step = wanted - *cursor;
        size_t skipped = 0;
        if (unlikely((uint64_t)(step + NEARBY) > 2 * NEARBY)) {
            skipped = choose_partner(cursor, wanted) % CANDIDATES;
            step = wanted - cursor[skipped];
            if (magnitude(step) > LONGEST_STEP || -2 * step > gap(here)) goto alone;
        }
        if (hashed && value_of(8, *hashed, cursor[skipped]) != value_of(8, *hashed, *here))
            goto alone;
        *symbols = (uint8_t)(16 * skipped + (size_t)(step + LONGEST_STEP + 1));
        cursor += skipped + 1;
        continue;
    alone:
        *stray++ = (uint32_t)(here - edges);
        size_t behind;
        do {
            behind = 0;
            for (size_t i = 0; i < CANDIDATES; i++)
                behind += place_of(cursor[i]) + row < place_of(*here);
            cursor += behind;
        } while (unlikely(behind == CANDIDATES));
    }
    return (size_t)(stray - strays);
}

OUTLINE size_t find_partners(const edge *edges, size_t count, size_t row, const source *hashed,
                             uint8_t *symbols, uint32_t *strays) {
    return hashed ? match_edges(edges, count, row, hashed, symbols, strays)
                  : match_edges(edges, count, row, NULL, symbols, strays);
}

INLINE bool code_strays(size_t item_size, source items, size_t row, const edge *edges, size_t count,
                        uint32_t *strays, uint8_t *ends[EDGE_PARTS]) {
    enum { HASH_BITS = 11 };
    uint8_t *symbols = ends[SYMBOLS], slot_of[1 << HASH_BITS] = {0};
    size_t stray_count =
        find_partners(edges, count, row, item_size == 8 ? &items : NULL, symbols, strays);
    size_t new_values = 1, misses = 0;
    uint64_t recent[RECENT_VALUES];
    store_le64(ends[VALUES], recent[0] = value_of(item_size, items, edges[0]));
    ends[VALUES] += item_size;
    ends[SYMBOLS] += count - 1;
    for (size_t stray = 0; stray < stray_count; stray++) {
        size_t i = strays[stray], place = place_of(edges[i]);
        *ends[LENGTHS]++ = put_count(place - place_of(edges[i - 1]), &ends[EXTRAS]);
        uint64_t value = value_of(item_size, items, edges[i]);
        uint8_t *slot = &slot_of[hash_value(value, HASH_BITS)];
        bool is_previous = i > 1 && value == value_of(item_size, items, edges[i - 2]);
        if (place >= row) misses += 2 - is_previous;
        if (is_previous) symbols[i - 1] = TAKE_PREVIOUS;
        else if (item_size > 1 && recent[*slot] == value) {
            symbols[i - 1] = TAKE_RECENT;
            *ends[SLOTS]++ = *slot;
        } else {
            symbols[i - 1] = TAKE_NEW;
            store_le64(ends[VALUES], value);
            ends[VALUES] += item_size;
            *slot = (uint8_t)new_values++;
            recent[*slot] = value;
        }
    }
    return misses <= count * 7 / 8 + 32;
}

/* The parts of an EDGES payload, end to end in memory. With none, the block does not suit. */
typedef struct {
    source joined, parts[EDGE_PARTS];
} found_edges;

/* Needs room for five times `block.size`, 36 KiB, and 256 bytes. The result takes under
 * `block.size`. */
OUTLINE found_edges find_edges(source block, grid shape, uint8_t *room) {
    const size_t item_size = shape.item_size, tail = tail_size(shape, block.size);
    source items = {block.data + shape.lead, block.size - shape.lead - tail};
    uint32_t *strays = aligned(room + 3 * block.size / 2 + 128);
    edge *edges = aligned((uint8_t *)strays + block.size);
    size_t count = WITH_ITEM_SIZE(item_size, list_edges, items, edges);
    found_edges found = {.joined = {room, 0}};
    if (!count) return found;

    size_t rooms[EDGE_PARTS] = {count, count, count, count * item_size + 8, block.size / 64 + 4, 0};
    uint8_t *starts[EDGE_PARTS], *ends[EDGE_PARTS], *end = room;
    for (size_t i = 0, at = 0; i < EDGE_PARTS; at += rooms[i++]) starts[i] = ends[i] = room + at;
    if (!WITH_ITEM_SIZE(item_size, code_strays, items, shape.row, edges, count, strays, ends))
        return found;
    memcpy(ends[LOOSE_BYTES], block.data, shape.lead);
    memcpy(ends[LOOSE_BYTES] + shape.lead, items.data + items.size, tail);
    ends[LOOSE_BYTES] += shape.lead + tail;
    for (size_t i = 0; i < EDGE_PARTS; end += found.parts[i++].size) {
        size_t size = distance(starts[i], ends[i]);
        found.parts[i] = (source){memmove(end, starts[i], size), size};
    }
    if (distance(room, end) < block.size) found.joined.size = distance(room, end);
    return found;
}

static void write_edges_header(const found_edges *found, grid shape, uint8_t *out) {
    write_grid(shape, out);
    for (size_t i = 0; i < EXTRAS; i++)
        write_number(out + GRID_HEADER + 3 * i, 3, found->parts[i].size);
}
