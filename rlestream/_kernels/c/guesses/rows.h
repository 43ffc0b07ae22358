/* Finding the length of a block's rows. Single bytes vote for the lags at which they find their
 * like, and only the winners are measured. Short lags come first, and a clear one ends the search.
 * `item_size` may be that of a wide pixel, if the spots were found for it. */
#pragma once
#include "../vectors/arena.h"
#include "spots.h"

/* The search covers this many lags, and only those that give this many rows and columns. */
enum { LONGEST_ROW = 64 << 10, FEWEST_ROWS = 4, FEWEST_COLUMNS = 4 };
/* The lags that are voted on at once. Their sums stay in vector registers. */
enum { BALLOT = 128 };
/* The first election covers FIRST_LAGS, and each later one LAG_GROWTH times all before it. */
enum { FIRST_LAGS = 1024, LAG_GROWTH = 3 };
/* The most that one spot adds to the estimate of the noise. */
enum { GREATEST_NOISE = 32 };
/* An election has NOMINEES winners. Each rules out the NEIGHBOURS lags on either side of it. */
enum { NOMINEES = 4, NEIGHBOURS = 16 };
/* The best lag may be up to this many rows, and this many items too short or too long. */
enum { MOST_ROWS_IN_ONE = 5, MOST_NUDGES = 3 };
/* A lag's contrast is the difference at the lags this many eighths shorter and longer. */
enum { ASIDE_EIGHTHS = 3 };

/* Each of these is the most that one difference may be, as a share of another. */
enum {
    /* The next item's, of a far lag's, for the block to be worth more than one election. */
    SMOOTH_PERCENT = 90,
    /* A lag's, of the next item's, for it to count as a row and not as the pitch of print. */
    LIKE_NEXT_PERCENT = 125,
    /* A hint's, of the next item's, for it to be trusted as one row and not many. */
    HINT_PERCENT = 300,
    /* A row's and a pitch's, of its contrast, for it to end the search. */
    CLEAR_ROW_PERCENT = 70,
    CLEAR_PITCH_PERCENT = 50,
    /* A lag's, of its contrast, for it to be accepted when nothing is clear. */
    FAINT_ROW_PERCENT = 90,
};

/* In items from a spot: the two voters of an even spot, and then those of an odd one. The twin
 * says why. None is more than two items away, so the spots' margins cover them. */
static const int VOTER_OFFSETS[] = {-2, 1, -2, 0};

INLINE bool is_within(uint64_t a, size_t percent, uint64_t b) { return 100 * a <= percent * b; }

/* Returns how far a byte may be from a voter's, and still count as like it: not at all for labels,
 * and else by the noise. */
static uint8_t find_tolerance(const spots *sample, size_t item_size) {
    ASSERT(sample->count > 0);
    size_t noise = 0;
    size_t unchanged = 0;
    for (size_t i = 0; i < sample->count; i++) {
        ASSERT(sample->places[i] + 2 * item_size < sample->block.size);
        const uint8_t *at = sample->block.data + sample->places[i] + item_size;
        const size_t change = larger(at[0], at[item_size]) - smaller(at[0], at[item_size]);
        noise += smaller(change, GREATEST_NOISE);
        unchanged += !change;
    }
    if (2 * unchanged >= sample->count) return 0;
    return (uint8_t)(noise / sample->count);
}

_Static_assert(2 * MOST_SPOTS <= UINT8_MAX, "a lag's votes fit in a byte");
_Static_assert(2 * GREATEST_NOISE < UINT8_MAX, "the bound in count_votes fits in a signed byte");

/* For each of `lags` lags from `first` on, counts the voters that find their like that far on.
 * Two bytes vote for each spot.
 *
 * A byte is like a voter if it is within the tolerance of it. Adding the voter's shift moves just
 * those bytes to the lowest signed values, so that one comparison tests both ends of the range. */
