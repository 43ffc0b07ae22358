/* Reading OUTLINES. */
#pragma once
#include "../frame/outlines.h"
#include "edges.h"

/* A range decoder. `code` is how far into the range the stream's number lies. */
typedef struct {
    uint64_t code, range;
    source stream;
    size_t position; /* in bits */
    uint64_t excess; /* not zero if the code was ever out of range */
    model *known;
} symbol_reader;

INLINE void take_word(symbol_reader *reader) {
    reader->code = reader->code << 32 | peek_bits(reader->stream, reader->position) >> 32;
    reader->position += 32;
}

/* Divides the range into 2 to the `bits` slots, and returns the one that holds the code. */
INLINE size_t find_slot_of_code(symbol_reader *reader, size_t bits) {
    uint64_t slot = reader->code / (reader->range >>= bits);
    reader->excess |= slot >> bits;
    return (size_t)(slot & low_bits(bits));
}

INLINE void narrow_to(symbol_reader *reader, slots taken) {
    reader->code -= reader->range * taken.start;
    reader->range *= taken.count;
    if (likely(reader->range >> 32)) return;
    reader->range <<= 32;
    take_word(reader);
}

INLINE bool ends_here(const symbol_reader *reader) {
    size_t spare = spare_bits(reader->range);
    return !reader->excess && !(reader->code >> spare) &&
           reader->position - spare == 8 * reader->stream.size;
}

INLINE size_t read_from(symbol_reader *reader, const odds *a, const odds *b) {
    size_t symbol = find_symbol(a, b, find_slot_of_code(reader, ODDS_BITS));
    narrow_to(reader, slots_of(a, b, symbol));
    return symbol;
}

INLINE size_t read_symbol(symbol_reader *reader, size_t table) {
    const odds *only = &reader->known->tables[table];
    size_t symbol = read_from(reader, only, only);
    learn(reader->known, table, symbol);
    return symbol;
}

INLINE size_t read_mixed(symbol_reader *reader, table_pair tables) {
    const odds *first = &reader->known->tables[tables.by_shape];
    const odds *second = table_to_mix(reader->known, tables.by_gaps, first);
    size_t symbol = read_from(reader, first, second);
    learn(reader->known, tables.by_shape, symbol);
    learn(reader->known, tables.by_gaps, symbol);
    return symbol;
}

/* It is 1 or more, and under 2 to the 21. */
INLINE int64_t read_distance(symbol_reader *reader, size_t table) {
    size_t class = read_symbol(reader, table),
           rest = find_slot_of_code(reader, bits_of_class(class));
    narrow_to(reader, (slots){rest, 1});
    return (int64_t)(((size_t)1 << class) + rest);
}

INLINE int64_t read_step(symbol_reader *reader, const outlines *so_far, size_t symbol) {
    static const int8_t steps[2][SKIP] = {{0, 1, 2, 3, 4, -1, -2, -3, -4, 1, -1},
                                          {0, -1, -2, -3, -4, 1, 2, 3, 4, -1, 1}};
    if (!symbol) return 0;
    int64_t step = steps[goes_left(candidates_past(so_far))][symbol];
    if (likely(symbol < FAR_WITH)) return step;
    return step * (SHORT_STEP + read_distance(reader, table_for_far_size(so_far, symbol)));
}

/* The new values, after one of zeros. */
typedef struct {
    uint8_t *first;
    size_t item_size, count;
} value_list;

INLINE size_t read_new_value(symbol_reader *reader, value_list *values) {
    uint8_t *value = values->first + values->count * values->item_size,
            *before = value - values->item_size;
    for (size_t i = 0; i < values->item_size; i++) {
        size_t low = read_symbol(reader, VALUE_NIBBLES + 2 * i);
        value[i] = (uint8_t)(before[i] + low + 16 * read_symbol(reader, VALUE_NIBBLES + 2 * i + 1));
    }
    return values->count++;
}

