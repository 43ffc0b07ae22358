/* Reading EDGES. */
#pragma once
#include "../vectors/arena.h"
#include "grid.h"
#include "runs.h"

/* Takes a length of more than one byte, or a slot. These are rare, and kept out of the loop. */
OUTLINE size_t take_long_length(source *extras, const uint8_t *first) {
    const uint8_t *extra = extras->data;
    size_t length = get_count(first, &extra, extra + extras->size);
    take_bytes(extras, distance(extras->data, extra));
    return length;
}

OUTLINE size_t take_recent(source *slots, size_t last) {
    const uint8_t *slot = take_bytes(slots, 1);
    return slot ? number_in_slot(*slot, last) : SIZE_MAX;
}

/* `edges[-1]` must exist. */
OUTLINE fault place_edges(source parts[EDGE_PARTS], grid shape, size_t items, placed_edge *edges) {
    const uint8_t *symbol = parts[SYMBOLS].data, *symbols_end = symbol + parts[SYMBOLS].size;
    const uint8_t *length = parts[LENGTHS].data, *lengths_end = length + parts[LENGTHS].size;
    const placed_edge *cursor = edges;
    size_t last_value = 0;
    edges[-1] = edges[0] = 0;
    for (; symbol < symbols_end; symbol++) {
        size_t step = *symbol % 16, kind = *symbol - step, before = (uint32_t)*edges++;
        placed_edge made;
        if (likely(step)) {
            if (unlikely((cursor += kind / 16) >= edges)) return "an edge has no partner";
            *edges = made = *cursor++ + shape.row + step - (LONGEST_STEP + 1);
        } else {
            if (unlikely(length == lengths_end)) return "an edge has no length";
            size_t place = before + (likely(*length < TWO_BYTE_COUNT)
                                         ? *length
                                         : take_long_length(&parts[EXTRAS], length));
            length++;
            last_value += kind / TAKE_NEW;
            size_t previous = edges[-2] >> 32, number = kind ? last_value : previous;
            if (unlikely(kind & ~(size_t)TAKE_NEW)) {
                number = kind == TAKE_RECENT ? take_recent(&parts[SLOTS], last_value) : SIZE_MAX;
                if (number == SIZE_MAX) return "an edge has no value";
            }
            *edges = made = (placed_edge)number << 32 | place;
            /* The first steps need no branch. */
            for (size_t i = 0; i < 2; i++) cursor += (uint32_t)*cursor + shape.row < place;
            while (unlikely((uint32_t)*cursor + shape.row < place)) cursor++;
        }
        if (unlikely((uint32_t)made <= before || (uint32_t)made >= items))
            return "an edge is out of place";
    }
    edges[1] = items;
    bool adds_up = length == lengths_end && !parts[SLOTS].size && !parts[EXTRAS].size &&
                   parts[VALUES].size == (last_value + 1) * shape.item_size;
    return adds_up ? NULL : "its edges do not add up";
}

INLINE size_t offset_of_edge(size_t item_size, placed_edge placed) {
    return (uint32_t)placed * item_size;
}

/* Draws `size` bytes of an edge's value, and up to OVERRUN more. */
INLINE void fill_edge(size_t item_size, uint8_t *to, placed_edge placed, const uint8_t *values,
                      size_t size) {
    fill_over(item_size, to, values + (placed >> 32) * item_size, size);
}

/* The edges must rise, and end with one at the end of `items`. Only the first `direct` bytes leave
 * room for a fill to overrun, so the rest are drawn in a buffer. */
INLINE void fill_edges(size_t item_size, const placed_edge *edges, const uint8_t *values,
                       target items) {
    const size_t direct = (items.size - smaller(items.size, OVERRUN)) / item_size * item_size;
    size_t at = 0;
    for (size_t end; (end = offset_of_edge(item_size, edges[1])) <= direct; at = end, edges++) {
        prefetch(items.data + end, 16 * WINDOW);
        fill_edge(item_size, items.data + at, *edges, values, end - at);
    }
    if (at < direct) fill_edge(item_size, items.data + at, *edges, values, direct - at);

    enum { MOST_LEFT = OVERRUN + 8 };
    uint8_t last[MOST_LEFT + OVERRUN];
    for (at = direct; at < items.size; edges++) {
        /* The bound always holds, but GCC cannot tell, and would warn. */
        size_t size = smaller(offset_of_edge(item_size, edges[1]) - at, MOST_LEFT);
        fill_edge(item_size, last + (at - direct), *edges, values, size);
        at += size;
    }
    memcpy(items.data + direct, last, items.size - direct);
}

/* The edges end with one at the count of items. `loose` holds the lead, and then the tail. */
OUTLINE void paint(grid shape, const placed_edge *edges, const uint8_t *values,
                   const uint8_t *loose, target dst) {
    size_t tail = tail_size(shape, dst.size);
    target items = {dst.data + shape.lead, dst.size - shape.lead - tail};
    memcpy(dst.data, loose, shape.lead);
    memcpy(items.data + items.size, loose + shape.lead, tail);
    WITH_ITEM_SIZE(shape.item_size, fill_edges, edges, values, items);
}

/* Each symbol places an edge. There are also the first edge, one before it, and one at the end. */
INLINE size_t placed_edges_size(size_t symbols) { return (symbols + 3) * sizeof(placed_edge); }

/* For decode_edges of `size` bytes, which refuses more symbols than this. */
INLINE size_t decode_edges_scratch(size_t size) { return room_for(placed_edges_size(size / 2)); }

/* `joined` must not change meanwhile. */
OUTLINE fault decode_edges(const uint8_t *header, source joined, target dst, arena scratch) {
    grid shape;
    source parts[EDGE_PARTS];
    fault problem = read_grid(header, dst.size, &shape);
    if (problem) return problem;
    size_t tail = tail_size(shape, dst.size);
    for (size_t i = 0; i < EDGE_PARTS; i++) {
        size_t size = i < EXTRAS    ? read_number(header + GRID_HEADER + 3 * i, 3)
                      : i == EXTRAS ? joined.size - smaller(joined.size, shape.lead + tail)
                                    : shape.lead + tail;
        if (!(parts[i] = (source){take_bytes(&joined, size), size}).data)
            return "its edges are cut short";
    }
    if (2 * parts[SYMBOLS].size >= dst.size) return "it has too many edges";
    placed_edge *before_first =
        carve("placed edges", &scratch, placed_edges_size(parts[SYMBOLS].size));
    placed_edge *edges = before_first + 1;
    if ((problem = place_edges(parts, shape, count_items(shape, dst.size), edges))) return problem;
    paint(shape, edges, parts[VALUES].data, parts[LOOSE_BYTES].data, dst);
    return NULL;
}
