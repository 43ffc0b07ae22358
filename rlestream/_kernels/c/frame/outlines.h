/* The OUTLINES payload: the model, which its writer and its reader keep in step. */
#pragma once
#include "../vectors/odds.h"
#include "images.h"

enum { OUTLINES_HEADER = GRID_HEADER + 3 };
/* The symbols below these are steps: 0, then 1 to SHORT_STEP the outline's way, then against it. */
enum { SHORT_STEP = 4, FAR_WITH = 9, FAR_AGAINST, SKIP, STRAY_NEAR, STRAY_AFTER, STRAY_BACK };
enum { NEW_VALUE = 0, OTHER_SLOT = 15, LONG_NUMBER = 15, LONG_NUMBER_BITS = 20, NEAR_BIAS = 2 };
enum { WENT_STRAIGHT, WENT_LEFT, WENT_RIGHT, STRAYED, SKIPPED, EVENTS };
enum {
    MOST_STRAIGHTS = 15,
    SHAPES = 120,
    ROOMS = 4 * 6 * EVENTS * 8,
    FIRST_DIVISOR = 4,
    LAST_DIVISOR = 64
};

/* Where each family of tables starts. */
enum {
    BY_SHAPE = 0,
    BY_EVENT = BY_SHAPE + SHAPES,
    BY_ROOM = BY_EVENT + 2 * EVENTS,
    FAR_SIZES = BY_ROOM + 2 * ROOMS + 1,
    NEAR_DISTANCES = FAR_SIZES + 8,
    DISTANCES = NEAR_DISTANCES + 1,
    VALUE_CHOICES = DISTANCES + 2 * ALPHABET,
    SLOT_NIBBLES = VALUE_CHOICES + ALPHABET,
    VALUE_NIBBLES = SLOT_NIBBLES + 1 + ALPHABET,
    TABLES = VALUE_NIBBLES + 2 * 8,
};

enum { STEEP, SLANTED, SHALLOW, ENDING, SMALL_FIRST, EVEN };
static const uint8_t PRIORS[][ALPHABET] = {
    {148, 38, 9, 3, 3, 19, 3, 3, 3, 3, 3, 9, 3, 3, 6, 0},
    {52, 68, 32, 16, 8, 12, 8, 4, 4, 12, 4, 16, 4, 8, 8, 0},
    {14, 24, 28, 28, 24, 4, 4, 4, 4, 66, 10, 24, 4, 8, 10, 0},
    {0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 160, 16, 32, 48, 0},
    {40, 40, 36, 32, 28, 24, 16, 12, 8, 4, 4, 4, 2, 2, 2, 2},
    {16, 16, 16, 16, 16, 16, 16, 16, 16, 16, 16, 16, 16, 16, 16, 16},
};

/* A table is set up at its first use, until which its divisor is 0. Most are never used. */
typedef struct {
    odds tables[TABLES];
    uint8_t divisors[TABLES];
} model;
_Static_assert(sizeof(model) + 256 <= MODEL_SCRATCH, "the scratch holds a model");

OUTLINE void set_up(model *known, size_t table) {
    size_t prior = table >= VALUE_CHOICES ? EVEN
                   : table >= FAR_SIZES   ? SMALL_FIRST
                   : table >= BY_EVENT    ? ENDING
                   : table >= 64          ? STEEP
                   : table >= 24          ? SHALLOW
                                          : SLANTED;
    for (size_t i = 0, start = 0; i < ALPHABET; start += 1 + 127 * PRIORS[prior][i++])
        known->tables[table].starts[i] = (int16_t)start;
    known->divisors[table] = FIRST_DIVISOR;
}

INLINE const odds *open_table(model *known, size_t table) {
    if (unlikely(!known->divisors[table])) set_up(known, table);
    return &known->tables[table];
}

INLINE const odds *open_table_from(model *known, size_t table, const odds *first) {
    if (unlikely(!known->divisors[table])) {
        known->tables[table] = *first;
        known->divisors[table] = FIRST_DIVISOR;
    }
    return &known->tables[table];
}

#define FOUR_RATES(n) 65536 / (n), 65536 / (n + 1), 65536 / (n + 2), 65536 / (n + 3)
#define SIXTEEN_RATES(n) FOUR_RATES(n), FOUR_RATES(n + 4), FOUR_RATES(n + 8), FOUR_RATES(n + 12)
static const int16_t RATES[] = {
    0, 0, 0, 0, SIXTEEN_RATES(4), SIXTEEN_RATES(20), SIXTEEN_RATES(36), SIXTEEN_RATES(52)};

INLINE void learn(model *known, size_t table, size_t symbol) {
    size_t divisor = known->divisors[table];
    favour(&known->tables[table], symbol, RATES[divisor]);
    known->divisors[table] = (uint8_t)(divisor + (divisor < LAST_DIVISOR));
}

/* The stream's last number is a multiple of 2 to this power, and its zeros are left out. */
INLINE size_t spare_bits(uint64_t range) { return highest_bit(range) / 8 * 8; }

/* What an edge inherits from its partner. */
typedef struct {
    uint32_t shape : 8, stance : 8, straights : 8, beat : 8;
} history;

