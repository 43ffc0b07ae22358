/* Writing OUTLINES. */
#pragma once
#include "../frame/outlines.h"
#include "edge_list.h"
#include "sections.h"

enum { SURE_STEP = 1, REACH = 2, LONGEST_FAR_STEP = 255, LOOKAHEAD = 2, NEAR_STRAY = 8 };
/* What the symbols of one edge, and the end, may take. */
enum { MOST_BYTES_AT_ONCE = 64 };

/* A range encoder. The stream is one big-endian number, of which `low` is the next 8 bytes. */
typedef struct {
    uint64_t low, range;
    uint8_t *out;
    model *known;
} symbol_writer;

/* The number stays below 1, so a carry ends within the stream. */
INLINE void raise_low(symbol_writer *writer, uint64_t more) {
    if (likely((writer->low += more) >= more)) return;
    for (uint8_t *at = writer->out; !++*--at;) {
    }
}

/* Divides the range into 2 to the `bits` slots, and keeps some. */
INLINE void put_slots(symbol_writer *writer, size_t bits, slots taken) {
    uint64_t unit = writer->range >> bits;
    raise_low(writer, unit * taken.start);
    writer->range = unit * taken.count;
    if (likely(writer->range >> 32)) return;
    store_be64(writer->out, writer->low);
    writer->out += 4;
    writer->low <<= 32;
    writer->range <<= 32;
}

INLINE uint8_t *end_stream(symbol_writer *writer) {
    size_t spare = spare_bits(writer->range);
    raise_low(writer, -writer->low & low_bits(spare));
    store_be64(writer->out, writer->low);
    return writer->out + 8 - spare / 8;
}

INLINE void put_symbol(symbol_writer *writer, size_t table, size_t symbol) {
    const odds *only = open_table(writer->known, table);
    put_slots(writer, ODDS_BITS, slots_of(only, only, symbol));
    learn(writer->known, table, symbol);
}

INLINE void put_mixed(symbol_writer *writer, table_pair tables, size_t symbol) {
    const odds *first = open_table(writer->known, tables.by_shape);
    put_slots(writer, ODDS_BITS,
              slots_of(first, open_table_from(writer->known, tables.by_gaps, first), symbol));
    learn(writer->known, tables.by_shape, symbol);
    learn(writer->known, tables.by_gaps, symbol);
}

INLINE void put_distance(symbol_writer *writer, size_t table, int64_t number) {
    size_t class = number_class((size_t)number);
    put_symbol(writer, table, class);
    put_slots(writer, bits_of_class(class), (slots){(size_t)number - ((size_t)1 << class), 1});
}

INLINE size_t put_new_value(symbol_writer *writer, size_t item_size, recent_values *recent,
                            uint64_t value) {
    uint64_t before = recent->count ? recent->values[(recent->count - 1) % RECENT_VALUES] : 0;
    for (size_t i = 0; i < item_size; i++) {
        uint8_t difference = (uint8_t)((value >> 8 * i) - (before >> 8 * i));
        put_symbol(writer, VALUE_NIBBLES + 2 * i, difference % 16);
        put_symbol(writer, VALUE_NIBBLES + 2 * i + 1, difference / 16);
    }
    return remember(recent, value);
}

/* Returns the value's number. */
INLINE size_t put_value(symbol_writer *writer, size_t table, size_t item_size,
                        recent_values *recent, uint64_t value) {
    size_t slot = find_slot(recent, value);
    put_symbol(writer, table, slot == RECENT_VALUES ? NEW_VALUE : smaller(1 + slot, OTHER_SLOT));
    if (slot == RECENT_VALUES) return put_new_value(writer, item_size, recent, value);
    if (1 + slot >= OTHER_SLOT) {
        put_symbol(writer, SLOT_NIBBLES, slot / 16);
        put_symbol(writer, SLOT_NIBBLES + 1 + slot / 16, slot % 16);
    }
    return number_in_slot(slot, recent->count - 1);
}

INLINE bool are_alike(const edge_list *listed, size_t item_size, const edge *a, const edge *b) {
    return !((*a ^ *b) >> PLACE_BITS) &&
           (item_size != 8 || value_of(8, listed->items, *a) == value_of(8, listed->items, *b));
}

INLINE int64_t step_to(const edge *here, const edge *above, size_t row) {
    return (int64_t)place_of(*here) - (int64_t)(place_of(*above) + row);
}

/* Whether one outline may pass through both: they are close, or the runs on each side touch. */
INLINE bool may_continue(const edge_list *listed, size_t item_size, const edge *here,
                         const edge *above, size_t row) {
    if (above >= here || !are_alike(listed, item_size, here, above)) return false;
    int64_t step = step_to(here, above, row);
    if (magnitude(step) <= REACH) return true;
    if (magnitude(step) > LONGEST_FAR_STEP) return false;
    if (step > 0)
        return step_to(here, above + 1, row) < REACH && step_to(here - 1, above, row) < REACH;
    return step_to(here + 1, above, row) > -REACH &&
           (above == listed->edges || step_to(here, above - 1, row) > -REACH);
}