/* Returns the value's number, or SIZE_MAX if there is no such value. */
INLINE size_t read_value(symbol_reader *reader, const outlines *so_far, value_list *values) {
    size_t choice = read_symbol(reader, table_for_value(so_far)), slot = choice - 1;
    if (choice == NEW_VALUE) return read_new_value(reader, values);
    if (choice == OTHER_SLOT) {
        size_t high = read_symbol(reader, SLOT_NIBBLES);
        slot = 16 * high + read_symbol(reader, SLOT_NIBBLES + 1 + high);
    }
    return number_in_slot(slot, values->count - 1);
}

INLINE fault read_stray(symbol_reader *reader, outlines *so_far, size_t symbol, value_list *values,
                        int64_t *place) {
    *place = symbol == STRAY_NEAR
                 ? expected_place(so_far) + NEAR_BIAS - read_distance(reader, NEAR_DISTANCES)
                 : last_place(so_far) + read_distance(reader, table_for_distance(so_far, symbol));
    size_t number =
        symbol == STRAY_BACK ? number_before_last(so_far) : read_value(reader, so_far, values);
    add_stray(so_far, symbol, *place, number);
    return number == SIZE_MAX ? "an edge has no value" : NULL;
}

/* Each symbol makes an edge or passes a candidate, so there are under two for each edge. */
INLINE fault trace(symbol_reader *reader, outlines *so_far, size_t count, int64_t items,
                   value_list *values) {
    while (so_far->count < count) {
        size_t symbol = read_mixed(reader, tables_for_symbol(so_far));
        int64_t before = last_place(so_far), place;
        fault problem;
        if (unlikely(!has_candidate(so_far)) && symbol < STRAY_AFTER)
            return "an edge has no partner";
        if (likely(symbol < SKIP)) {
            int64_t step = read_step(reader, so_far, symbol);
            place = expected_place(so_far) + step;
            follow_candidate(so_far, step);
        } else if (symbol == SKIP) {
            skip_candidate(so_far);
            continue;
        } else if (symbol > STRAY_BACK) return "an edge has an unknown symbol";
        else if ((problem = read_stray(reader, so_far, symbol, values, &place))) return problem;
        if (unlikely(place <= before || place >= items)) return "an edge is out of place";
    }
    return ends_here(reader) ? NULL : "its edges do not add up";
}

/* For decode_outlines of `size` bytes. most_edges keeps the values to half of those. */
INLINE size_t decode_outlines_scratch(size_t size) {
    if (size < FEWEST_FOR_OUTLINES) return 0;
    return outline_state_scratch(most_edges(1, size)) + room_for(LARGEST_ITEM + size / 2);
}

OUTLINE fault decode_outlines(source src, target dst, arena scratch) {
    grid shape;
    const uint8_t *header = take_bytes(&src, OUTLINES_HEADER);
    if (!header) return "its edges are cut short";
    fault problem = read_grid(header, dst.size, &shape);
    if (problem) return problem;
    size_t count = 1 + read_number(header + GRID_HEADER, 3), items = count_items(shape, dst.size);
    if (dst.size < FEWEST_FOR_OUTLINES || count > most_edges(shape.item_size, dst.size))
        return "it has too many edges, or too few bytes";
    const uint8_t *loose = take_bytes(&src, shape.lead + tail_size(shape, dst.size));
    if (!loose) return "its edges are cut short";

    model *known = carve_model(&scratch);
    outlines so_far;
    start_outlines(&so_far, count, shape.row, &scratch);
    /* Each edge has at most one new value. */
    uint8_t *zeros = carve("outlines' values", &scratch, LARGEST_ITEM + count * shape.item_size);
    memset(zeros, 0, LARGEST_ITEM);
    value_list values = {zeros + LARGEST_ITEM, shape.item_size, 0};
    symbol_reader reader = {.range = UINT64_MAX, .stream = src, .known = known};
    for (size_t i = 0; i < 2; i++) take_word(&reader);
    read_new_value(&reader, &values);
    if ((problem = trace(&reader, &so_far, count, (int64_t)items, &values))) return problem;
    so_far.edges[count] = items;
    paint(shape, so_far.edges, values.first, loose, dst);
    return NULL;
}
