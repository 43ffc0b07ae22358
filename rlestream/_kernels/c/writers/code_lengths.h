/* The table of a Huffman segment: choosing code lengths, and writing them. */
#pragma once
#include "../frame/huffman.h"

enum { MOST_REPEATS = FEWEST_REPEATS + 63 };

/* Lists the values that occur, rarest first, then lowest first. Counts are below 65536. */
static size_t sort_by_count(const uint32_t counts[256], uint8_t sorted[256]) {
    uint8_t spare[256];
    size_t used = 0;
    for (size_t value = 0; value < 256; value++) {
        sorted[used] = (uint8_t)value;
        used += counts[value] > 0;
    }
    for (size_t shift = 0; shift < 16; shift += 8) {
        uint16_t starts[257] = {0};
        memcpy(spare, sorted, used);
        for (size_t i = 0; i < used; i++) starts[(counts[spare[i]] >> shift & 255) + 1]++;
        for (size_t i = 1, sum = 0; i < 256; i++) starts[i] = (uint16_t)(sum += starts[i]);
        for (size_t i = 0; i < used; i++)
            sorted[starts[counts[spare[i]] >> shift & 255]++] = spare[i];
    }
    return used;
}

/* Counts the leaves at each depth of the Huffman tree; deeper ones count as LONGEST_CODE.
 * Inner nodes are made in order of weight, so two queues do the work of a heap. */
static void count_depths(const uint32_t counts[256], const uint8_t *sorted, size_t used,
                         size_t at_depth[LONGEST_CODE + 1]) {
    uint32_t weights[511];
    uint16_t parents[511];
    uint8_t depths[511];
    const size_t root = 2 * used - 2;
    for (size_t i = 0; i < used; i++) weights[i] = counts[sorted[i]];
    for (size_t node = used, leaf = 0, inner = used; node <= root; node++) {
        weights[node] = 0;
        for (size_t side = 0; side < 2; side++) {
            bool take_leaf = leaf < used && (inner == node || weights[leaf] <= weights[inner]);
            size_t child = take_leaf ? leaf++ : inner++;
            weights[node] += weights[child];
            parents[child] = (uint16_t)node;
        }
    }
    depths[root] = 0;
    for (size_t node = root; node--;) depths[node] = (uint8_t)(depths[parents[node]] + 1);
    for (size_t i = 0; i < used; i++) at_depth[smaller(depths[i], LONGEST_CODE)]++;
}

/* At least two values must occur. */
OUTLINE void choose_lengths(const uint32_t counts[256], uint8_t lengths[256]) {
    uint8_t sorted[256];
    size_t at_depth[LONGEST_CODE + 1] = {0}, space = 0;
    size_t used = sort_by_count(counts, sorted);
    count_depths(counts, sorted, used, at_depth);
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
    memset(lengths, 0, 256);
    for (size_t depth = LONGEST_CODE, next = 0; depth; depth--)
        for (size_t i = 0; i < at_depth[depth]; i++) lengths[sorted[next++]] = (uint8_t)depth;
}

/* Writes at most 128 bytes, and returns how many. */
static size_t write_lengths(const uint8_t lengths[256], uint8_t *out) {
    uint8_t nibbles[257], previous = 0;
    size_t count = 0, end = 256;
    while (!lengths[end - 1]) end--;
    for (size_t value = 0; value < end;) {
        size_t same = 0;
        while (value + same < end && same < MOST_REPEATS && lengths[value + same] == previous)
            same++;
        if (same >= FEWEST_REPEATS) {
            nibbles[count++] = (uint8_t)(REPEAT_NIBBLE + (same - FEWEST_REPEATS) / 16);
            nibbles[count++] = (uint8_t)((same - FEWEST_REPEATS) % 16);
            value += same;
        } else nibbles[count++] = previous = lengths[value++];
    }
    nibbles[count] = 0;
    for (size_t i = 0; i < count; i += 2) out[i / 2] = (uint8_t)(nibbles[i] << 4 | nibbles[i + 1]);
    return (count + 1) / 2;
}
