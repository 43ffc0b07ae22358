/* Writing EDGES. Most edges have a partner a row up, with the same value and a step or two aside,
 * and cost one symbol. The others, the strays, need a length and a value. */
#pragma once
#include "edge_list.h"
#include "rowless.h"

/* A first candidate that is at most this many items aside is taken with no look at the others. */
enum { NEARBY = 3 };
/* A stray below the first row is two misses, or one if it returns to the previous value. A block
 * suits edges with up to MOST_MISSES_EIGHTHS for every eight edges, and FREE_MISSES more. */
enum { MOST_MISSES_EIGHTHS = 7, FREE_MISSES = 32 };
/* The fewest bytes for a part to be coded, for the remaining parts to get a section each, and for a
 * part to be searched for runs. */
enum { FEWEST_FOR_CODES = 48, FEWEST_FOR_A_SECTION = 64, FEWEST_FOR_RUNS = 256 };

/* The items from an edge to the next but one. Near the end of the list, that is in the padding. */
INLINE int64_t gap_of_two(const edge *from) { return (from[2] - from[0]) & PLACE_MASK; }

/* Returns which of the candidates is nearest to `wanted`. One with another value is far away. */
INLINE size_t choose_partner(const edge *candidates, edge wanted) {
    /* With the index below the distance, one minimum finds both, and the first wins a tie. */
    uint64_t nearest = UINT64_MAX;
    for (size_t i = 0; i < CANDIDATES; i++) {
        const uint64_t rank = magnitude(wanted - candidates[i]) * CANDIDATES + i;
        nearest = rank < nearest ? rank : nearest;
    }
    return nearest % CANDIDATES;
}

/* Moves the cursor past the edges that are more than a row before `here`. They are counted a few at
 * a time, which takes few branches. The count stops at `here`, since the places rise. */
INLINE const edge *catch_up(const edge *cursor, const edge *here, size_t row) {
    size_t behind;
    do {
        behind = 0;
        for (size_t i = 0; i < CANDIDATES; i++)
            behind += place_of(cursor[i]) + row < place_of(*here);
        cursor += behind;
    } while (unlikely(behind == CANDIDATES));
    return cursor;
}

/* Writes the symbol of each edge that has a partner, and lists the indexes of the others. Returns
 * their count. The first edge has no symbol. `hashed` is the items if their values are hashed in
 * the list, and otherwise NULL.
 *
 * A row is longer than a step, so only an edge before `here` can pass for its partner. The cursor
 * therefore never passes `here`, and its candidates lie within the padded list. */
INLINE size_t match_edges(const edge *edges, size_t count, size_t row, const source *hashed,
                          uint8_t *symbols, uint32_t *strays) {
    ASSERT(count >= 1 && row > LONGEST_STEP);
    const edge *cursor = edges;
    uint32_t *strays_end = strays;
    for (const edge *here = edges + 1; here < edges + count; here++, symbols++) {
        ASSERT(cursor <= here);
        const edge wanted = *here - (edge)row;
        int64_t step = wanted - *cursor;
        size_t skipped = 0;
        const bool is_nearby = (uint64_t)(step + NEARBY) <= 2 * NEARBY;
        if (unlikely(!is_nearby)) {
            skipped = choose_partner(cursor, wanted);
            step = wanted - cursor[skipped];
            if (magnitude(step) > LONGEST_STEP) goto stray;
            /* A partner far ahead may belong to the next edge but one, which would then lose it. */
            if (-2 * step > gap_of_two(here)) goto stray;
        }
        ASSERT(cursor + skipped < here);
        if (hashed && value_of(8, *hashed, cursor[skipped]) != value_of(8, *hashed, *here))
            goto stray;
        *symbols = (uint8_t)(16 * skipped + (size_t)(step + LONGEST_STEP + 1));
        cursor += skipped + 1;
        continue;
    stray:
        *strays_end++ = (uint32_t)(here - edges);
        cursor = catch_up(cursor, here, row);
    }
    return (size_t)(strays_end - strays);
}

/* With `hashed` as a constant, most item sizes get a loop without that test. */
OUTLINE size_t find_partners(const edge *edges, size_t count, size_t row, const source *hashed,
                             uint8_t *symbols, uint32_t *strays) {
    return hashed ? match_edges(edges, count, row, hashed, symbols, strays)
                  : match_edges(edges, count, row, NULL, symbols, strays);
}

/* The strays of a list, by their indexes in it. */
typedef struct {
    const uint32_t *indexes;
    size_t count;
} stray_list;