INLINE size_t step_symbol(const outlines *so_far, int64_t step) {
    static const uint8_t symbols[2][SHORT_STEP + 2] = {{0, 1, 2, 3, 4, FAR_WITH},
                                                       {0, 5, 6, 7, 8, FAR_AGAINST}};
    return symbols[(step < 0) != goes_left(candidates_past(so_far))]
                  [smaller(magnitude(step), SHORT_STEP + 1)];
}

INLINE size_t choose_symbol(const edge_list *listed, size_t item_size, const outlines *so_far) {
    const edge *here = listed->edges + so_far->count, *above = listed->edges + so_far->cursor;
    const size_t row = so_far->row;
    int64_t step = step_to(here, above, row);
    if (likely(has_candidate(so_far))) {
        if (likely((uint64_t)(*here - *above - (edge)row + SURE_STEP) <= 2 * SURE_STEP &&
                   (item_size != 8 || are_alike(listed, 8, here, above))))
            return step_symbol(so_far, step);
        bool has_rival = above + 2 < here &&
                         magnitude(step_to(here, above + 2, row)) < magnitude(step) &&
                         are_alike(listed, item_size, here, above + 2);
        if (!has_rival && may_continue(listed, item_size, here, above, row))
            return step_symbol(so_far, step);
        if (step >= NEAR_BIAS) return SKIP;
        for (size_t i = 1; i <= LOOKAHEAD; i++)
            if (may_continue(listed, item_size, here, above + i, row)) return SKIP;
    }
    if (so_far->count > 1 && are_alike(listed, item_size, here, here - 2)) return STRAY_BACK;
    bool is_near =
        has_candidate(so_far) && -step < NEAR_STRAY && -step < step_to(here, here - 1, 0);
    return is_near ? STRAY_NEAR : STRAY_AFTER;
}

/* Returns whether the symbols ended before `full`. */
INLINE bool put_edges(symbol_writer *writer, const uint8_t *full, const edge_list *listed,
                      size_t item_size, outlines *so_far) {
    recent_values recent;
    start_recent(&recent);
    put_new_value(writer, item_size, &recent, value_of(item_size, listed->items, listed->edges[0]));
    while (so_far->count < listed->count) {
        if (unlikely(writer->out >= full)) return false;
        size_t symbol = choose_symbol(listed, item_size, so_far);
        const edge here = listed->edges[so_far->count];
        const int64_t place = (int64_t)place_of(here);
        put_mixed(writer, tables_for_symbol(so_far), symbol);
        if (likely(symbol < SKIP)) {
            int64_t step = place - expected_place(so_far);
            if (unlikely(symbol >= FAR_WITH))
                put_distance(writer, table_for_far_size(so_far, symbol),
                             (int64_t)magnitude(step) - SHORT_STEP);
            follow_candidate(so_far, step);
        } else if (symbol == SKIP) {
            skip_candidate(so_far);
        } else {
            if (symbol == STRAY_NEAR)
                put_distance(writer, NEAR_DISTANCES, expected_place(so_far) + NEAR_BIAS - place);
            else
                put_distance(writer, table_for_distance(so_far, symbol),
                             place - last_place(so_far));
            size_t number = symbol == STRAY_BACK
                                ? number_before_last(so_far)
                                : put_value(writer, table_for_value(so_far), item_size, &recent,
                                            value_of(item_size, listed->items, here));
            add_stray(so_far, symbol, place, number);
        }
    }
    return true;
}

/* Returns the coded edges, or NULL. Needs room for MODEL_SCRATCH, and four times the items. */
OUTLINE source model_edges(edge_list listed, grid shape, uint8_t *room) {
    model *known;
    outlines so_far;
    uint8_t *start = start_outlines(room, listed.count, shape.row, &known, &so_far);
    symbol_writer writer = {0, UINT64_MAX, start, known};
    if (!put_edges(&writer, start + listed.items.size - MOST_BYTES_AT_ONCE, &listed,
                   shape.item_size, &so_far))
        return (source){NULL, 0};
    return (source){start, distance(start, end_stream(&writer))};
}

/* Takes the place of the section from `out` to `end`, if it is smaller. */
static inline uint8_t *code_outlines(source block, grid shape, size_t count, source stream,
                                     uint8_t *out, uint8_t *end) {
    const size_t tail = tail_size(shape, block.size),
                 size = OUTLINES_HEADER + shape.lead + tail + stream.size;
    if (!stream.data || HEADER + size >= distance(out, end)) return end;
    uint8_t *payload = out + HEADER, *loose = payload + OUTLINES_HEADER;
    write_grid(shape, payload);
    write_number(payload + GRID_HEADER, 3, count - 1);
    memcpy(loose, block.data, shape.lead);
    memcpy(loose + shape.lead, block.data + block.size - tail, tail);
    memcpy(loose + shape.lead + tail, stream.data, stream.size);
    return close_section(out, OUTLINES, block, size);
}
