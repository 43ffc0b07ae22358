/* Writing OUTLINES. */
#pragma once
#include "../frame/outlines.h"
#include "edge_list.h"
#include "sections.h"

/* In items. A candidate within SURE_STEP is taken with no look at the others. One within REACH
 * continues an outline, and so does one within LONGEST_FAR_STEP if the runs beside them touch. */
enum { SURE_STEP = 1, REACH = 2, LONGEST_FAR_STEP = 255 };
/* A candidate is skipped if one of this many after it will do. */
enum { LOOKAHEAD = 2 };
/* A stray less than this many items before the candidate may be placed from there. */
enum { NEAR_STRAY = 8 };
/* What the symbols of one edge, and the end, may take. An edge has at most 19 symbols of ODDS_BITS
 * each, and LONG_NUMBER_BITS, which make 10 words of 4 bytes. The end stores 8 bytes more. */
enum { MOST_BYTES_AT_ONCE = 64 };

/* A range encoder. The stream is one big-endian number, of which `low` is the next 8 bytes. */
typedef struct {
    uint64_t low, range;
    uint8_t *out;
    model *known;
} symbol_writer;

/* The number stays below 1, so a carry ends within the stream. */
INLINE void raise_low(symbol_writer *writer, uint64_t more) {
    writer->low += more;
    if (likely(writer->low >= more)) return; /* it has not wrapped around */
    uint8_t *at = writer->out;
    do {
        at--;
        *at += 1;
    } while (*at == 0);
}

/* Divides the range into 2 to the `bits` slots, and keeps some. */
INLINE void put_slots(symbol_writer *writer, size_t bits, slots taken) {
    ASSERT(writer->range >> 32 && bits <= LONG_NUMBER_BITS);
    ASSERT(taken.count >= 1 && taken.start + taken.count <= (size_t)1 << bits);
    const uint64_t unit = writer->range >> bits;
    raise_low(writer, unit * taken.start);
    writer->range = unit * taken.count;
    if (likely(writer->range >> 32)) return;
    /* Only the top half is done. The next store writes over the other. */
    store_be64(writer->out, writer->low);
    writer->out += 4;
    writer->low <<= 32;
    writer->range <<= 32;
}

/* Rounds the number up to one in the range that ends in zeros, and leaves those out. */
INLINE uint8_t *end_stream(symbol_writer *writer) {
    const size_t spare = spare_bits(writer->range);
    raise_low(writer, -writer->low & low_bits(spare));
    store_be64(writer->out, writer->low);
    return writer->out + 8 - spare / 8;
}

INLINE void put_symbol(symbol_writer *writer, size_t table, size_t symbol) {
    ASSERT(table < TABLES && symbol < ALPHABET);
    const odds *only = &writer->known->tables[table];
    put_slots(writer, ODDS_BITS, slots_of(only, only, symbol));
    learn(writer->known, table, symbol);
}

/* Codes a symbol by the mean of two tables. */
INLINE void put_mixed(symbol_writer *writer, table_pair tables, size_t symbol) {
    ASSERT(tables.by_shape < BY_GAPS && symbol < ALPHABET);
    ASSERT(tables.by_gaps >= BY_GAPS && tables.by_gaps < FAR_SIZES);
    const odds *first = &writer->known->tables[tables.by_shape];
    const odds *second = table_to_mix(writer->known, tables.by_gaps, first);
    put_slots(writer, ODDS_BITS, slots_of(first, second, symbol));
    learn(writer->known, tables.by_shape, symbol);
    learn(writer->known, tables.by_gaps, symbol);
}

/* Codes the number's class by the table, and then the rest of it with even odds. */
INLINE void put_distance(symbol_writer *writer, size_t table, int64_t number) {
    ASSERT(number >= 1 && number <= LARGEST_BLOCK);
    const size_t class = number_class((size_t)number);
    const size_t rest = (size_t)number - ((size_t)1 << class);
    put_symbol(writer, table, class);
    put_slots(writer, bits_of_class(class), (slots){rest, 1});
}

/* Codes each byte as its difference from that of the last new value. Returns the value's number. */
INLINE size_t put_new_value(symbol_writer *writer, size_t item_size, recent_values *recent,
                            uint64_t value) {
    const uint64_t before = recent->count ? recent->values[(recent->count - 1) % RECENT_VALUES] : 0;
    for (size_t i = 0; i < item_size; i++) {
        const uint8_t difference = (uint8_t)((value >> 8 * i) - (before >> 8 * i));
        put_symbol(writer, VALUE_NIBBLES + 2 * i, difference % 16);
        put_symbol(writer, VALUE_NIBBLES + 2 * i + 1, difference / 16);
    }
    return remember(recent, value);
}

