/* The tables of odds in OUTLINES: their families, their priors, and how they learn. */
#pragma once
#include "../vectors/odds.h"
#include "history.h"

/* What the last symbol did. */
enum { WENT_STRAIGHT, WENT_LEFT, WENT_RIGHT, STRAYED, SKIPPED, EVENTS };
/* One table for each class of the gap after the candidate (4), stance, event, and class of the gap
 * before the candidate (8). */
enum { GAP_TABLES = 4 * STANCES * EVENTS * 8 };
/* A table learns at a rate of one over its divisor, which grows with each use, between these. */
enum { FIRST_DIVISOR = 4, LAST_DIVISOR = 64 };

/* Where each family of tables starts. */
enum {
    BY_SHAPE = 0,
    BY_EVENT = BY_SHAPE + SHAPES,
    BY_GAPS = BY_EVENT + 2 * EVENTS,
    FAR_SIZES = BY_GAPS + 2 * GAP_TABLES + 1,
    NEAR_DISTANCES = FAR_SIZES + 8,
    DISTANCES = NEAR_DISTANCES + 1,
    VALUE_CHOICES = DISTANCES + 2 * ALPHABET,
    SLOT_NIBBLES = VALUE_CHOICES + ALPHABET,
    VALUE_NIBBLES = SLOT_NIBBLES + 1 + ALPHABET,
    TABLES = VALUE_NIBBLES + 2 * 8,
};

/* The weights of the symbols, which add up to 256. */
enum { STEEP, SLANTED, SHALLOW, ENDING, SMALL_FIRST, EVEN };
static const uint8_t PRIORS[][ALPHABET] = {
    {148, 38, 9, 3, 3, 19, 3, 3, 3, 3, 3, 9, 3, 3, 6, 0},
    {52, 68, 32, 16, 8, 12, 8, 4, 4, 12, 4, 16, 4, 8, 8, 0},
    {14, 24, 28, 28, 24, 4, 4, 4, 4, 66, 10, 24, 4, 8, 10, 0},
    {0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 160, 16, 32, 48, 0},
    {40, 40, 36, 32, 28, 24, 16, 12, 8, 4, 4, 4, 2, 2, 2, 2},
    {16, 16, 16, 16, 16, 16, 16, 16, 16, 16, 16, 16, 16, 16, 16, 16},
};

/* The tables from BY_GAPS to FAR_SIZES are many, and most are never used. Each starts as a copy of
 * the table that it is first mixed with, and until then its divisor is 0. */
typedef struct {
    odds tables[TABLES];
    uint8_t divisors[TABLES];
} model;

/* A symbol has one slot, and 127 more for each unit of its weight. `prior` is a constant, so the
 * compiler adds these up. */
INLINE void set_priors(model *known, size_t first, size_t end, size_t prior) {
    odds initial;
    size_t start = 0;
#pragma GCC unroll 16
    for (size_t symbol = 0; symbol < ALPHABET; symbol++) {
        initial.starts[symbol] = (int16_t)start;
        start += 1 + 127 * PRIORS[prior][symbol];
    }
#pragma GCC unroll 8
    for (size_t table = first; table < end; table++) known->tables[table] = initial;
    memset(known->divisors + first, FIRST_DIVISOR, end - first);
}

/* Even for a short block, setting every prior is quicker than a branch at each table's first use.
 */
OUTLINE void start_model(model *known) {
    set_priors(known, BY_SHAPE, FIRST_SHALLOW_SHAPE, SLANTED);
    set_priors(known, FIRST_SHALLOW_SHAPE, FIRST_STRAIGHT_SHAPE, SHALLOW);
    set_priors(known, FIRST_STRAIGHT_SHAPE, BY_EVENT, STEEP);
    set_priors(known, BY_EVENT, BY_GAPS, ENDING);
    memset(known->divisors + BY_GAPS, 0, FAR_SIZES - BY_GAPS);
    set_priors(known, FAR_SIZES, VALUE_CHOICES, SMALL_FIRST);
    set_priors(known, VALUE_CHOICES, TABLES, EVEN);
}

/* Returns one of the tables from BY_GAPS on, which at its first use becomes a copy of `first`. */
INLINE const odds *table_to_mix(model *known, size_t table, const odds *first) {
    if (unlikely(!known->divisors[table])) {
        known->tables[table] = *first;
        known->divisors[table] = FIRST_DIVISOR;
    }
    return &known->tables[table];
}

/* 65536 over each divisor, which spares a division for each symbol. */
#define FOUR_RATES(n) 65536 / (n), 65536 / (n + 1), 65536 / (n + 2), 65536 / (n + 3)
#define SIXTEEN_RATES(n) FOUR_RATES(n), FOUR_RATES(n + 4), FOUR_RATES(n + 8), FOUR_RATES(n + 12)
static const int16_t RATES[] = {
    0, 0, 0, 0, SIXTEEN_RATES(4), SIXTEEN_RATES(20), SIXTEEN_RATES(36), SIXTEEN_RATES(52)};

INLINE void learn(model *known, size_t table, size_t symbol) {
    ASSERT(table < TABLES && symbol < ALPHABET);
    size_t divisor = known->divisors[table];
    ASSERT(divisor >= FIRST_DIVISOR && divisor <= LAST_DIVISOR);
    favour(&known->tables[table], symbol, RATES[divisor]);
    known->divisors[table] = (uint8_t)(divisor + (divisor < LAST_DIVISOR));
}