OUTLINE void count_votes(const spots *sample, size_t item_size, size_t first, size_t lags,
                         uint8_t *votes) {
    typedef int8_t signed_lanes __attribute__((vector_size(LANES)));
    ASSERT(lags % BALLOT == 0);
    const uint8_t tolerance = find_tolerance(sample, item_size);
    const signed_lanes bound = (signed_lanes){0} + (int8_t)(INT8_MIN + 2 * tolerance + 1);

    lanes shifts[2 * MOST_SPOTS];
    const uint8_t *at_first_lag[2 * MOST_SPOTS];
    size_t voters = 0;
    for (size_t i = 0; i < 2 * sample->count; i++) {
        const size_t place = sample->places[i / 2] + (size_t)VOTER_OFFSETS[i % 4] * item_size;
        ASSERT(place < sample->block.size);
        if (place + first + lags > sample->block.size) continue;
        shifts[voters] = (lanes){0} + (uint8_t)(128 + tolerance - sample->block.data[place]);
        at_first_lag[voters] = sample->block.data + place + first;
        voters++;
    }

    for (size_t lag = 0; lag < lags; lag += BALLOT) {
        lanes sums[BALLOT / LANES] = {{0}};
        for (size_t voter = 0; voter < voters; voter++) {
            /* The CPU follows fewer streams than there are voters. */
            for (size_t i = 0; i < BALLOT; i += WINDOW)
                prefetch(at_first_lag[voter], lag + BALLOT + i);
#pragma GCC unroll 8
            for (size_t i = 0; i < BALLOT / LANES; i++) {
                lanes bytes = lanes_load(at_first_lag[voter] + lag + i * LANES, LANES);
                lanes is_like = (lanes)(bound > (signed_lanes)(bytes + shifts[voter]));
                sums[i] -= is_like; /* a true comparison gives -1 */
            }
        }
        memcpy(votes + lag, sums, BALLOT);
    }
}

/* Returns the first index with the most votes, and takes it and its neighbours off the list. */
static size_t take_winner(uint8_t *votes, size_t lags) {
    uint8_t most = 0;
    for (size_t i = 0; i < lags; i++) most = votes[i] > most ? votes[i] : most;
    const uint8_t *winner = memchr(votes, most, lags);
    ASSERT(winner); /* the votes are in the scratch, which no other thread changes */
    const size_t index = distance(votes, winner);
    const size_t from = index - smaller(index, NEIGHBOURS);
    const size_t to = smaller(lags, index + NEIGHBOURS);
    memset(votes + from, 0, to - from);
    return index;
}

typedef struct {
    size_t lag, difference;
} row_guess;

/* Any lag is clearly better than this. */
static const row_guess NO_GUESS = {0, UINT32_MAX};

/* Returns the guess for `lag` if that is clearly better than `best`, and otherwise `best`. */
static row_guess try_lag(row_guess best, const spots *sample, size_t lag) {
    const size_t difference = difference_at(sample, lag);
    return is_clearly_less(difference, best.difference) ? (row_guess){lag, difference} : best;
}

/* The guess may be several rows, so a fraction of it wins unless it is clearly worse. */
INLINE row_guess try_fractions(const spots *sample, size_t item_size, row_guess best) {
    const size_t items = best.lag / item_size;
    for (size_t rows = 2; rows <= MOST_ROWS_IN_ONE; rows++) {
        const size_t lag = (items + rows / 2) / rows * item_size;
        if (lag < SHORTEST_ROW) break;
        const size_t difference = difference_at(sample, lag);
        if (!is_clearly_less(best.difference, difference)) best = (row_guess){lag, difference};
    }
    return best;
}

/* Makes the guess longer, or else shorter, an item at a time for as long as that improves it. */
INLINE row_guess nudge(const spots *sample, size_t item_size, row_guess best, bool longer) {
    for (size_t nudges = 0; nudges < MOST_NUDGES; nudges++) {
        const size_t lag = longer ? best.lag + item_size : best.lag - smaller(best.lag, item_size);
        if (lag < SHORTEST_ROW) break;
        const size_t difference = difference_at(sample, lag);
        if (difference >= best.difference) break;
        best = (row_guess){lag, difference};
    }
    return best;
}

static row_guess refine(const spots *sample, size_t item_size, row_guess best) {
    best = try_fractions(sample, item_size, best);
    best = nudge(sample, item_size, best, false);
    return nudge(sample, item_size, best, true);
}

/* Returns the best of `lags` lags from `first` on, refined. */
static row_guess elect(const spots *sample, size_t item_size, size_t first, size_t lags,
                       arena scratch) {
    ASSERT(lags > 0 && first + lags <= sample->block.size / FEWEST_ROWS);
    uint8_t *votes = carve("votes", &scratch, lags);
    count_votes(sample, item_size, first, lags, votes);
    row_guess best = NO_GUESS;
    for (size_t i = 0; i < NOMINEES; i++) {
        const size_t lag = first + take_winner(votes, lags);
        const size_t in_whole_items = (lag + item_size / 2) / item_size * item_size;
        best = try_lag(best, sample, in_whole_items);
        /* Within wide pixels, the item may be chance. */
        if (lag % item_size) best = try_lag(best, sample, lag);
    }
    return refine(sample, item_size, best);
}