/* Returns the value's number. */
INLINE size_t put_value(symbol_writer *writer, size_t table, size_t item_size,
                        recent_values *recent, uint64_t value) {
    const size_t slot = find_slot(recent, value);
    const bool is_new = slot == RECENT_VALUES;
    put_symbol(writer, table, is_new ? NEW_VALUE : smaller(1 + slot, OTHER_SLOT));
    if (is_new) return put_new_value(writer, item_size, recent, value);
    if (1 + slot >= OTHER_SLOT) {
        put_symbol(writer, SLOT_NIBBLES, slot / 16);
        put_symbol(writer, SLOT_NIBBLES + 1 + slot / 16, slot % 16);
    }
    return number_in_slot(slot, recent->count - 1);
}

/* Whether two edges have the same value. The list has only a hash of values of eight bytes. */
INLINE bool are_alike(const edge_list *listed, size_t item_size, const edge *a, const edge *b) {
    if ((*a ^ *b) >> PLACE_BITS) return false;
    return item_size != 8 || value_of(8, listed->items, *a) == value_of(8, listed->items, *b);
}

/* How many items `here` lies to the right of the place a row below `above`. */
INLINE int64_t step_to(const edge *here, const edge *above, size_t row) {
    return (int64_t)place_of(*here) - (int64_t)(place_of(*above) + row);
}

/* Whether one outline may pass through both: they are close, or the runs on each side touch. */
INLINE bool may_continue(const edge_list *listed, size_t item_size, const edge *here,
                         const edge *above, size_t row) {
    if (above >= here || !are_alike(listed, item_size, here, above)) return false;
    const int64_t step = step_to(here, above, row);
    if (magnitude(step) <= REACH) return true;
    if (magnitude(step) > LONGEST_FAR_STEP) return false;
    /* `above` is before `here`, so the edges between them exist. `here + 1` may be the padding. */
    if (step > 0)
        return step_to(here, above + 1, row) < REACH && step_to(here - 1, above, row) < REACH;
    if (step_to(here + 1, above, row) <= -REACH) return false;
    return above == listed->edges || step_to(here, above - 1, row) > -REACH;
}

INLINE size_t step_symbol(const outlines *so_far, int64_t step) {
    /* By whether the step is against the outline's way, and by its size. */
    static const uint8_t symbols[2][SHORT_STEP + 2] = {{0, 1, 2, 3, 4, FAR_WITH},
                                                       {0, 5, 6, 7, 8, FAR_AGAINST}};
    const bool is_against = (step < 0) != goes_left(candidates_past(so_far));
    return symbols[is_against][smaller(magnitude(step), SHORT_STEP + 1)];
}

/* Whether `here` has the value of `above`, and is within SURE_STEP of a row below it. An edge holds
 * its value above its place, so one comparison tests both. */
INLINE bool surely_continues(const edge_list *listed, size_t item_size, const edge *here,
                             const edge *above, size_t row) {
    return (uint64_t)(*here - *above - (edge)row + SURE_STEP) <= 2 * SURE_STEP &&
           (item_size != 8 || are_alike(listed, 8, here, above));
}

/* Whether the next edge but one after `above` would be a nearer partner for `here`. */
INLINE bool has_rival(const edge_list *listed, size_t item_size, const edge *here,
                      const edge *above, size_t row) {
    const edge *rival = above + 2;
    return rival < here &&
           magnitude(step_to(here, rival, row)) < magnitude(step_to(here, above, row)) &&
           are_alike(listed, item_size, here, rival);
}

/* Returns the next symbol: a step from the candidate, SKIP, or a kind of stray. */
INLINE size_t choose_symbol(const edge_list *listed, size_t item_size, const outlines *so_far) {
    ASSERT(so_far->count >= 1 && so_far->count < listed->count);
    ASSERT(so_far->cursor <= so_far->count);
    const edge *here = listed->edges + so_far->count;
    const edge *above = listed->edges + so_far->cursor;
    const size_t row = so_far->row;
    const int64_t step = step_to(here, above, row);
    if (likely(has_candidate(so_far))) {
        if (likely(surely_continues(listed, item_size, here, above, row)))
            return step_symbol(so_far, step);
        if (!has_rival(listed, item_size, here, above, row) &&
            may_continue(listed, item_size, here, above, row))
            return step_symbol(so_far, step);
        /* This also keeps the distance of a STRAY_NEAR above 0. */
        if (step >= NEAR_BIAS) return SKIP;
        for (size_t i = 1; i <= LOOKAHEAD; i++)
            if (may_continue(listed, item_size, here, above + i, row)) return SKIP;
    }
    if (so_far->count > 1 && are_alike(listed, item_size, here, here - 2)) return STRAY_BACK;
    const bool is_near =
        has_candidate(so_far) && -step < NEAR_STRAY && -step < step_to(here, here - 1, 0);
    return is_near ? STRAY_NEAR : STRAY_AFTER;
}