/* The room for the first edge's value and those of `strays` more. Each is stored as a whole word,
 * which is quicker than storing an item, and the next one writes over the excess. */
INLINE size_t values_capacity(size_t item_size, size_t strays) {
    return strays * item_size + sizeof(uint64_t);
}

/* Writes the strays' symbols, and sets the parts from LENGTHS to EXTRAS, which stay in `scratch`.
 * Returns the number of misses. */
INLINE size_t describe_strays(size_t item_size, edge_list listed, size_t row, stray_list strays,
                              uint8_t *symbols, source parts[EDGE_PARTS], arena *scratch) {
    const source items = listed.items;
    const edge *edges = listed.edges;
    const size_t total_length = place_of(edges[listed.count - 1]);
    uint8_t *lengths = carve("lengths of strays", scratch, strays.count);
    uint8_t *slots = carve("slots of strays", scratch, strays.count);
    uint8_t *values = carve("values of strays", scratch, values_capacity(item_size, strays.count));
    uint8_t *extras = carve("extras of strays", scratch, most_extras(total_length));
    uint8_t *slots_end = slots;
    uint8_t *values_end = values;
    uint8_t *extras_end = extras;

    /* A slot takes as much room as a value of one byte, so those are never looked up. */
    const bool uses_slots = item_size > 1;
    recent_values recent;
    const uint64_t first_value = value_of(item_size, items, edges[0]);
    store_le64(values_end, first_value);
    values_end += item_size;
    if (uses_slots) {
        start_recent(&recent);
        remember(&recent, first_value);
    }

    size_t misses = 0;
    for (size_t stray = 0; stray < strays.count; stray++) {
        const size_t i = strays.indexes[stray];
        ASSERT(i >= 1 && i < listed.count);
        const size_t place = place_of(edges[i]);
        lengths[stray] = put_count(place - place_of(edges[i - 1]), &extras_end);
        const uint64_t value = value_of(item_size, items, edges[i]);
        const bool is_previous = i > 1 && value == value_of(item_size, items, edges[i - 2]);
        if (place >= row) misses += 2 - is_previous;
        if (is_previous) {
            symbols[i - 1] = TAKE_PREVIOUS;
            continue;
        }
        const size_t slot = uses_slots ? find_slot(&recent, value) : RECENT_VALUES;
        if (slot < RECENT_VALUES) {
            symbols[i - 1] = TAKE_RECENT;
            *slots_end++ = (uint8_t)slot;
        } else {
            symbols[i - 1] = TAKE_NEW;
            store_le64(values_end, value);
            values_end += item_size;
            if (uses_slots) remember(&recent, value);
        }
    }
    parts[LENGTHS] = (source){lengths, strays.count};
    parts[SLOTS] = (source){slots, distance(slots, slots_end)};
    parts[VALUES] = (source){values, distance(values, values_end)};
    parts[EXTRAS] = (source){extras, distance(extras, extras_end)};
    ASSERT(parts[EXTRAS].size <= most_extras(total_length));
    return misses;
}

/* The parts of an EDGES payload, end to end in memory. With none, the block does not suit. */
typedef struct {
    source joined, parts[EDGE_PARTS];
    edge_list listed;
} found_edges;

/* Copies the other parts behind the symbols, which are at `joined`, and adds the loose bytes.
 * Leaves `found->joined` empty if they would be no smaller than the block. */
INLINE void join_parts(found_edges *found, source block, size_t lead, uint8_t *joined) {
    const source items = found->listed.items;
    const size_t loose_size = block.size - items.size;
    size_t size = loose_size;
    for (size_t i = SYMBOLS; i < LOOSE_BYTES; i++) size += found->parts[i].size;
    if (size >= block.size) return;

    uint8_t *end = joined + found->parts[SYMBOLS].size;
    for (size_t i = LENGTHS; i < LOOSE_BYTES; i++) {
        memcpy(end, found->parts[i].data, found->parts[i].size);
        found->parts[i].data = end;
        end += found->parts[i].size;
    }
    memcpy(end, block.data, lead);
    memcpy(end + lead, items.data + items.size, loose_size - lead);
    found->parts[LOOSE_BYTES] = (source){end, loose_size};
    found->joined.size = size;
}

/* Within wide pixels, as many edges pay as the format allows. */
INLINE size_t most_wide_edges(size_t size) { return size / 2; }

/* What find_edges keeps, for a block of `size` bytes that has `count` edges. */
INLINE size_t found_edges_scratch(size_t size, size_t count) {
    return room_for(size) + room_for(edge_list_size(count));
}

