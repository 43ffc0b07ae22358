/* Finding the length of a block's rows. `item_size` may be that of a wide pixel. */
#pragma once
#include "spots.h"

enum { FEWEST_FOR_ROWS = 1024, LONGEST_ROW = 64 << 10, FEWEST_ROWS = 4, FEWEST_COLUMNS = 4 };
enum { BALLOT = 128, FIRST_LAGS = 1024, LAG_GROWTH = 3, GREATEST_NOISE = 32 };
enum { NOMINEES = 4, NEIGHBOURS = 16, MOST_ROWS_IN_ONE = 5, MOST_NUDGES = 3, ASIDE_EIGHTHS = 3 };
enum { SMOOTH_PERCENT = 90, LIKE_NEXT_PERCENT = 125, HINT_PERCENT = 300 };
enum { CLEAR_ROW_PERCENT = 70, CLEAR_PITCH_PERCENT = 50, FAINT_ROW_PERCENT = 90 };

static const int VOTER_OFFSETS[] = {-2, 1, -2, 0};

INLINE bool is_within(uint64_t a, size_t percent, uint64_t b) { return 100 * a <= percent * b; }

/* Returns how far a byte may be from a voter's, and still count as like it. */
static uint8_t find_tolerance(const spots *sample, size_t item_size) {
    size_t noise = 0, still = 0;
    for (size_t i = 0; i < sample->count; i++) {
        const uint8_t *at = sample->block.data + sample->places[i] + item_size;
        size_t change = larger(at[0], at[item_size]) - smaller(at[0], at[item_size]);
        noise += smaller(change, GREATEST_NOISE);
        still += !change;
    }
    return (uint8_t)(2 * still >= sample->count ? 0 : noise / sample->count);
}

/* For each of `lags` lags from `first` on, counts the voters that find their like that far on.
 * `lags` is a multiple of BALLOT. Two bytes vote for each spot. */
