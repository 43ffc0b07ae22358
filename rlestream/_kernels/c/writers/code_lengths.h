/* The table of a Huffman segment: choosing code lengths, and writing them. */
#pragma once
#include "../frame/huffman.h"
#include "../vectors/lanes.h"
#include "../vectors/vector.h"

/* The most lengths that one repeat stands for. The format allows 66, but a window compares 64. */
enum { MOST_REPEATS = 64 };

/* A value's count, and in the lowest byte the value itself. So no two tallies are equal, and they
 * sort by count and then by value. */
typedef int32_t tally;

INLINE uint32_t count_in(tally each) { return (uint32_t)each >> 8; }
INLINE uint8_t value_in(tally each) { return (uint8_t)each; }

/* Lists the values that occur, rarest first, then lowest first, and returns how many there are.
 * A value's rank is the count of those before it, which vectors find with no branch on the data. */
static size_t sort_by_count(const uint32_t counts[256], tally sorted[256]) {
    typedef tally tallies __attribute__((vector_size(LANES)));
    enum { AT_ONCE = LANES / sizeof(tally) };
    uint8_t occurs[256];
    for (size_t value = 0; value < 256; value++) {
        ASSERT(counts[value] <= UINT16_MAX); /* and vectors compare twice as many in 16 bits */
        occurs[value] = (uint16_t)counts[value] > 0;
    }
    uint8_t values[256];
    const size_t used = list_nonzero(occurs, values);

    tally found[256 + AT_ONCE];
    for (size_t i = 0; i < used; i++) found[i] = (tally)(counts[values[i]] << 8 | values[i]);
    memset(found + used, 0, LANES); /* the last vector loads these, and their ranks go unused */
    for (size_t first = 0; first < used; first += AT_ONCE) {
        const tallies some = (tallies)lanes_load((uint8_t *)(found + first), LANES);
        tallies ranks = {0};
        for (size_t i = 0; i < used; i++) ranks -= some > found[i]; /* true is -1 */
        for (size_t i = 0; i < smaller(AT_ONCE, used - first); i++) sorted[ranks[i]] = some[i];
    }
    return used;
}

/* Counts the leaves at each depth of the Huffman tree; deeper ones count as LONGEST_CODE.
 *
 * Inner nodes are made in order of weight, so two queues do the work of a heap. The arrays hold the
 * leaves, one unused entry, and then the inner nodes, with the root last. */
static void count_depths(const tally *sorted, size_t used, size_t at_depth[LONGEST_CODE + 1]) {
    ASSERT(used >= 2 && used <= 256);
    /* Each queue ends in this weight, so that taking the lighter node needs no branch. */
    const uint32_t end_of_queue = UINT32_MAX;
    const size_t first_inner = used + 1;
    const size_t root = 2 * used - 1;
    uint32_t weights[2 * 256];
    for (size_t i = 0; i < used; i++) weights[i] = count_in(sorted[i]);
    weights[used] = end_of_queue;

    uint16_t parents[2 * 256];
    size_t leaf = 0;
    size_t inner = first_inner;
    for (size_t node = first_inner; node <= root; node++) {
        uint32_t sum = 0;
        weights[node] = end_of_queue;
        for (size_t side = 0; side < 2; side++) {
            const size_t takes_leaf = weights[leaf] <= weights[inner];
            ASSERT(takes_leaf ? leaf < used : inner < node);
            sum += (uint32_t)smaller(weights[leaf], weights[inner]);
            /* The one that is not taken gets its true parent later. */
            parents[inner] = (uint16_t)node;
            parents[leaf] = (uint16_t)node;
            leaf += takes_leaf;
            inner += !takes_leaf;
        }
        weights[node] = sum;
    }

    uint8_t depths[2 * 256];
    depths[root] = 0;
    for (size_t node = root - 1; node > used; node--)
        depths[node] = (uint8_t)(depths[parents[node]] + 1);
    for (size_t i = 0; i < used; i++) {
        const size_t depth = depths[parents[i]] + 1u;
        at_depth[smaller(depth, LONGEST_CODE)]++;
    }
}

/* Lifting the deepest leaves to LONGEST_CODE overfills the code. This pairs one of them at a time
 * with a shallower leaf instead, which frees one unit of space. */
INLINE void fit_code_space(size_t at_depth[LONGEST_CODE + 1]) {
    size_t space = 0;
    for (size_t depth = 1; depth <= LONGEST_CODE; depth++)
        space += at_depth[depth] << (LONGEST_CODE - depth);
    ASSERT(space >= CODE_SPACE);
    for (; space > CODE_SPACE; space--) {
        /* There is a shallower leaf, since 256 of the deepest would not fill the code. */
        size_t depth = LONGEST_CODE - 1;
        while (!at_depth[depth]) depth--;
        ASSERT(depth >= 1 && at_depth[LONGEST_CODE] >= 1);
        at_depth[LONGEST_CODE]--;
        at_depth[depth]--;
        at_depth[depth + 1] += 2;
    }
}

/* Sets each value's code length, or 0 if it does not occur. Returns the bits that they all take. */
OUTLINE size_t choose_lengths(const tally *sorted, size_t used, uint8_t lengths[256]) {
    size_t at_depth[LONGEST_CODE + 1] = {0};
    count_depths(sorted, used, at_depth);
    fit_code_space(at_depth);
    clear_vectors(lengths, 256);
    size_t bits = 0;
    size_t depth = LONGEST_CODE; /* the rarest values get the longest codes */
    for (size_t i = 0; i < used; i++) {
        while (!at_depth[depth]) depth--;
        ASSERT(depth >= 1);
        lengths[value_in(sorted[i])] = (uint8_t)depth;
        bits += depth * count_in(sorted[i]);
        at_depth[depth]--;
    }
    return bits;
}

/* Returns how many lengths are left without the zeros at their end. They must not all be zero. */
INLINE size_t count_lengths(const uint8_t lengths[256]) {
    size_t end = 256;
    while (!load_le(lengths + end - 8, 8)) {
        end -= 8;
        ASSERT(end > 0);
    }
    while (!lengths[end - 1]) end--;
    return end;
}

/* Writes at most 128 bytes, and returns how many. */
static size_t write_lengths(const uint8_t lengths[256], uint8_t *out) {
    /* The format puts a length of 0 before the first. The zeros behind let any window be loaded. */
    uint8_t padded[1 + 256 + WINDOW];
    padded[0] = 0;
    memcpy(padded + 1, lengths, 256);
    clear_vectors(padded + 1 + 256, WINDOW);

    uint8_t nibbles[256 + 1];
    size_t count = 0;
    const size_t end = count_lengths(lengths);
    for (size_t value = 0; value < end;) {
        const uint64_t changes = ~equal_mask(padded + value, padded + value + 1);
        size_t same = changes ? lowest_bit(changes) : MOST_REPEATS;
        same = smaller(same, end - value);
        if (same >= FEWEST_REPEATS) {
            nibbles[count++] = (uint8_t)(REPEAT_NIBBLE + (same - FEWEST_REPEATS) / 16);
            nibbles[count++] = (uint8_t)((same - FEWEST_REPEATS) % 16);
            value += same;
        } else {
            nibbles[count++] = lengths[value];
            value++;
        }
        ASSERT(count <= value);
    }
    nibbles[count] = 0; /* it pads an odd count */
    for (size_t i = 0; i < count; i += 2) out[i / 2] = (uint8_t)(nibbles[i] << 4 | nibbles[i + 1]);
    return (count + 1) / 2;
}