/* Codes what follows the symbol of a step to `place`, and adds the edge. */
INLINE void put_step(symbol_writer *writer, outlines *so_far, size_t symbol, int64_t place) {
    ASSERT(has_candidate(so_far));
    const int64_t step = place - expected_place(so_far);
    if (unlikely(symbol >= FAR_WITH)) {
        const int64_t excess = (int64_t)magnitude(step) - SHORT_STEP;
        put_distance(writer, table_for_far_size(so_far, symbol), excess);
    }
    follow_candidate(so_far, step);
}

/* Codes what follows the symbol of the stray `here`, and adds the edge. */
INLINE void put_stray(symbol_writer *writer, outlines *so_far, size_t symbol, edge here,
                      const edge_list *listed, size_t item_size, recent_values *recent) {
    const int64_t place = (int64_t)place_of(here);
    if (symbol == STRAY_NEAR)
        put_distance(writer, NEAR_DISTANCES, expected_place(so_far) + NEAR_BIAS - place);
    else put_distance(writer, table_for_distance(so_far, symbol), place - last_place(so_far));

    size_t number;
    if (symbol == STRAY_BACK) {
        number = number_before_last(so_far);
    } else {
        const uint64_t value = value_of(item_size, listed->items, here);
        number = put_value(writer, table_for_value(so_far), item_size, recent, value);
    }
    add_stray(so_far, symbol, place, number);
}

/* Returns whether the symbols ended before `full`, after which MOST_BYTES_AT_ONCE must be left. */
INLINE bool put_edges(symbol_writer *writer, const uint8_t *full, const edge_list *listed,
                      size_t item_size, outlines *so_far) {
    recent_values recent;
    start_recent(&recent);
    put_new_value(writer, item_size, &recent, value_of(item_size, listed->items, listed->edges[0]));
    while (so_far->count < listed->count) {
        if (unlikely(writer->out >= full)) return false;
        const uint8_t *before = writer->out;
        const size_t symbol = choose_symbol(listed, item_size, so_far);
        const edge here = listed->edges[so_far->count];
        put_mixed(writer, tables_for_symbol(so_far), symbol);
        if (likely(symbol < SKIP)) put_step(writer, so_far, symbol, (int64_t)place_of(here));
        else if (symbol == SKIP) skip_candidate(so_far);
        else put_stray(writer, so_far, symbol, here, listed, item_size, &recent);
        ASSERT(distance(before, writer->out) + sizeof writer->low <= MOST_BYTES_AT_ONCE);
    }
    return true;
}

/* Returns room for the stream of a block of `size` bytes. The edges of real images take far less.
 * But a symbol may cost ODDS_BITS, so nothing less is sure to hold every stream worth keeping. */
INLINE uint8_t *carve_stream(size_t size, arena *scratch) {
    return carve("stream of outlines", scratch, size);
}

/* Codes the edges to `stream`, and returns the part of it that they take; or NULL, if they would
 * take about as much as the items. It needs outline_state_scratch. */
OUTLINE source model_edges(edge_list listed, grid shape, uint8_t *stream, arena scratch) {
    ASSERT(listed.count >= 1 && listed.items.size >= 2 * MOST_BYTES_AT_ONCE);
    symbol_writer writer = {.range = UINT64_MAX, .out = stream, .known = carve_model(&scratch)};
    outlines so_far;
    start_outlines(&so_far, listed.count, shape.row, &scratch);
    const uint8_t *full = stream + listed.items.size - MOST_BYTES_AT_ONCE;
    if (!put_edges(&writer, full, &listed, shape.item_size, &so_far)) return (source){NULL, 0};
    const size_t size = distance(stream, end_stream(&writer));
    ASSERT(size <= listed.items.size);
    return (source){stream, size};
}

/* Takes the place of the section from `out` to `end`, if there is a `stream` and it is smaller. */
static inline uint8_t *code_outlines(source block, grid shape, size_t count, source stream,
                                     uint8_t *out, uint8_t *end) {
    const size_t tail = tail_size(shape, block.size);
    const size_t size = OUTLINES_HEADER + shape.lead + tail + stream.size;
    if (!stream.data || HEADER + size >= distance(out, end)) return end;
    /* A reader refuses anything else. */
    ASSERT(block.size >= FEWEST_FOR_OUTLINES);
    ASSERT(count >= 1 && count <= most_edges(shape.item_size, block.size));
    uint8_t *payload = out + HEADER;
    write_grid(shape, payload);
    write_number(payload + GRID_HEADER, 3, count - 1);
    uint8_t *loose = payload + OUTLINES_HEADER;
    memcpy(loose, block.data, shape.lead);
    memcpy(loose + shape.lead, block.data + block.size - tail, tail);
    memcpy(loose + shape.lead + tail, stream.data, stream.size);
    return close_section(out, OUTLINES, block, size);
}