OUTLINE void count_votes(const spots *sample, size_t item_size, size_t first, size_t lags,
                         uint8_t *votes) {
    typedef int8_t signed_lanes __attribute__((vector_size(LANES)));
    const uint8_t tolerance = find_tolerance(sample, item_size), *voters[2 * MOST_SPOTS];
    /* Shifted so that those within the tolerance are the lowest signed bytes. */
    const signed_lanes bound = (signed_lanes){0} + (int8_t)(2 * tolerance - 127);
    lanes shifts[2 * MOST_SPOTS];
    size_t count = 0;
    for (size_t i = 0; i < 2 * sample->count; i++) {
        size_t place = sample->places[i / 2] + (size_t)VOTER_OFFSETS[i % 4] * item_size;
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
    size_t index = distance(votes, memchr(votes, most, lags)),
           from = index - smaller(index, NEIGHBOURS);
    memset(votes + from, 0, smaller(lags, index + NEIGHBOURS) - from);
    return index;
}

typedef struct {
    size_t lag, difference;
} row_guess;

static const row_guess NO_GUESS = {0, UINT32_MAX};

static row_guess refine(const spots *sample, size_t item_size, row_guess best) {
    for (size_t whole = best.lag, parts = 2; parts <= MOST_ROWS_IN_ONE; parts++) {
        size_t lag = (whole / item_size + parts / 2) / parts * item_size;
        if (lag < SHORTEST_ROW) break;
        size_t difference = difference_at(sample, lag);
        if (!is_clearly_less(best.difference, difference)) best = (row_guess){lag, difference};
    }
    for (size_t side = 0; side < 2; side++)
        for (size_t steps = 0; steps < MOST_NUDGES; steps++) {
            size_t lag = side ? best.lag + item_size : best.lag - smaller(best.lag, item_size);
            size_t difference = lag < SHORTEST_ROW ? SIZE_MAX : difference_at(sample, lag);
            if (difference >= best.difference) break;
            best = (row_guess){lag, difference};
        }
    return best;
}

static row_guess or_else(row_guess best, const spots *sample, size_t lag) {
    size_t difference = difference_at(sample, lag);
    return is_clearly_less(difference, best.difference) ? (row_guess){lag, difference} : best;
}

static row_guess elect(const spots *sample, size_t item_size, size_t first, size_t lags,
                       uint8_t *votes) {
    count_votes(sample, item_size, first, lags, votes);
    row_guess best = NO_GUESS;
    for (size_t i = 0; i < NOMINEES; i++) {
        size_t lag = first + take_winner(votes, lags);
        best = or_else(best, sample, (lag + item_size / 2) / item_size * item_size);
        if (lag % item_size) best = or_else(best, sample, lag);
    }
    return refine(sample, item_size, best);
}

static size_t contrast_of(const spots *sample, size_t item_size, size_t lag) {
    size_t aside = larger(1, lag / item_size * ASIDE_EIGHTHS / 8) * item_size;
    return smaller(difference_at(sample, lag + aside),
                   difference_at(sample, lag - smaller(lag, aside)));
}

static size_t search_row(const spots *sample, size_t item_size, uint8_t *votes) {
    const size_t longest = smaller(SHORTEST_ROW + LONGEST_ROW, sample->block.size / FEWEST_ROWS);
    const size_t shortest = larger(SHORTEST_ROW, FEWEST_COLUMNS * item_size);
    size_t nearby = difference_at(sample, item_size), contrast = 0;
    bool is_smooth =
        2 * nearby < sample->count * WINDOW * GREATEST_DIFFERENCE ||
        is_within(nearby, SMOOTH_PERCENT, difference_at(sample, longest / item_size * item_size));
    row_guess best = NO_GUESS;
    for (size_t first = shortest, lags = FIRST_LAGS; first + BALLOT <= longest;
         first += lags, lags = LAG_GROWTH * (first - shortest)) {
        lags = smaller(lags, (longest - first) / BALLOT * BALLOT);
        row_guess guess = elect(sample, item_size, first, lags, votes);
        if (is_clearly_less(guess.difference, best.difference)) best = guess;
        contrast = contrast_of(sample, item_size, best.lag);
        bool is_like_next = is_within(best.difference, LIKE_NEXT_PERCENT, nearby);
        size_t clear = is_like_next ? CLEAR_ROW_PERCENT : CLEAR_PITCH_PERCENT;
        if (is_within(best.difference, clear, contrast) || !is_smooth) break;
    }
    bool stands_out = is_within(best.difference, FAINT_ROW_PERCENT, contrast);
    return stands_out || 2 * best.difference < nearby ? best.lag : 0;
}

/* Returns the bytes in a row, or 0. Needs room for a quarter of the block. */
static size_t find_row(const spots *sample, size_t item_size, block_options options,
                       uint8_t *votes) {
    if (options.row_bytes != FIND_ROWS)
        return options.row_bytes <= longest_lag(sample) ? options.row_bytes : 0;
    if (!sample->count) return 0;
    size_t hint = options.row_hints[options.row_hints[0] < larger(SHORTEST_ROW, item_size + 1)];
    if (hint < SHORTEST_ROW || hint > longest_lag(sample))
        return search_row(sample, item_size, votes);
    row_guess guess = refine(sample, item_size, or_else(NO_GUESS, sample, hint));
    size_t contrast = contrast_of(sample, item_size, guess.lag);
    bool is_near = is_within(guess.difference, HINT_PERCENT, difference_at(sample, item_size));
    if (2 * guess.lag > hint && is_near && is_within(guess.difference, CLEAR_ROW_PERCENT, contrast))
        return guess.lag;
    size_t found = search_row(sample, item_size, votes);
    if (!is_within(guess.difference, FAINT_ROW_PERCENT, contrast)) return found;
    return found ? or_else(guess, sample, found).lag : guess.lag;
}

static grid grid_of(size_t item_size, size_t row_bytes) {
    row_bytes *= (SHORTEST_ROW + row_bytes - 1) / row_bytes;
    if (row_bytes % item_size) item_size = 1;
    return (grid){item_size, 0, row_bytes / item_size};
}
