/* The HUFFMAN payload. */
#pragma once
#include "../vectors/vector.h"

enum { SEGMENT_STORED, SEGMENT_CONSTANT, SEGMENT_ONE_STREAM, SEGMENT_EIGHT_STREAMS };

/* A segment has 2 to some power of bytes, between these. */
enum { SMALLEST_SEGMENT_SHIFT = 12, LARGEST_SEGMENT_SHIFT = 16 };
/* In bits. A code of that length takes one unit of the space, which all codes together must fill.
 */
enum { LONGEST_CODE = 11, CODE_SPACE = 1 << LONGEST_CODE };
/* In a table, a nibble from REPEAT_NIBBLE up and the next one repeat the last length, at least
 * FEWEST_REPEATS times. */
enum { REPEAT_NIBBLE = 12, FEWEST_REPEATS = 3 };
/* The streams of an interleaved segment. */
enum { STREAMS = 8 };
/* With the 7 bits that may be left over, this many codes fit in 63. */
enum { CODES_PER_WORD = 5 };

/* Lists the indexes of the entries that are not zero, and returns how many there are. */
INLINE size_t list_nonzero(const uint8_t entries[256], uint8_t indexes[256]) {
    size_t count = 0;
    for (size_t first = 0; first < 256; first += WINDOW)
        for (uint64_t mask = nonzero_mask(entries + first); mask; mask &= mask - 1)
            indexes[count++] = (uint8_t)(first + lowest_bit(mask));
    return count;
}

/* Lists the values that have a code, in the order of their canonical codes. */
static size_t sort_by_length(const uint8_t lengths[256], uint8_t sorted[256]) {
    uint8_t values[256];
    size_t used = list_nonzero(lengths, values), starts[LONGEST_CODE + 2] = {0};
    for (size_t i = 0; i < used; i++) starts[lengths[values[i]] + 1]++;
    for (size_t length = 2; length <= LONGEST_CODE; length++) starts[length] += starts[length - 1];
    for (size_t i = 0; i < used; i++) sorted[starts[lengths[values[i]]]++] = values[i];
    return used;
}
