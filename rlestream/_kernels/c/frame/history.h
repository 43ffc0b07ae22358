/* What the last steps of an outline say about its next. The twin in outlines.py is plainer. */
#pragma once
#include "../vectors/scalar.h"

/* What an edge inherits from its partner. */
typedef struct {
    uint32_t shape : 8, stance : 8, straights : 8, beat : 8;
} history;

/* A stance is a pace, of 0 to 2, plus this if the outline last went left. */
enum { LEFTWARD = 3, STANCES = 6 };
/* A shape is 8 times a class, plus a trend or a rhythm. The classes are of the last move's size, or
 * from FIRST_STRAIGHT_SHAPE on, of the straight steps since, which count up to MOST_STRAIGHTS. */
enum { FIRST_SHALLOW_SHAPE = 24, FIRST_STRAIGHT_SHAPE = 64, SHAPES = 120, MOST_STRAIGHTS = 15 };
/* A beat and the straights since index the rhythms. Beats below these count down a stretch. */
enum { AFTER_TURN = 31, AFTER_LEAP = 47, AFTER_NOTHING = 63 };
#define FOUR(n) n, n, n, n
#define SIXTEEN(n) FOUR(n), FOUR(n), FOUR(n), FOUR(n)
static const uint8_t RHYTHMS[] = {FOUR(0), FOUR(0),    FOUR(0),    0,         0,       1,
                                  2,       3,          4,          4,         FOUR(4), FOUR(4),
                                  FOUR(4), SIXTEEN(5), SIXTEEN(6), SIXTEEN(7)};
/* The class of each number up to 16. */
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