/* A stance is a pace, of 0 to 2, plus this if the outline last went left. */
enum { LEFTWARD = 3, STANCES = 6, FIRST_STRAIGHT_SHAPE = 64 };
/* A beat and the straights since index the rhythms. Beats below these count down a stretch. */
enum { AFTER_TURN = 31, AFTER_LEAP = 47, AFTER_NOTHING = 63 };
#define FOUR(n) n, n, n, n
#define SIXTEEN(n) FOUR(n), FOUR(n), FOUR(n), FOUR(n)
static const uint8_t RHYTHMS[] = {FOUR(0), FOUR(0),    FOUR(0),    0,         0,       1,
                                  2,       3,          4,          4,         FOUR(4), FOUR(4),
                                  FOUR(4), SIXTEEN(5), SIXTEEN(6), SIXTEEN(7)};
static const uint8_t CLASSES[] = {0, 1, 2, 3, 4, 5, 5, 5, FOUR(6), FOUR(6), 7};

INLINE bool goes_left(history past) { return past.stance >= LEFTWARD; }
/* The class of the last step, if that was a move. */
INLINE size_t last_size(history past) {
    return past.shape / 8 * (past.shape < FIRST_STRAIGHT_SHAPE);
}

/* These two avoid branches, which the CPU could not predict. */
INLINE history after_straight(history past) {
    uint32_t straights = past.straights + (past.straights < MOST_STRAIGHTS);
    uint32_t shape =
        FIRST_STRAIGHT_SHAPE - 8 + 8 * CLASSES[straights] + RHYTHMS[past.beat + straights];
    return (history){shape, LEFTWARD * goes_left(past), straights, past.beat};
}

INLINE history after_move(history past, int64_t step) {
    /* By whether it is the first move, or else a turn; by the straights before; and by growth. */
    static const uint8_t trends[3][3][3] = {{{4, 5, 6}, {2, 2, 2}, {3, 3, 3}},
                                            {{0, 0, 0}, {1, 1, 1}, {1, 1, 1}},
                                            {{7, 7, 7}, {7, 7, 7}, {7, 7, 7}}};
    uint32_t size = CLASSES[smaller(magnitude(step), 16)], earlier = past.shape / 8;
    size_t change = larger(2 * (past.beat == AFTER_NOTHING), (step < 0) != goes_left(past));
    uint32_t trend =
        trends[change][smaller(past.straights, 2)][(size >= earlier) + (size > earlier)];
    size_t beat = larger(larger(MOST_STRAIGHTS - past.straights, AFTER_TURN * (trend < 2)),
                         AFTER_LEAP * (size > 1));
    return (history){8 * size + trend, LEFTWARD * (step < 0) + 1 + (size > 1), 0, (uint32_t)beat};
}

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

/* Needs MODEL_SCRATCH, and 12 bytes for each of `most` edges. Returns where they end. */
INLINE uint8_t *start_outlines(uint8_t *room, size_t most, size_t row, model **known,
                               outlines *so_far) {
    *known = (model *)(room + -(uintptr_t)room % 64);
    memset((*known)->divisors, 0, TABLES);
    placed_edge *edges = (placed_edge *)(*known + 1);
    *so_far = (outlines){.edges = edges, .histories = (history *)(edges + most + 1), .row = row};
    add_edge(so_far, 0, (history){.beat = AFTER_NOTHING}, WENT_STRAIGHT);
    return (uint8_t *)(so_far->histories + most);
}

INLINE bool has_candidate(const outlines *so_far) { return so_far->cursor < so_far->count; }
INLINE history candidates_past(const outlines *so_far) { return so_far->histories[so_far->cursor]; }
INLINE int64_t last_place(const outlines *so_far) { return (uint32_t)so_far->last; }
INLINE int64_t expected_place(const outlines *so_far) {
    return (uint32_t)so_far->edges[so_far->cursor] + (int64_t)so_far->row;
}

INLINE size_t room_before(const outlines *so_far) {
    int64_t room = expected_place(so_far) - last_place(so_far);
    return (size_t)(room & ~(room >> 63));
}

/* The two tables whose mean codes the next symbol. */
typedef struct {
    size_t by_shape, by_room;
} table_pair;

INLINE table_pair tables_for_symbol(const outlines *so_far) {
    if (unlikely(!has_candidate(so_far)))
        return (table_pair){BY_EVENT + EVENTS + so_far->event, FAR_SIZES - 1};
    const placed_edge *candidate = so_far->edges + so_far->cursor;
    const history past = candidates_past(so_far);
    size_t after = highest_bit(smaller((uint32_t)(candidate[1] - candidate[0]), 8));
    size_t by_room = BY_ROOM + ((after * STANCES + past.stance) * EVENTS + so_far->event) * 8 +
                     CLASSES[smaller(room_before(so_far), 16)];
    if (likely((*candidate ^ so_far->last) >> 32))
        return (table_pair){BY_SHAPE + past.shape, by_room};
    return (table_pair){BY_EVENT + so_far->event, by_room + ROOMS};
}

INLINE size_t table_for_far_size(const outlines *so_far, size_t symbol) {
    return FAR_SIZES + (symbol == FAR_WITH) * last_size(candidates_past(so_far));
}

INLINE size_t number_class(size_t number) { return smaller(highest_bit(number | 1), LONG_NUMBER); }
INLINE size_t bits_of_class(size_t class) {
    return class == LONG_NUMBER ? LONG_NUMBER_BITS : class;
}

INLINE size_t table_for_distance(const outlines *so_far, size_t symbol) {
    return DISTANCES + (symbol == STRAY_BACK) * ALPHABET + number_class(room_before(so_far));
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
