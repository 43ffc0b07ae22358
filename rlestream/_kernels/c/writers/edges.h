/* Writing EDGES. */
#pragma once
#include "edge_list.h"
#include "rowless.h"

enum { NEARBY = 3, MOST_MISSES_EIGHTHS = 7, FREE_MISSES = 32 };
enum { FEWEST_FOR_CODES = 48, FEWEST_FOR_A_SECTION = 64, FEWEST_FOR_RUNS = 256 };

INLINE int64_t gap(const edge *from) { return (from[2] - from[0]) & PLACE_MASK; }

/* Returns which of the candidates is nearest to `wanted`, in the low bits, and how far it is. */
INLINE uint64_t choose_partner(const edge *candidates, edge wanted) {
    uint64_t nearest = UINT64_MAX;
    for (size_t i = 0; i < CANDIDATES; i++) {
        uint64_t rank = magnitude(wanted - candidates[i]) * CANDIDATES + i;
        nearest = rank < nearest ? rank : nearest;
    }
    return nearest;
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
    uint8_t *symbols = ends[SYMBOLS];
    size_t stray_count =
        find_partners(edges, count, row, item_size == 8 ? &items : NULL, symbols, strays);
    size_t misses = 0, slot;
    recent_values recent;
    if (item_size > 1) start_recent(&recent);
    else recent.count = 0; /* a slot takes as much as a byte does, so none is looked up */
    store_le64(ends[VALUES],
               recent.values[remember(&recent, value_of(item_size, items, edges[0]))]);
    ends[VALUES] += item_size;
    ends[SYMBOLS] += count - 1;
    for (size_t stray = 0; stray < stray_count; stray++) {
        size_t i = strays[stray], place = place_of(edges[i]);
        *ends[LENGTHS]++ = put_count(place - place_of(edges[i - 1]), &ends[EXTRAS]);
        uint64_t value = value_of(item_size, items, edges[i]);
        bool is_previous = i > 1 && value == value_of(item_size, items, edges[i - 2]);
        if (place >= row) misses += 2 - is_previous;
        if (is_previous) symbols[i - 1] = TAKE_PREVIOUS;
        else if (item_size > 1 && (slot = find_slot(&recent, value)) < RECENT_VALUES) {
            symbols[i - 1] = TAKE_RECENT;
            *ends[SLOTS]++ = (uint8_t)slot;
        } else {
            symbols[i - 1] = TAKE_NEW;
            store_le64(ends[VALUES], value);
            ends[VALUES] += item_size;
            remember(&recent, value);
        }
    }
    return misses <= count * MOST_MISSES_EIGHTHS / 8 + FREE_MISSES;
}

/* The parts of an EDGES payload, end to end in memory. With none, the block does not suit. */
typedef struct {
    source joined, parts[EDGE_PARTS];
    edge_list listed;
} found_edges;

/* Needs room for nine times `block.size`, and 36 KiB. The result takes under
 * `block.size`. */
OUTLINE found_edges find_edges(source block, grid shape, bool is_wide, uint8_t *room) {
    const size_t item_size = shape.item_size, tail = tail_size(shape, block.size);
    source items = {block.data + shape.lead, block.size - shape.lead - tail};
    const size_t most = is_wide ? items.size / 2 : most_edges(item_size, items.size);
    uint32_t *strays = aligned(room + 3 * most + block.size + block.size / 64 + 128);
    edge *edges = aligned((uint8_t *)(strays + most));
    size_t count = WITH_ITEM_SIZE(item_size, list_edges, items, most, edges);
    found_edges found = {.joined = {room, 0}, .listed = {items, edges, count}};
    if (!count) return found;

    size_t capacities[EDGE_PARTS] = {
        count, count, count, count * item_size + 8, block.size / 64 + 4, 0};
    uint8_t *starts[EDGE_PARTS], *ends[EDGE_PARTS], *end = room;
    for (size_t i = 0, at = 0; i < EDGE_PARTS; at += capacities[i++])
        starts[i] = ends[i] = room + at;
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

/* Writes a section for the part with this `index` among the EDGE_PARTS, or returns NULL if it is
 * too short to try. */
static uint8_t *code_part(size_t index, source part, size_t item_size, bool is_wide, uint8_t *out,
                          uint8_t *scratch) {
    if (part.size < FEWEST_FOR_CODES) return NULL;
    if (is_wide && index <= SLOTS) return code_pattern(part, out, scratch);
    if (index <= LENGTHS && part.size >= FEWEST_FOR_RUNS)
        return code_residue(part, estimate_entropy(part, 0), out, scratch);
    if (index == VALUES && item_size > 1 && !is_wide)
        return code_planes(part, item_size, out, scratch);
    return code_bytes(part, out);
}

/* It writes over the list of edges. */
static uint8_t *code_edges(source block, grid shape, found_edges found, bool is_wide, uint8_t *out,
                           uint8_t *scratch) {
    write_grid(shape, out + HEADER);
    for (size_t i = 0; i < EXTRAS; i++)
        write_number(out + HEADER + GRID_HEADER + 3 * i, 3, found.parts[i].size);
    uint8_t *end = out + HEADER + EDGES_HEADER;
    scratch += found.joined.size;
    source rest = found.joined;
    /* Parts in a row whose own sections would not pay for their headers share a stored one. */
    source waiting = {rest.data, 0};
    for (size_t i = 0; rest.size; i++) {
        source part = rest.size < FEWEST_FOR_A_SECTION ? rest : found.parts[i];
        take_bytes(&rest, part.size);
        uint8_t *start = waiting.size ? end + HEADER + waiting.size : end;
        uint8_t *part_end = code_part(i, part, shape.item_size, is_wide, start, scratch);
        if (!part_end || distance(start, part_end) > part.size) {
            waiting.size += part.size;
            continue;
        }
        if (waiting.size) close_section(end, STORED, waiting, 0);
        waiting = (source){rest.data, 0};
        end = part_end;
    }
    if (waiting.size) end = close_section(end, STORED, waiting, 0);
    return close_section(out, EDGES, block, distance(out + HEADER, end));
}