/* Returns the difference at the better of two lags that would end well inside a row. */
static size_t contrast_of(const spots *sample, size_t item_size, size_t lag) {
    const size_t aside = larger(1, lag / item_size * ASIDE_EIGHTHS / 8) * item_size;
    const size_t at_longer = difference_at(sample, lag + aside);
    const size_t at_shorter = difference_at(sample, lag - smaller(lag, aside));
    return smaller(at_longer, at_shorter);
}

/* Text and noise are no more like their neighbours than like anything else. `nearby` is the
 * difference from the next item. */
INLINE bool seems_smooth(const spots *sample, size_t nearby, size_t far_lag) {
    const size_t greatest = sample->count * WINDOW * GREATEST_DIFFERENCE;
    if (2 * nearby < greatest) return true;
    return is_within(nearby, SMOOTH_PERCENT, difference_at(sample, far_lag));
}

/* Returns the bytes in a row, or 0. */
static size_t search_row(const spots *sample, size_t item_size, arena scratch) {
    const size_t shortest = larger(SHORTEST_ROW, FEWEST_COLUMNS * item_size);
    const size_t longest = smaller(SHORTEST_ROW + LONGEST_ROW, sample->block.size / FEWEST_ROWS);
    const size_t nearby = difference_at(sample, item_size);
    const bool is_smooth = seems_smooth(sample, nearby, longest / item_size * item_size);

    row_guess best = NO_GUESS;
    size_t contrast = 0;
    size_t first = shortest;
    size_t lags = FIRST_LAGS;
    while (first + BALLOT <= longest) {
        lags = smaller(lags, (longest - first) / BALLOT * BALLOT);
        const row_guess guess = elect(sample, item_size, first, lags, scratch);
        if (is_clearly_less(guess.difference, best.difference)) best = guess;
        contrast = contrast_of(sample, item_size, best.lag);
        const bool is_like_next = is_within(best.difference, LIKE_NEXT_PERCENT, nearby);
        const size_t clear_percent = is_like_next ? CLEAR_ROW_PERCENT : CLEAR_PITCH_PERCENT;
        if (is_within(best.difference, clear_percent, contrast) || !is_smooth) break;
        first += lags;
        lags = LAG_GROWTH * (first - shortest);
    }
    /* Some wide pixels are as alike as the lags beside them, but far more than the next item. */
    const bool stands_out = is_within(best.difference, FAINT_ROW_PERCENT, contrast);
    return stands_out || 2 * best.difference < nearby ? best.lag : 0;
}

/* Returns the bytes in a row, or 0. The hint spares the search only if it is clearly a row. */
INLINE size_t check_hint(const spots *sample, size_t item_size, size_t hint, arena scratch) {
    const row_guess guess = refine(sample, item_size, try_lag(NO_GUESS, sample, hint));
    const size_t contrast = contrast_of(sample, item_size, guess.lag);
    const size_t nearby = difference_at(sample, item_size);
    const bool is_one_row = 2 * guess.lag > hint;
    const bool is_near = is_within(guess.difference, HINT_PERCENT, nearby);
    const bool is_clear = is_within(guess.difference, CLEAR_ROW_PERCENT, contrast);
    if (is_one_row && is_near && is_clear) return guess.lag;

    const size_t found = search_row(sample, item_size, scratch);
    if (!is_within(guess.difference, FAINT_ROW_PERCENT, contrast)) return found;
    return found ? try_lag(guess, sample, found).lag : guess.lag;
}

/* For find_row on a block of `size` bytes. */
INLINE size_t row_scratch(size_t size) { return room_for(size / FEWEST_ROWS); }

/* Returns the bytes in a row, which are at most longest_lag; or 0. */
static size_t find_row(const spots *sample, size_t item_size, block_options options,
                       arena scratch) {
    ASSERT(item_size > 0);
    if (options.row_bytes != FIND_ROWS)
        return options.row_bytes <= longest_lag(sample) ? options.row_bytes : 0;
    if (!sample->count) return 0;
    const size_t axis = options.row_hints[0];
    const size_t two_axes = options.row_hints[1];
    const size_t hint = axis >= SHORTEST_ROW && axis > item_size ? axis : two_axes;
    if (hint < SHORTEST_ROW || hint > longest_lag(sample))
        return search_row(sample, item_size, scratch);
    return check_hint(sample, item_size, hint, scratch);
}

/* Returns a grid that the format allows. Rows that are too short are taken several at a time, and
 * rows that are not whole items are taken as bytes. */
static grid grid_of(size_t item_size, size_t row_bytes) {
    ASSERT(is_item_size(item_size) && row_bytes > 0);
    const size_t rows_in_one = (SHORTEST_ROW + row_bytes - 1) / row_bytes;
    row_bytes *= rows_in_one;
    if (row_bytes % item_size) item_size = 1;
    return (grid){item_size, 0, row_bytes / item_size};
}
