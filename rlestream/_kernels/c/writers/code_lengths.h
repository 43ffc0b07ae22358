/* The table of a Huffman segment: choosing code lengths, and writing them. */
#pragma once
#include "../frame/huffman.h"
#include "../vectors/lanes.h"
#include "../vectors/vector.h"

enum { MOST_REPEATS = 64 };

/* A value's count, and in the lowest byte the value itself. */
typedef int32_t tally;

/* Lists the values that occur, rarest first, then lowest first. Counts are below 65536. A value's
 * rank is the count of those before it, which vectors find with no branch on the data. */
static size_t sort_by_count(const uint32_t counts[256], tally sorted[256]) {
    typedef tally tallies __attribute__((vector_size(LANES)));
    enum { AT_ONCE = LANES / sizeof(tally) };
    tally found[256 + AT_ONCE];
    uint8_t occurs[256], values[256];
    for (size_t value = 0; value < 256; value++) occurs[value] = (uint16_t)counts[value] > 0;
    const size_t used = list_nonzero(occurs, values);
    for (size_t i = 0; i < used; i++) found[i] = (tally)(counts[values[i]] << 8 | values[i]);
    memset(found + used, 0, LANES);
    for (size_t first = 0; first < used; first += AT_ONCE) {
        tallies some = (tallies)lanes_load((uint8_t *)(found + first), LANES), ranks = {0};
        for (size_t i = 0; i < used; i++) ranks -= some > found[i];
        for (size_t i = 0; i < smaller(AT_ONCE, used - first); i++) sorted[ranks[i]] = some[i];
    }
    return used;
}

/* Counts the leaves at each depth of the Huffman tree; deeper ones count as LONGEST_CODE.
 * Inner nodes are made in order of weight, so two queues do the work of a heap. */
static void count_depths(const tally *sorted, size_t used, size_t at_depth[LONGEST_CODE + 1]) {
    uint32_t weights[2 * 256];
    uint16_t parents[2 * 256];
    uint8_t depths[2 * 256];
    const size_t root = 2 * used - 1;
    for (size_t i = 0; i < used; i++) weights[i] = (uint32_t)sorted[i] >> 8;
    weights[used] = UINT32_MAX; /* each queue ends in this, so that choosing needs no branch */
    for (size_t node = used + 1, leaf = 0, inner = node; node <= root; node++) {
        uint32_t sum = 0;
        weights[node] = UINT32_MAX;
        for (size_t side = 0; side < 2; side++) {
            size_t takes_leaf = weights[leaf] <= weights[inner];
            sum += (uint32_t)smaller(weights[leaf], weights[inner]);
            parents[leaf] = parents[inner] = (uint16_t)node; /* the other is set again later */
            leaf += takes_leaf;
            inner += !takes_leaf;
        }
        weights[node] = sum;
    }
    depths[root] = 0;
    for (size_t node = root; --node > used;) depths[node] = (uint8_t)(depths[parents[node]] + 1);
    for (size_t i = 0; i < used; i++) at_depth[smaller(depths[parents[i]] + 1u, LONGEST_CODE)]++;
}

/* At least two values must occur. Returns the bits that they take. */
OUTLINE size_t choose_lengths(const tally *sorted, size_t used, uint8_t lengths[256]) {
    size_t at_depth[LONGEST_CODE + 1] = {0}, space = 0, bits = 0;
    count_depths(sorted, used, at_depth);
    for (size_t depth = 1; depth <= LONGEST_CODE; depth++)
        space += at_depth[depth] << (LONGEST_CODE - depth);
    /* Lifting the deepest leaves overfilled the code. Pair each with a shallower leaf instead. */
    for (; space > CODE_SPACE; space--) {
        size_t depth = LONGEST_CODE - 1;
        while (!at_depth[depth]) depth--;
        at_depth[LONGEST_CODE]--;
        at_depth[depth]--;
        at_depth[depth + 1] += 2;
    }
    clear_vectors(lengths, 256);
    for (size_t i = 0, depth = LONGEST_CODE; i < used; i++, at_depth[depth]--) {
        while (!at_depth[depth]) depth--;
        lengths[sorted[i] & 255] = (uint8_t)depth;
        bits += depth * (size_t)(sorted[i] >> 8);
    }
    return bits;
}

/* Writes at most 128 bytes, and returns how many. */
static size_t write_lengths(const uint8_t lengths[256], uint8_t *out) {
    uint8_t nibbles[257], padded[1 + 256 + WINDOW];
    padded[0] = 0;
    memcpy(padded + 1, lengths, 256);
    clear_vectors(padded + 1 + 256, WINDOW);
    size_t count = 0, end = 256;
    while (!load_le(lengths + end - 8, 8)) end -= 8;
    while (!lengths[end - 1]) end--;
    for (size_t value = 0; value < end;) {
        uint64_t changes = ~equal_mask(padded + value, padded + value + 1);
        size_t same = changes ? lowest_bit(changes) : MOST_REPEATS;
        same = smaller(same, end - value);
        if (same >= FEWEST_REPEATS) {
            nibbles[count++] = (uint8_t)(REPEAT_NIBBLE + (same - FEWEST_REPEATS) / 16);
            nibbles[count++] = (uint8_t)((same - FEWEST_REPEATS) % 16);
            value += same;
        } else nibbles[count++] = lengths[value++];
    }
    nibbles[count] = 0;
    for (size_t i = 0; i < count; i += 2) out[i / 2] = (uint8_t)(nibbles[i] << 4 | nibbles[i + 1]);
    return (count + 1) / 2;
}