/* For find_edges. It first lists the edges, and then describes the strays if they are not too many.
 */
INLINE size_t find_edges_scratch(size_t size) {
    const size_t most = most_wide_edges(size);
    const size_t for_listing = found_edges_scratch(size, most_listed(1, size, most));
    const size_t for_indexes = room_for(most * sizeof(uint32_t));
    const size_t for_lengths_and_slots = 2 * room_for(most);
    const size_t for_values = room_for(values_capacity(1, size)); /* if every item were new */
    const size_t for_extras = room_for(most_extras(size));
    const size_t for_strays = for_indexes + for_lengths_and_slots + for_values + for_extras;
    return larger(for_listing, found_edges_scratch(size, most) + for_strays);
}

/* The joined parts stay in `scratch`, and after them the list of edges. */
OUTLINE found_edges find_edges(source block, grid shape, bool is_wide, arena *scratch) {
    ASSERT(block.size >= WINDOW + 3 * LARGEST_ITEM && block.size <= LARGEST_BLOCK);
    ASSERT(is_item_size(shape.item_size) && shape.lead < shape.item_size);
    const size_t item_size = shape.item_size;
    const source items = {block.data + shape.lead,
                          block.size - shape.lead - tail_size(shape, block.size)};
    const size_t most = is_wide ? most_wide_edges(items.size) : most_edges(item_size, items.size);

    /* The symbols are the first part, so they are written in their final place. */
    uint8_t *joined = carve("joined parts", scratch, block.size);
    found_edges found;
    found.joined = (source){joined, 0};
    found.listed = WITH_ITEM_SIZE(item_size, list_edges, items, most, scratch);
    const size_t count = found.listed.count;
    if (!count) return found;
    ASSERT(count <= most && most < block.size);
    found.parts[SYMBOLS] = (source){joined, count - 1};

    arena for_strays = *scratch;
    uint32_t *indexes = carve("indexes of strays", &for_strays, (count - 1) * sizeof *indexes);
    const source *hashed = item_size == 8 ? &items : NULL;
    const stray_list strays = {
        indexes, find_partners(found.listed.edges, count, shape.row, hashed, joined, indexes)};
    const size_t misses = WITH_ITEM_SIZE(item_size, describe_strays, found.listed, shape.row,
                                         strays, joined, found.parts, &for_strays);
    if (misses <= count * MOST_MISSES_EIGHTHS / 8 + FREE_MISSES)
        join_parts(&found, block, shape.lead, joined);
    return found;
}

/* Writes a section for the part with this `index` among the EDGE_PARTS, or returns NULL if it is
 * too short to try. Only some parts get sections within sections, to stay within MOST_SECTIONS. */
static uint8_t *code_part(size_t index, source part, size_t item_size, bool is_wide, uint8_t *out,
                          arena scratch) {
    ASSERT(index < EDGE_PARTS);
    if (part.size < FEWEST_FOR_CODES) return NULL;
    if (is_wide && index <= SLOTS) return code_pattern(part, out, scratch);
    if (index <= LENGTHS && part.size >= FEWEST_FOR_RUNS)
        return code_residue(part, estimate_entropy(part, 0), out, scratch);
    if (index == VALUES && item_size > 1 && !is_wide)
        return code_planes(part, item_size, out, scratch);
    return code_bytes(part, out);
}

/* For code_edges, with the joined parts that it keeps. */
INLINE size_t code_edges_scratch(size_t size) { return room_for(size) + rowless_scratch(size); }

/* `scratch` is as find_edges left it. This reuses the room of the list, so that is lost. */
static uint8_t *code_edges(source block, grid shape, const found_edges *found, bool is_wide,
                           uint8_t *out, arena scratch) {
    ASSERT(found->joined.size >= 1 && found->joined.size < block.size);
    trim(&scratch, found->joined.data, found->joined.size);
    write_grid(shape, out + HEADER);
    for (size_t i = 0; i < EXTRAS; i++)
        write_number(out + HEADER + GRID_HEADER + 3 * i, 3, found->parts[i].size);

    uint8_t *end = out + HEADER + EDGES_HEADER;
    source rest = found->joined;
    /* Parts in a row whose own sections would not pay for their headers share a stored one. */
    source waiting = {rest.data, 0};
    for (size_t i = 0; rest.size; i++) {
        const source part = rest.size < FEWEST_FOR_A_SECTION ? rest : found->parts[i];
        ASSERT(part.data == rest.data && part.size <= rest.size);
        take_bytes(&rest, part.size);
        /* This leaves room for the waiting parts, which are stored if this one is coded. */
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
