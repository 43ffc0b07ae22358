/* The OUTLINES payload: the state that its writer and its reader keep in step. */
#pragma once
#include "../vectors/arena.h"
#include "images.h"
#include "model.h"

enum { OUTLINES_HEADER = GRID_HEADER + 3 };
/* The symbols below these are steps: 0, then 1 to SHORT_STEP the outline's way, then against it. */
enum { SHORT_STEP = 4, FAR_WITH = 9, FAR_AGAINST, SKIP, STRAY_NEAR, STRAY_AFTER, STRAY_BACK };
/* The choices for a stray's value. Those between these two name the first slots. */
enum { NEW_VALUE = 0, OTHER_SLOT = 15 };
/* A number's class is its highest bit, and as many bits follow; but more follow the last class. */
enum { LONG_NUMBER = 15, LONG_NUMBER_BITS = 20 };
/* The distance of a STRAY_NEAR counts back from this many items past the expected place. */
enum { NEAR_BIAS = 2 };

/* The stream's last number is a multiple of 2 to this power, and its zeros are left out. */
INLINE size_t spare_bits(uint64_t range) { return highest_bit(range) / 8 * 8; }

/* The edges so far, and then one that is far away. The one at the cursor is the candidate. */
typedef struct {
    placed_edge *edges, last;
    history *histories;
    size_t count, cursor, row, event;
} outlines;

INLINE void add_edge(outlines *so_far, placed_edge made, history past, size_t event) {
    so_far->histories[so_far->count] = past;
    so_far->edges[so_far->count++] = so_far->last = made;
    so_far->edges[so_far->count] = INT32_MAX;
    so_far->event = event;
}

/* The model starts on a cache line, so that none of its tables straddles two. */
enum { MODEL_ALIGNMENT = 64 };

/* For carve_model, and start_outlines with `count` edges. */
INLINE size_t outline_state_scratch(size_t count) {
    return room_for_aligned(sizeof(model), MODEL_ALIGNMENT) +
           room_for((count + 1) * sizeof(placed_edge)) + room_for(count * sizeof(history));
}

/* Returns a model that has learned nothing yet. */
INLINE model *carve_model(arena *scratch) {
    model *known = carve_aligned("model", scratch, sizeof(model), MODEL_ALIGNMENT);
    start_model(known);
    return known;
}

/* Makes room for `count` edges, and adds the first. */
INLINE void start_outlines(outlines *so_far, size_t count, size_t row, arena *scratch) {
    ASSERT(count >= 1);
    placed_edge *edges = carve("outlines' edges", scratch, (count + 1) * sizeof *edges);
    history *histories = carve("outlines' histories", scratch, count * sizeof *histories);
    *so_far = (outlines){.edges = edges, .histories = histories, .row = row};
    add_edge(so_far, 0, (history){.beat = AFTER_NOTHING}, WENT_STRAIGHT);
}

INLINE bool has_candidate(const outlines *so_far) { return so_far->cursor < so_far->count; }
INLINE history candidates_past(const outlines *so_far) { return so_far->histories[so_far->cursor]; }
INLINE int64_t last_place(const outlines *so_far) { return (uint32_t)so_far->last; }
INLINE int64_t expected_place(const outlines *so_far) {
    return (uint32_t)so_far->edges[so_far->cursor] + (int64_t)so_far->row;
}

INLINE size_t gap_before(const outlines *so_far) {
    int64_t gap = expected_place(so_far) - last_place(so_far);
    return (size_t)(gap & ~(gap >> 63)); /* 0 if it is negative, with no branch */
}

/* The two tables whose mean codes the next symbol. */
typedef struct {
    size_t by_shape, by_gaps;
} table_pair;

INLINE table_pair tables_for_symbol(const outlines *so_far) {
    if (unlikely(!has_candidate(so_far)))
        return (table_pair){BY_EVENT + EVENTS + so_far->event, FAR_SIZES - 1};
    const placed_edge *candidate = so_far->edges + so_far->cursor;
    const history past = candidates_past(so_far);
    size_t after = highest_bit(smaller((uint32_t)(candidate[1] - candidate[0]), 8));
    size_t by_gaps = BY_GAPS + ((after * STANCES + past.stance) * EVENTS + so_far->event) * 8 +
                     CLASSES[smaller(gap_before(so_far), 16)];
    if (likely((*candidate ^ so_far->last) >> 32))
        return (table_pair){BY_SHAPE + past.shape, by_gaps};
    return (table_pair){BY_EVENT + so_far->event, by_gaps + GAP_TABLES};
}

INLINE size_t table_for_far_size(const outlines *so_far, size_t symbol) {
    return FAR_SIZES + (symbol == FAR_WITH) * last_size(candidates_past(so_far));
}

INLINE size_t number_class(size_t number) { return smaller(highest_bit(number | 1), LONG_NUMBER); }
INLINE size_t bits_of_class(size_t class) {
    return class == LONG_NUMBER ? LONG_NUMBER_BITS : class;
}

INLINE size_t table_for_distance(const outlines *so_far, size_t symbol) {
    return DISTANCES + (symbol == STRAY_BACK) * ALPHABET + number_class(gap_before(so_far));
}

INLINE size_t table_for_value(const outlines *so_far) {
    return VALUE_CHOICES + smaller((so_far->last >> 32) % RECENT_VALUES, ALPHABET - 1);
}

INLINE void follow_candidate(outlines *so_far, int64_t step) {
    const history past = candidates_past(so_far);
    placed_edge made = so_far->edges[so_far->cursor++] + so_far->row;
    if (!step) add_edge(so_far, made, after_straight(past), WENT_STRAIGHT);
    else add_edge(so_far, made + (uint64_t)step, after_move(past, step), WENT_LEFT + (step > 0));
}

INLINE void skip_candidate(outlines *so_far) {
    so_far->cursor++;
    so_far->event = SKIPPED;
}

INLINE size_t number_before_last(const outlines *so_far) {
    return so_far->edges[larger(so_far->count, 2) - 2] >> 32;
}

/* A new region widens at first: its start goes left, and its end right. */
INLINE void add_stray(outlines *so_far, size_t symbol, int64_t place, size_t number) {
    history past = {.stance = LEFTWARD * (symbol != STRAY_BACK), .beat = AFTER_NOTHING};
    add_edge(so_far, (placed_edge)number << 32 | (uint32_t)place, past, STRAYED);
}
