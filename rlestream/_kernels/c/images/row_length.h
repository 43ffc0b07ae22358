/* Finding the length of a block's rows. ../../twins/images/row_length.py gives the reasons. */
#include "spots.h"

enum { LONGEST_ROW = 64 << 10, BALLOT = 128, NOMINEES = 4 };

/* Returns how far a byte may be from a voter's, and still count as like it. */
static uint8_t find_tolerance(const spots *sample, size_t item_size) {
    size_t noise = 0, still = 0;
    for (size_t i = 0; i < sample->count; i++) {
        const uint8_t *at = sample->block.data + sample->places[i] + item_size;
        size_t change = larger(at[0], at[item_size]) - smaller(at[0], at[item_size]);
        noise += smaller(change, 32);
        still += !change;
    }
    return (uint8_t)(2 * still >= sample->count ? 0 : noise / sample->count);
}

/* For each of `lags` lags from `first` on, counts the voters that find their like that far on.
 * `lags` is a multiple of BALLOT. Two bytes vote for each spot, one from either side of it. */
OUTLINE void count_votes(const spots *sample, size_t item_size, size_t first, size_t lags,
                         uint8_t *votes) {
    typedef int8_t signed_lanes __attribute__((vector_size(LANES)));
    const uint8_t tolerance = find_tolerance(sample, item_size), *voters[2 * MOST_SPOTS];
    /* Shifted so that those within the tolerance are the lowest signed bytes. */
    const signed_lanes bound = (signed_lanes){0} + (int8_t)(2 * tolerance - 127);
    lanes shifts[2 * MOST_SPOTS];
    size_t count = 0;
    for (size_t i = 0; i < 2 * sample->count; i++) {
        size_t place = sample->places[i / 2] - 2 * item_size + i % 2 * 3 * item_size;
        if (place + first + lags > sample->block.size) continue;
        shifts[count] = (lanes){0} + (uint8_t)(128 + tolerance - sample->block.data[place]);
        voters[count++] = sample->block.data + place + first;
    }
    for (size_t lag = 0; lag < lags; lag += BALLOT) {
        lanes sums[BALLOT / LANES] = {{0}};
        for (size_t voter = 0; voter < count; voter++) {
            /* The CPU follows fewer streams than there are voters. */
            for (size_t i = 0; i < BALLOT; i += WINDOW) prefetch(voters[voter], lag + BALLOT + i);
#pragma GCC unroll 8
            for (size_t i = 0; i < BALLOT / LANES; i++) {
                lanes bytes = lanes_load(voters[voter] + lag + i * LANES, LANES);
                sums[i] -= (lanes)(bound > (signed_lanes)(bytes + shifts[voter]));
            }
        }
        memcpy(votes + lag, sums, BALLOT);
    }
}

/* Returns the first index with the most votes, and takes it and its neighbours off the list. */
static size_t take_winner(uint8_t *votes, size_t lags) {
    uint8_t most = 0;
    for (size_t i = 0; i < lags; i++) most = votes[i] > most ? votes[i] : most;
    size_t index = distance(votes, memchr(votes, most, lags)), from = index - smaller(index, 16);
    memset(votes + from, 0, smaller(lags, index + 16) - from);
    return index;
}

typedef struct {
    size_t lag, difference;
} row_guess;

static row_guess refine(const spots *sample, size_t item_size, row_guess best) {
    for (size_t whole = best.lag, parts = 2; parts <= 5; parts++) {
        size_t lag = (whole / item_size + parts / 2) / parts * item_size;
        if (lag < SHORTEST_ROW) break;
        size_t difference = difference_at(sample, lag);
        if (!is_clearly_less(best.difference, difference)) best = (row_guess){lag, difference};
    }
    for (size_t side = 0; side < 2; side++)
        for (size_t steps = 0; steps < 3; steps++) {
            size_t lag = side ? best.lag + item_size : best.lag - item_size;
            size_t difference = lag < SHORTEST_ROW ? SIZE_MAX : difference_at(sample, lag);
            if (difference >= best.difference) break;
            best = (row_guess){lag, difference};
        }
    return best;
}

/* Returns the bytes in a row, or 0. Needs room for a quarter of the block. */
static size_t find_row(const spots *sample, size_t item_size, uint8_t *votes) {
    const size_t longest = smaller(SHORTEST_ROW + LONGEST_ROW, sample->block.size / 4);
    size_t nearby = difference_at(sample, item_size);
    size_t most = sample->count * WINDOW * GREATEST_DIFFERENCE;
    bool is_smooth = 2 * nearby < most ||
                     10 * nearby <= 9 * difference_at(sample, longest / item_size * item_size);
    size_t contrast = 0;
    row_guess best = {0, SIZE_MAX / 128};
    for (size_t first = SHORTEST_ROW, lags = 1024; first + BALLOT <= longest;
         first += lags, lags = 3 * (first - SHORTEST_ROW)) {
        lags = smaller(lags, (longest - first) / BALLOT * BALLOT);
        count_votes(sample, item_size, first, lags, votes);
        row_guess guess = {0, SIZE_MAX / 128};
        for (size_t i = 0; i < NOMINEES; i++) {
            size_t lag = (first + take_winner(votes, lags) + item_size / 2) / item_size * item_size;
            size_t difference = difference_at(sample, lag);
            if (is_clearly_less(difference, guess.difference)) guess = (row_guess){lag, difference};
        }
        guess = refine(sample, item_size, guess);
        if (is_clearly_less(guess.difference, best.difference)) best = guess;
        size_t aside = larger(1, best.lag / item_size * 3 / 8) * item_size;
        contrast = smaller(difference_at(sample, best.lag + aside),
                           difference_at(sample, best.lag - aside));
        size_t tenths = 4 * best.difference <= 5 * nearby ? 7 : 5;
        if (10 * best.difference <= tenths * contrast || !is_smooth) break;
    }
    return 10 * best.difference <= 9 * contrast ? best.lag : 0;
}
